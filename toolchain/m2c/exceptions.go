package m2c

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ssa"
)

// guarded runs a call in a function of its own, through the runtime's __aegis_try, because C has
// no other way to get control back from an exception. The variables that the call names are copied
// there and back.
func (f *function) guarded(v *ssa.Value, call func()) {
	outer := f.body
	f.body, f.shown.Line = &bytes.Buffer{}, 0
	call()
	text := f.body.String()
	f.body, f.shown.Line = outer, 0

	names := slices.DeleteFunc(regexp.MustCompile(`\b[vbn]\d+\b`).FindAllString(text, -1), func(name string) bool { return f.typeOf(name) == "" })
	slices.Sort(names)
	var members, enter, leave, in, out strings.Builder
	for _, name := range slices.Compact(names) {
		fmt.Fprintf(&members, " %s %s;", f.typeOf(name), name)
		fmt.Fprintf(&enter, " %s %s = c->%[2]s;", f.typeOf(name), name)
		if regexp.MustCompile(`\b` + name + ` = `).MatchString(text) {
			fmt.Fprintf(&leave, " c->%s = %[1]s;", name)
			fmt.Fprintf(&out, " %s = c.%[1]s;", name)
		} else {
			fmt.Fprintf(&in, " .%s = %[1]s,", name)
		}
	}
	thunk := fmt.Sprintf("aegis_try%d_%d_%d", f.Index, f.Role, v.ID)
	f.typedef(thunk+"_context", func() string { return "struct {" + members.String() + " } %s" })
	var attrs []string
	if target, ok := f.Source.Attr("target"); ok {
		attrs = []string{"target(" + quoteName(target) + ")"}
	}
	fmt.Fprintf(&f.data, "static%s void %s(void *context) {\n  %[2]s_context *c = context; aegis_begin();%s\n%s %s\n}\n", attributes(attrs), thunk, &enter, text, &leave)
	f.line("{ %s_context c = {%s }; %s = __aegis_try(%[1]s, &c);%[4]s }", thunk, &in, f.variable("exception", "aegis_word"), &out)
	f.catches = true
}

// typeOf returns the type of a variable or parameter, or "" if there is none of that name.
func (f *function) typeOf(name string) string {
	if f.TakesBounds() {
		for i, p := range f.Params {
			if name == fmt.Sprint("v", p.ID) {
				return f.ctype(p.Type)
			} else if name[1:] == fmt.Sprint(p.ID) && takesParamBounds(f.Unit, i) {
				return "aegis_word"
			}
		}
	}
	return f.variables[name]
}

// caught belongs to a guarded call earlier in its block. Without one, nothing was caught.
func (f *function) caught(v *ssa.Value) {
	if f.catches {
		f.set(v, "exception")
	} else {
		f.set(v, "0")
	}
	f.catches = false
}

func (f *function) resume(v *ssa.Value) {
	f.releaseFrame()
	f.line("aegis_resume(%s);", f.expr(v.Args[0]))
}
