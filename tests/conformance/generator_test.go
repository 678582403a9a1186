package conformance

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"strings"
)

const callsPrelude = `#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#ifdef __SIZEOF_INT128__
typedef __int128 widest;
#else
typedef long long widest;
#endif
#if defined __FLT16_MAX__ && defined __x86_64__
typedef _Float16 half;
#else
typedef float half;
#endif
typedef int ints __attribute__((vector_size(16)));
typedef float floats __attribute__((vector_size(8)));
extern char pool[128];
extern int calls;
#define CHECK(ok) if (!(ok)) printf("%s:%d differs\n", __FILE__, __LINE__);
`

// In a scalar's formats, %[1]s is a place and %[2]d a number below 128.
type scalar struct {
	name, value string
	test        string // "" for a comparison with the value
	promoted    bool   // as a variadic argument
}

var scalars = []scalar{
	{name: "_Bool", value: "(%[2]d & 1)", promoted: true},
	{name: "signed char", value: "-%[2]d", promoted: true},
	{name: "unsigned short", value: "(65000 + %[2]d)", promoted: true},
	{name: "int", value: "(-%[2]d * 100001)"},
	{name: "long long", value: "(%[2]d * 1000000000007)"},
	{name: "widest", value: "(((widest)%[2]d << (8 * sizeof(widest) - 9)) + 5)"},
	{name: "half", value: "%[2]d.5f", promoted: true},
	{name: "float", value: "%[2]d.25f", promoted: true},
	{name: "double", value: "%[2]d.1"},
	{name: "long double", value: "%[2]d.1L"},
	{name: "_Complex float", value: "(%[2]d.5f + 2.0fi)"},
	{name: "_Complex double", value: "(0.1 + %[2]d.0i)"},
	{name: "char *", value: "(pool + %[2]d)", test: "%[1]s == pool + %[2]d && %[1]s[127 - %[2]d] == 1"},
	{name: "ints", value: "(ints){%[2]d, 2, 3, -%[2]d}", test: "%[1]s[0] == %[2]d && %[1]s[3] == -%[2]d"},
	{name: "floats", value: "(floats){%[2]d, 0.5f}", test: "%[1]s[0] == %[2]d && %[1]s[1] == 0.5f"},
}

// A cType is a C type and the scalars in it that a value sets.
type cType struct {
	name   string
	leaves []leaf
}

type leaf struct {
	path string // such as ".m0[1]"
	scalar
}

type generator struct {
	*rand.Rand
	header, caller, callee strings.Builder
	palette                []scalar // few kinds at a time, so that one class of register runs out
	records                int
}

// generateCalls returns the files of a program that calls n functions, each directly and by pointer.
// Both sides check every value that crosses.
func generateCalls(seed uint64, n int) map[string]string {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0))}
	main := "char pool[128] = {[127] = 1};\nint calls;\nint main(void) {\n"
	for i := range n {
		g.function(fmt.Sprint("f", i))
		main += fmt.Sprintf("  call_f%d();\n", i)
	}
	main += "  printf(\"%d calls\\n\", calls);\n  return 0;\n}\n"
	const include = "#include \"calls.h\"\n"
	return map[string]string{
		"calls.h":  callsPrelude + g.header.String(),
		"caller.c": include + g.caller.String() + main,
		"callee.c": include + g.callee.String(),
	}
}

func (g *generator) typ(depth int) cType {
	if depth > 0 && g.IntN(3) == 0 {
		return g.record(depth - 1)
	}
	s := g.palette[g.IntN(len(g.palette))]
	return cType{s.name, []leaf{{"", s}}}
}

