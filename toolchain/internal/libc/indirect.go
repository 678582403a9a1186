package libc

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"
	"sync"
)

// A Shape stands for the signatures that differ only in the widths of their integers. It is a hash,
// so that stored objects keep their meaning as the table grows.
type Shape uint16

func shapeOf(call Signature) Shape {
	letters := [...]byte{Void: 'v', Int32: 'n', Int64: 'n', Pointer: 'p', Other: 'x'}
	h := fnv.New32a()
	for _, t := range append([]Type{call.Result}, call.Params...) {
		h.Write([]byte{letters[t]})
	}
	if call.Variadic {
		h.Write([]byte{'.'})
	}
	return Shape(h.Sum32() >> 16)
}

// signature returns the function's signature on a 64-bit target.
func (f *Function) signature() Signature {
	typeOf := func(kind string) Type {
		types := []Type{Pointer, Int64, Int32, Void, Other}
		return types[slices.IndexFunc(types, func(t Type) bool { return fits(kind, t, Int64) })]
	}
	call := Signature{Result: typeOf(f.result), Variadic: f.variadic, Word: Int64}
	for _, p := range f.params {
		call.Params = append(call.Params, typeOf(p.kind))
	}
	return call
}

// targets are the functions that a call through a pointer is compared with. Headers call the fortified forms and __memcmpeq, but
// never give out their addresses. The check of gets replaces the call, which stored objects do not expect of its shape.
func targets() []*Function {
	return slices.DeleteFunc(slices.Clone(functions()), func(f *Function) bool {
		return f.fortified || len(f.Rules) == 0 || f.Name == "__memcmpeq" || f.Name == "gets" || strings.HasPrefix(f.Name, "__open")
	})
}

// always stands in newestVersions for the functions that no image refers to, even weakly: the linker warns of the
// first, and programs use the other names for things of their own.
const always = 99

// newestVersions lists functions by the minor version of glibc that their newest symbol has, if that is after 2.17.
// A test holds it against the C library.
var newestVersions = map[int]string{
	22:     "fmemopen",
	25:     "explicit_bzero getentropy getrandom strfromd strfromf strfroml",
	26:     "preadv2 preadv64v2 pwritev2 pwritev64v2",
	30:     "getdents64",
	32:     "pthread_getaffinity_np",
	33:     "stat stat64 lstat lstat64",
	34:     "pthread_setaffinity_np pthread_getname_np pthread_setname_np",
	35:     "epoll_pwait2 __epoll_pwait2_time64",
	36:     "arc4random_buf",
	38:     "strlcpy strlcat wcslcpy wcslcat",
	43:     "memset_explicit",
	always: "getwd err warn error",
}

// isTime64 reports whether only 32-bit targets have the name, for use when time_t has 64 bits.
func isTime64(name string) bool { return strings.HasPrefix(name, "__") && strings.Contains(name, "64") }

func newestVersion(name string) int {
	for version, names := range newestVersions {
		if slices.Contains(strings.Fields(names), name) {
			return version
		}
	}
	switch {
	case strings.HasPrefix(name, "__isoc23_"):
		return 38
	case isTime64(name):
		return 34
	}
	return 0
}

// shapes tells, for each shape that some target has, whether a check may perform the call.
var shapes = sync.OnceValue(func() map[Shape]bool {
	all := map[Shape]bool{}
	for _, f := range targets() {
		s := shapeOf(f.signature())
		all[s] = all[s] || slices.ContainsFunc(f.Rules, Rule.Performs)
	}
	return all
})

// FindShape returns the shape of a call through a pointer, and whether any row has that shape.
func FindShape(call Signature) (Shape, bool) {
	s := shapeOf(call)
	_, found := shapes()[s]
	return s, found
}

// Performs is as Rule.Performs, for the expression from Call.
func (s Shape) Performs() bool { return shapes()[s] }

// Filter returns a cheap C condition that holds if target may be a library function of this shape.
func (s Shape) Filter(target string) string {
	return fmt.Sprintf("AEGIS_LIBC_SUSPECT((aegis_word)(%s), %d)", target, s)
}

// Call returns a C expression that checks a call of target, if it is such a function. The first
// fixed arguments are those of the signature.
func (s Shape) Call(site, target string, args []Arg, fixed int) string {
	return fmt.Sprintf("__aegis_libc_indirect(%s, (aegis_word)(%s), %d, %s%s)", site, target, s, spans(args), natives(args[fixed:]))
}

const generated = "/* Code generated from toolchain/internal/libc by `go generate`. DO NOT EDIT. */\n"

// runtimeFiles returns the parts of the C runtime that are made from the table.
func runtimeFiles() map[string]string {
	return map[string]string{"checks.h": generated + Header(), "targets.h": generated + targetList()}
}

// targetList writes TARGET(name, shape, rules, version) for each target and RULES(number, statements) for
// each distinct list of rules.
func targetList() string {
	var out [2]strings.Builder // for every target, and for hosted ones
	numbers := map[string]int{}
	for _, f := range targets() {
		section := &out[0]
		if slices.ContainsFunc(f.Rules, func(r Rule) bool { return r.check != nil && r.check.flags&hosted != 0 }) {
			section = &out[1]
		}
		body := f.dispatchedRules()
		if numbers[body] == 0 {
			numbers[body] = len(numbers) + 1
			fmt.Fprintf(section, "RULES(%d,%s)\n", numbers[body], body)
		}
		macro := "TARGET"
		if isTime64(f.Name) {
			macro = "TIME64_TARGET"
		}
		fmt.Fprintf(section, "%s(%s, %d, %d, %d)\n", macro, f.Name, shapeOf(f.signature()), numbers[body], newestVersion(f.Name))
	}
	return out[0].String() + "#ifdef __linux__\n" + out[1].String() + "#endif\n"
}

// dispatchedRules returns f's rules as statements for indirect.c.
func (f *Function) dispatchedRules() string {
	args := make([]Arg, len(f.params))
	for i := range args {
		args[i] = Arg{Value: fmt.Sprintf("a[%d].address", i), Base: fmt.Sprintf("a[%d].base", i), Size: fmt.Sprintf("a[%d].size", i)}
	}
	rest := func(first int) string { return fmt.Sprintf("a + %d, total - %[1]d, list", first) }
	var body strings.Builder
	for _, r := range f.Rules {
		if r.Optional {
			fmt.Fprintf(&body, " if (%s)", args[r.Pointer].Value)
		}
		if r.Performs() {
			body.WriteString(" return")
		}
		switch {
		case !r.IsRange():
			fmt.Fprintf(&body, " %s;", r.call("site", args, rest))
		case r.Write:
			fmt.Fprintf(&body, " writes(site, a[%d], %s);", r.Pointer, r.Length(args))
		default:
			fmt.Fprintf(&body, " reads(site, a[%d], %s);", r.Pointer, r.Length(args))
		}
	}
	return body.String()
}
