package toolchain

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"

	"aegis/toolchain/c2m"
)

// Bounds are narrowed where a call is made, so the optimiser must neither inline an allocator or a
// function with declared bounds nor change its parameters. No flag of clang's does both. A file that
// defines such a function is therefore compiled again in two steps, with its IR edited between them.

var (
	definitionLine = lazyRegexp(`(?m)^define [^@]*@([\w.$]+)(\(.*\))[^#\n]*( #\d+)(.*\n[\w.]+:.*\n)`)
	integerParam   = lazyRegexp(`[( ](i\d+) [^,%]*(%[\w.$]+)`)
	attributeGroup = lazyRegexp(`(?m)^attributes (#\d+) = \{(.*)\}$`)
	debugFile      = lazyRegexp(`!DIFile\(filename: "([^"]+)"`)
	allocSizeUse   = lazyRegexp(`^\w*\s*\(`)
)

// lazyRegexp spares the many runs that only start clang.
func lazyRegexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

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

// pinNarrowed marks the definitions of those functions noinline in unoptimised IR. Taking their addresses
// keeps their parameters, and a use of each integer keeps callers passing it. It returns nil if there are none.
func pinNarrowed(ir []byte, names []string) []byte {
	groups := map[string]string{}
	for _, m := range attributeGroup().FindAllSubmatch(ir, -1) {
		groups[" "+string(m[1])] = string(m[2])
	}
	var pinned []string
	ir = definitionLine().ReplaceAllFunc(ir, func(line []byte) []byte {
		m := definitionLine().FindSubmatch(line)
		name, attrs := string(m[1]), groups[string(m[3])]
		hasNoSymbol := bytes.HasPrefix(line, []byte("define available_externally")) && strings.Contains(attrs, " alwaysinline ")
		if hasNoSymbol || !slices.Contains(names, name) && !strings.Contains(attrs, " allocsize(") {
			return line
		}
		pinned = append(pinned, "ptr @"+name)
		group := fmt.Sprintf(" #%d", len(groups))
		groups[group] = " noinline" + strings.Replace(attrs, " alwaysinline ", " ", 1)
		var sizes []string
		for _, param := range integerParam().FindAllSubmatch(m[2], -1) {
			sizes = append(sizes, fmt.Sprintf("%s %s", param[1], param[2]))
		}
		head := line[:len(line)-len(m[3])-len(m[4])]
		return fmt.Appendf(nil, "%s%s%s  call void (...) @%s(%s)\n", head, group, m[4], c2m.KeepCall, strings.Join(sizes, ", "))
	})
	if pinned == nil {
		return nil
	}
	for i := len(groups) - len(pinned); i < len(groups); i++ {
		ir = fmt.Appendf(ir, "attributes #%d = {%s}\n", i, groups[fmt.Sprintf(" #%d", i)])
	}
	ir = fmt.Appendf(ir, "declare void @%s(...) nounwind\n", c2m.KeepCall)
	// c2m gives no storage to a variable whose name begins with "llvm.".
	return fmt.Appendf(ir, "@llvm.aegis.pinned = global [%d x ptr] [%s]\n", len(pinned), strings.Join(pinned, ", "))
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
	pinned := pinNarrowed(plain, u.narrowedNames(ir))
	if pinned == nil {
		return ir, nil
	}
	return c.compileAgain(slices.Concat(flags, []string{"-x", "ir", "-"}), pinned, path)
}
