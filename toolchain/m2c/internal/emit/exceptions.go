package emit

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
)

// guarded runs a call in a function of its own, through the runtime's __aegis_try, because C has
// no other way to get control back from an exception. The variables that the call names are copied
// there and back.
func (f *function) guarded(v *ssa.Value, call func()) {
	outer := f.body
	f.body, f.shown.Line, f.mentioned = &bytes.Buffer{}, 0, map[string]string{}
	call()
	text, types := f.body.String(), f.mentioned
	f.body, f.shown.Line, f.mentioned = outer, 0, nil

	var outputs []string
	for _, r := range v.Results {
		if r != nil {
			outputs = append(outputs, f.name(r))
		}
		if r != nil && r.HasBounds {
			outputs = append(outputs, f.bounds(r).base, f.bounds(r).size)
		}
	}
	var members, enter, leave, in, out strings.Builder
	for _, name := range slices.Sorted(maps.Keys(types)) {
		fmt.Fprintf(&members, " %s %s;", types[name], name)
		fmt.Fprintf(&enter, " %s %s = c->%[2]s;", types[name], name)
		if slices.Contains(outputs, name) {
			fmt.Fprintf(&leave, " c->%s = %[1]s;", name)
			fmt.Fprintf(&out, " %s = c.%[1]s;", name)
		} else {
			fmt.Fprintf(&in, " .%s = %[1]s,", name)
		}
	}
	thunk := fmt.Sprintf("aegis_try%d_%d_%d", f.Index, f.Role, v.ID)
	f.Typedef(thunk+"_context", func() string { return "struct {" + members.String() + " } %s" })
	f.amendFunction(thunk, f.Source, false)
	var attrs []string
	if target, ok := f.Source.Attr("target"); ok {
		attrs = []string{"target(" + ctext.QuoteName(target) + ")"}
	}
	fmt.Fprintf(&f.data, "static%s void %s(void *context) {\n  %[2]s_context *c = context; aegis_begin();%s\n%s %s\n}\n", ctext.Attributes(attrs), thunk, &enter, text, &leave)
	f.line("{ %s_context c = {%s }; %s = __aegis_try(%[1]s, &c);%[4]s }", thunk, &in, f.variable("exception", "aegis_word"), &out)
	f.catches = true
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
