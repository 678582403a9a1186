package c2m

import (
	"cmp"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// The annotations by which a source asks that a function go unchecked: one is followed by the reason, and
// the other by the arguments of no_sanitize.
const (
	exemptMark = "aegis.exempt "
	NoSanitize = "aegis.no_sanitize "
)

// readAnnotations records those requests. Whoever compiles the module decides whether to grant them.
func (t *translator) readAnnotations(list *llvmir.Const) {
	for _, entry := range list.Elems {
		fields, ok := entry.(*llvmir.Const)
		if !ok || len(fields.Elems) < 2 {
			continue
		}
		g, _ := fields.Elems[0].(*llvmir.Global)
		text := StringAt(fields.Elems[1])
		reason, isExempt := strings.CutPrefix(text, exemptMark)
		if strings.HasPrefix(text, NoSanitize) && strings.Contains(text, `"aegis"`) {
			reason, isExempt = `no_sanitize("aegis")`, true
		}
		if isExempt && g != nil && g.Kind == llvmir.Function {
			t.out.Attrs = append(t.out.Attrs, mswasm.Attr{Name: mswasm.Exempt, Value: cmp.Or(g.Pos.Function, g.Name) + "=" + reason})
		}
	}
}

// StringAt returns the string that v is the address of, or "".
func StringAt(v llvmir.Value) string {
	if g, ok := v.(*llvmir.Global); ok {
		if c, ok := g.Init.(*llvmir.Const); ok {
			return strings.TrimSuffix(string(c.Bytes), "\x00")
		}
	}
	return ""
}
