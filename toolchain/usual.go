package toolchain

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aegis/internal/locate"
	"aegis/internal/proc"
	"aegis/toolchain/llvmir"
)

// usualSource is a function that asks for nothing, so whatever clang gives it comes from the flags.
const usualSource = "void usual(float *p) { *p = *p + *p; __asm__(\"\"); }\n"

var unoptimisedIR = []string{"-S", "-emit-llvm", "-Xclang", "-disable-llvm-passes", "-fno-discard-value-names", "-w", "-Qunused-arguments"}

// usual returns usualSource as clang compiles it with some flags. A build asks this for every file, so
// the answer is cached.
func (c Clang) usual(flags []string) (*llvmir.Global, error) {
	args := slices.Concat(flags, unoptimisedIR, []string{"-x", "c", "-"})
	key := fmt.Sprintf("%q", append(args, c.Path, os.Getenv("CCC_OVERRIDE_OPTIONS")))
	if info, err := os.Stat(c.Path); err == nil {
		key += fmt.Sprint(info.Size(), info.ModTime().UnixNano())
	}
	slot := usualSlot(key)
	stored, _ := os.ReadFile(slot)
	_, ir, _ := bytes.Cut(stored, []byte("\n"))
	if !bytes.Equal(stored, withChecksum(key, ir)) {
		var err error
		if ir, err = c.output(args, []byte(usualSource)); err != nil {
			return nil, err
		}
		_ = os.WriteFile(slot, withChecksum(key, ir), 0o600) // Without it, or with half of it, the next compile asks again.
	}
	module, err := llvmir.Parse("a plain function (as LLVM IR)", ir)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(module.Functions, func(g *llvmir.Global) bool { return g.Blocks != nil }); i >= 0 {
		return module.Functions[i], nil
	}
	return nil, fmt.Errorf("%s compiles no function with these flags", c.Path)
}

func withChecksum(key string, ir []byte) []byte {
	return fmt.Appendf(nil, "; %x\n%s", sha256.Sum256(append([]byte(key), ir...)), ir)
}

// usualSlot returns one of 256 files, so that the cache cannot grow; or "" if there is no folder for them.
func usualSlot(key string) string {
	for _, root := range locate.CacheRoots() {
		if os.MkdirAll(root, 0o700) == nil && locate.IsPrivate(root) && os.MkdirAll(filepath.Join(root, "usual"), 0o700) == nil {
			return filepath.Join(root, "usual", fmt.Sprintf("%02x.ll", sha256.Sum256([]byte(key))[0]))
		}
	}
	return ""
}

// output runs clang with no launcher and no side files, and returns what it makes. That goes through a
// pipe, since the name of a temporary file would be recorded with the command line.
func (c Clang) output(args []string, input []byte) ([]byte, error) {
	args = slices.DeleteFunc(slices.Clone(args), func(flag string) bool {
		return hasPrefix(flag, "-ftime-trace", "-fsave-optimization-record", "-foptimization-record-")
	})
	var out bytes.Buffer
	err := c.redirected(append(args, "-o", "-"), input, &out, os.Stderr)
	return out.Bytes(), err
}

// redirected is as Run, with no launcher and with other streams.
func (c Clang) redirected(args []string, input []byte, stdout, stderr io.Writer) error {
	args, err := proc.Shorten(args)
	if err != nil {
		return err
	}
	cmd := proc.Command(c.Path, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(input), stdout, stderr
	status, err := proc.Run(cmd)
	if err == nil && status != 0 {
		return Failed(status)
	}
	return err
}

func hasPrefix(flag string, prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(flag, prefix) })
}

// isInstrumentation reports whether a flag asks for code that a function can opt out of.
func isInstrumentation(flag string) bool {
	return flag == "-p" || flag == "-pg" ||
		hasPrefix(flag, "-finstrument-function", "-fxray", "-fno-xray", "-fsanitize", "-fno-sanitize", "-fprofile-generate", "-fcs-profile-generate")
}

// compare finds what c2m needs to tell the attributes of the source from those of the flags. Instrumentation
// that only the second clang adds leaves no mark in the first's IR, so that takes one more run.
func (c Clang) compare(u *Unit) (err error) {
	flags := u.Back
	late := slices.DeleteFunc(slices.Clone(flags), func(flag string) bool { return !isInstrumentation(flag) || slices.Contains(u.Front, flag) })
	if !isRegular(u.Input[len(u.Input)-1]) {
		flags, late = slices.DeleteFunc(slices.Clone(flags), func(flag string) bool { return slices.Contains(late, flag) }), nil
	}
	if u.usual, err = c.usual(flags); err != nil || len(late) == 0 {
		return err
	}
	ir, err := c.output(slices.Concat(u.Front, late, unoptimisedIR, u.Input), nil)
	if err != nil {
		return err
	}
	outline, err := llvmir.ParseOutline(u.Name+" (as LLVM IR)", ir)
	if err != nil {
		return err
	}
	u.instrumented = map[string]*llvmir.Global{}
	for _, g := range outline.Functions {
		u.instrumented[g.Name] = g
	}
	return nil
}
