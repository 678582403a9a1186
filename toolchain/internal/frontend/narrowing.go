package frontend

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

// mayDefineNarrowed looks at optimised IR. All that is left there of a static function that was inlined
// is its name and file, so the files are searched for the attribute, or a macro named after it.
func (j Job) mayDefineNarrowed(ir []byte) bool {
	for _, name := range j.Narrowed(ir) {
		if bytes.Contains(ir, []byte(`!DISubprogram(name: "`+name+`"`)) {
			return true
		}
	}
	for line := range bytes.Lines(ir) {
		switch {
		case bytes.HasPrefix(line, []byte("attributes ")) && bytes.Contains(line, []byte("allocsize(")):
			if group, _, _ := bytes.Cut(line[len("attributes"):], []byte("=")); DefinesWith(ir, group) {
				return true
			}
		case line[0] == '!' && bytes.Contains(line, []byte("!DIFile(")):
			if m := debugFile().FindSubmatch(line); m != nil && j.mentionsAllocSize(string(m[1])) {
				return true
			}
		}
	}
	return false
}

// DefinesWith reports whether the first line of some function definition holds a text.
func DefinesWith(ir, text []byte) bool {
	for line := range bytes.Lines(ir) {
		if bytes.HasPrefix(line, []byte("define ")) && bytes.Contains(line, text) {
			return true
		}
	}
	return false
}

func (j Job) mentionsAllocSize(path string) bool {
	if slices.ContainsFunc(j.SystemDirs, func(dir string) bool { return strings.HasPrefix(path, dir+"/") }) {
		return false
	}
	if path == j.ReportName {
		path = j.Name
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

// keepNarrowedCalls returns ir, which clang wrote when given flags and j.Input, or else
// the IR of a second compilation that keeps the calls.
func (j Job) keepNarrowedCalls(flags []string, ir []byte) ([]byte, error) {
	if !j.mayDefineNarrowed(ir) {
		return ir, nil
	}
	plain, err := j.compileAgain(slices.Concat(flags, []string{"-Xclang", "-disable-llvm-passes"}, j.Input), nil)
	if err != nil {
		return nil, err
	}
	outline, err := llvmir.ParseOutline(j.Name+" (as LLVM IR)", plain)
	if err != nil {
		return nil, err
	}
	names := j.Narrowed(ir)
	narrowed := slices.DeleteFunc(slices.Clone(outline.Functions), func(g *llvmir.Global) bool {
		hasNoSymbol := g.Linkage == "available_externally" && g.Attrs.Has("alwaysinline")
		return !outline.Defines(g) || hasNoSymbol || !g.Attrs.Has("allocsize") && !slices.Contains(names, g.Name)
	})
	if len(narrowed) == 0 {
		return ir, nil
	}
	// c2m gives no storage to a variable whose name begins with "llvm.".
	return j.compileAgain(slices.Concat(flags, []string{"-x", "ir", "-"}), outline.Pin(narrowed, c2m.KeepCall, "llvm.aegis.pinned"))
}