// record declares a struct or a union. It is sometimes empty, packed or over-aligned.
func (g *generator) record(depth int) cType {
	g.records++
	isUnion := g.IntN(5) == 0
	t := cType{name: fmt.Sprint("struct r", g.records)}
	if isUnion {
		t.name = fmt.Sprint("union r", g.records)
	}
	var members string
	for i := range (g.IntN(16) + 3) / 4 {
		declaration, leaves := g.member(fmt.Sprint("m", i), depth)
		members += declaration + "; "
		if isUnion {
			t.leaves = nil // only the last member is live
		}
		t.leaves = append(t.leaves, leaves...)
	}
	attribute := map[int]string{0: "packed", 1: "aligned(16)", 2: "aligned(32)"}[g.IntN(20)]
	fmt.Fprintf(&g.header, "%s { %s} __attribute__((%s));\n", t.name, members, attribute)
	return t
}

func (g *generator) member(name string, depth int) (declaration string, leaves []leaf) {
	if g.IntN(12) == 0 {
		return fmt.Sprintf("int %s : %d", name, 8+g.IntN(20)), []leaf{{"." + name, scalar{value: "-%[2]d"}}}
	}
	t := g.typ(depth)
	declaration, subscripts := t.name+" "+name, []string{""}
	if g.IntN(6) == 0 {
		subscripts = []string{"[0]", "[1]", "[2]"}[:1+g.IntN(3)]
		declaration += fmt.Sprintf("[%d]", len(subscripts))
	}
	for _, subscript := range subscripts {
		for _, l := range t.leaves {
			leaves = append(leaves, leaf{"." + name + subscript + l.path, l.scalar})
		}
	}
	return declaration, leaves
}

// value returns the statements that declare and set a variable, and those that check it.
func (g *generator) value(t cType, name string) (set, check string) {
	set = fmt.Sprintf("  %s %s;\n  memset(&%[2]s, 0, sizeof %[2]s);\n", t.name, name)
	for _, l := range t.leaves {
		place, n := name+l.path, g.IntN(128)
		set += fmt.Sprintf("  %[1]s = "+l.value+";\n", place, n)
		check += fmt.Sprintf("  CHECK("+cmp.Or(l.test, "%[1]s == "+l.value)+")\n", place, n)
	}
	return set, check
}

func (g *generator) function(name string) {
	g.palette = nil
	for range 1 + g.IntN(5) {
		g.palette = append(g.palette, scalars[g.IntN(len(scalars))])
	}
	count := 1 + g.IntN(14)
	fixed := count
	if g.IntN(3) == 0 {
		fixed = g.IntN(count)
	}
	var params, args []string
	var sets, fetches, checks string
	for i := range count {
		t, arg := g.typ(2), fmt.Sprint("a", i)
		// From the parameter that va_start names onward, a type must be its own promotion.
		if fixed < count && i >= fixed && len(t.leaves) == 1 && t.leaves[0].path == "" && t.leaves[0].promoted {
			t = g.record(1)
		}
		set, check := g.value(t, arg)
		sets, checks, args = sets+set, checks+check, append(args, arg)
		if i <= fixed {
			params = append(params, t.name+" "+arg)
		} else {
			fetches += fmt.Sprintf("  %s %s = va_arg(rest, %[1]s);\n", t.name, arg)
		}
	}
	if fixed < count {
		params = append(params, "...")
		fetches = fmt.Sprintf("  va_list rest;\n  va_start(rest, a%d);\n%s  va_end(rest);\n", fixed, fetches)
	}
	result := g.typ(2)
	setResult, checkResult := g.value(result, "r")
	prototype := fmt.Sprintf("%s %s(%s)", result.name, name, strings.Join(params, ", "))
	fmt.Fprintf(&g.header, "%s;\n", prototype)
	fmt.Fprintf(&g.callee, "%s {\n%s%s%s  calls++;\n  return r;\n}\n", prototype, fetches, checks, setResult)
	fmt.Fprintf(&g.caller, "void call_%s(void) {\n%s  %s r = %[1]s(%[4]s);\n%[5]s"+
		"  __typeof__(%[1]s) *volatile pointer = %[1]s;\n  r = pointer(%[4]s);\n%[5]s}\n",
		name, sets, result.name, strings.Join(args, ", "), checkResult)
}
