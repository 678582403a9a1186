package toolchain

import (
	"bytes"
	"os"
	"slices"
	"strings"

	"aegis/internal/lazy"
	"aegis/toolchain/c2m"
	"aegis/toolchain/llvmir"
)

// Bounds are narrowed where a call is made, so the optimiser must neither inline an allocator or a
// function with declared bounds nor change its parameters. No flag of clang's does both. A file that
// defines such a function is therefore compiled again in two steps, with its IR edited between them.

var (
	debugFile    = lazy.Regexp(`!DIFile\(filename: "([^"]+)"`)
	allocSizeUse = lazy.Regexp(`^\w*\s*\(`)
)

// narrowedNames returns the functions that the policy gives sizes for.
func (u Unit) narrowedNames(ir []byte) (names []string) {
	names = u.heapFunctions(ir)
	for _, a := range u.Allocators {
		names = append(names, a.Function)
	}
	for _, b := range u.Bounds {
		names = append(names, b.Function)
	}
	return names
}

// mayDefineNarrowed looks at optimised IR. All that is left there of a static function that was inlined
// is its name and file, so the files are searched for the attribute, or a macro named after it.
func (u Unit) mayDefineNarrowed(ir []byte) bool {
	for _, name := range u.narrowedNames(ir) {
		if bytes.Contains(ir, []byte(`!DISubprogram(name: "`+name+`"`)) {
			return true
		}
	}
	for line := range bytes.Lines(ir) {
		switch {
		case bytes.HasPrefix(line, []byte("attributes ")) && bytes.Contains(line, []byte("allocsize(")):
			if group, _, _ := bytes.Cut(line[len("attributes"):], []byte("=")); definesWith(ir, group) {
				return true
			}
		case line[0] == '!' && bytes.Contains(line, []byte("!DIFile(")):
			if m := debugFile().FindSubmatch(line); m != nil && u.mentionsAllocSize(string(m[1])) {
				return true
			}
		}
	}
	return false
}

func definesWith(ir, group []byte) bool {
	for line := range bytes.Lines(ir) {
		if bytes.HasPrefix(line, []byte("define ")) && bytes.Contains(line, group) {
			return true
		}
	}
	return false
}

func (u Unit) mentionsAllocSize(path string) bool {
	if slices.ContainsFunc(u.SystemDirs, func(dir string) bool { return strings.HasPrefix(path, dir+"/") }) {
		return false
	}
	if path == u.ReportName {
		path = u.Name
	}
	// A #line directive can name anything, such as a pipe.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > 1<<28 {
		return false
	}
	text, _ := os.ReadFile(path)
	return slices.ContainsFunc([]string{"alloc_size", "ALLOC_SIZE"}, func(word string) bool {
		return slices.ContainsFunc(bytes.Split(text, []byte(word))[1:], allocSizeUse().Match)
	})
}

// keepNarrowedCalls returns ir, which clang wrote to path when given flags and u.Input, or else
// the IR of a second compilation that keeps the calls.
func (c Clang) keepNarrowedCalls(u Unit, flags []string, path string, ir []byte) ([]byte, error) {
	if !u.mayDefineNarrowed(ir) {
		return ir, nil
	}
	plain, err := c.compileAgain(slices.Concat(flags, []string{"-Xclang", "-disable-llvm-passes"}, u.Input), nil, path)
	if err != nil {
		return nil, err
	}
	outline, err := llvmir.ParseOutline(u.Name+" (as LLVM IR)", plain)
	if err != nil {
		return nil, err
	}
	names := u.narrowedNames(ir)
	narrowed := slices.DeleteFunc(slices.Clone(outline.Functions), func(g *llvmir.Global) bool {
		hasNoSymbol := g.Linkage == "available_externally" && g.Attrs.Has("alwaysinline")
		return !outline.Defines(g) || hasNoSymbol || !g.Attrs.Has("allocsize") && !slices.Contains(names, g.Name)
	})
	if len(narrowed) == 0 {
		return ir, nil
	}
	// c2m gives no storage to a variable whose name begins with "llvm.".
	return c.compileAgain(slices.Concat(flags, []string{"-x", "ir", "-"}), outline.Pin(narrowed, c2m.KeepCall, "llvm.aegis.pinned"), path)
}
