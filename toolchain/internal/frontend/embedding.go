package frontend

import (
	"bytes"
	"os"
	"slices"

	"aegis/internal/proc"
)

// RunEmbedding runs the first clang, and has it embed the module as it was before optimisation. Writing
// bitcode parses file-scope assembly, without the user's include folders or processor, and that may fail.
// So messages are shown only after success, and otherwise the caller must run clang as usual.
func RunEmbedding(command func(args []string) []string, args []string) (succeeded bool) {
	args = slices.Concat(args, []string{"-Xclang", "-fembed-bitcode=bitcode"})
	if hasColour() {
		args = slices.Insert(args, 0, "-fcolor-diagnostics")
	}
	args, err := proc.Shorten(args)
	if err != nil {
		return false
	}
	var messages bytes.Buffer
	words := command(args)
	cmd := proc.Command(words[0], words[1:]...)
	cmd.Stderr = &messages
	if status, err := proc.Run(cmd); status != 0 || err != nil || bytes.Contains(messages.Bytes(), []byte("<inline asm>")) {
		return false
	}
	os.Stderr.Write(messages.Bytes())
	return true
}

// hasColour reports whether clang would colour what it wrote to standard error.
func hasColour() bool {
	info, err := os.Stderr.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !slices.Contains([]string{"", "dumb"}, os.Getenv("TERM")) && os.Getenv("NO_COLOR") == ""
}
