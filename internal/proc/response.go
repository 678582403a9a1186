package proc

import (
	"os"
	"path/filepath"
	"strings"
)

// Linux accepts at least 128 KiB of arguments and environment, whatever the stack limit.
const maxCommandBytes = 96 << 10

// Fits reports whether args are short enough for any system's command line.
func Fits(args []string) bool {
	size := 0
	for _, arg := range args {
		size += len(arg) + 9 // its terminator and its pointer
	}
	return size <= maxCommandBytes
}

var responseEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// Shorten returns args, or if they do not fit, the name of a temporary response file that holds
// them, in the syntax shared by clang and the linkers.
func Shorten(args []string) ([]string, error) {
	if Fits(args) {
		return args, nil
	}
	dir, err := TempDir()
	if err != nil {
		return nil, err
	}
	var text strings.Builder
	for _, arg := range args {
		text.WriteString(`"` + responseEscaper.Replace(arg) + "\"\n")
	}
	path := filepath.Join(dir, "args")
	return []string{"@" + path}, os.WriteFile(path, []byte(text.String()), 0o600)
}
