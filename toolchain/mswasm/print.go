package mswasm

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// maxIndent keeps the text of deeply nested code linear in size.
const maxIndent = 24

type printer struct {
	*bufio.Writer
	m *Module
}

// Print writes a valid module in the style of Wasm's text format. What the custom sections
// hold appears as annotations and comments.
func Print(w io.Writer, m *Module) error {
	p := printer{bufio.NewWriter(w), m}
	p.printf("(module\n  (@target %q %d) (@source %q)\n", m.Triple, m.PointerBits, m.Source)
	if m.Asm != "" {
		p.printf("  (@asm %q)\n", m.Asm)
	}
	for _, a := range m.Attrs {
		p.printf("  (@attr %q %q)\n", a.Name, a.Value)
	}
	for _, s := range m.Symbols {
		p.symbol(s)
	}
	for _, h := range m.Hooks {
		p.printf("  (@%s %s %d)\n", map[bool]string{false: "constructor", true: "destructor"}[h.Destructor], p.symbolID(h.Symbol), h.Priority)
	}
	for i, g := range m.Globals {
		p.global(i, g)
	}
	for i, f := range m.Funcs {
		p.function(i, f)
	}
	for _, e := range m.Exports {
		p.printf("  (export %q (%s %d))\n", e.Name, map[bool]string{false: "func", true: "global"}[e.Global], e.Index)
	}
	p.printf(")\n")
	return p.Flush()
}

func (p printer) printf(format string, args ...any) { fmt.Fprintf(p, format, args...) }

func identifier(name string) string {
	if !plainWord().MatchString(name) {
		name = strconv.Quote(name)
	}
	return "$" + name
}

func (p printer) symbolID(index int) string { return identifier(p.m.Symbols[index].Name) }

func (p printer) globalID(index int) string {
	if g := p.m.Globals[index]; g.Import != nil {
		return identifier(g.Import.Name)
	} else if g.IsVariable() {
		return fmt.Sprint("$global", index)
	}
	return p.symbolID(p.m.Globals[index].Symbol)
}

func (p printer) global(index int, g *Global) {
	kind := g.Type.String()
	if g.Mutable {
		kind = "(mut " + kind + ")"
	}
	if g.IsVariable() {
		kind += " (" + g.Init.Op.Info().Name + p.immediate(nil, g.Init) + ")"
	}
	p.printf("  (global (;%d;) %s%s %s)\n", index, p.globalID(index), importClause(g.Import), kind)
}

func importClause(from *Import) string {
	if from == nil {
		return ""
	}
	return fmt.Sprintf(" (import %q %q)", from.Module, from.Name)
}

func (p printer) symbol(s *Symbol) {
	p.printf("  (@symbol %s %s %s", identifier(s.Name), [...]string{"data", "code", "alias", "ifunc"}[s.Kind],
		[...]string{"external", "weak", "common", "internal", "private"}[s.Linkage])
	for _, part := range []struct {
		present bool
		text    string
	}{
		{!s.Defined, "undefined"}, {s.Bound, "bound"}, {s.ReadOnly, "readonly"}, {s.Used, "used"}, {s.Retained, "retained"},
		{s.Visibility != "", s.Visibility}, {s.TLS != "", "(tls " + s.TLS + ")"},
		{s.Section != "", fmt.Sprintf("(section %q)", s.Section)},
		{s.Kind == Data && s.Defined, fmt.Sprintf("(size %d)", s.Size)}, {s.Align != 0, fmt.Sprintf("(align %d)", s.Align)},
	} {
		if part.present {
			p.printf(" %s", part.text)
		}
	}
	p.attrs(s.Attrs)
	if s.Kind >= Alias {
		p.printf(" %s", p.symbolID(s.Target))
	}
	for _, k := range s.Chunks {
		if k.Symbol == NoSymbol {
			p.printf("\n    (at %d %+q)", k.Offset, k.Bytes)
		} else {
			p.printf("\n    (at %d %s %d)", k.Offset, p.symbolID(k.Symbol), int64(k.Addend))
		}
	}
	p.printf(")\n")
}

func (p printer) attrs(attrs []Attr) {
	for _, a := range attrs {
		p.printf(" (@attr %q %q)", a.Name, a.Value)
	}
}

func (p printer) function(index int, f *Func) {
	p.printf("  (func (;%d;)", index)
	if f.Import == nil {
		p.printf(" %s", identifier(p.m.FuncName(index)))
	}
	p.printf("%s", strings.TrimRight(importClause(f.Import)+" "+f.Type.String(), " "))
	if f.Native != nil {
		p.printf(" (@native %v)", f.Native)
	}
	p.attrs(f.Attrs)
	if len(f.Locals) > 0 {
		p.printf("\n    %s", typeList("local", f.Locals))
	}
	depth, pos := 0, uint32(0)
	for _, in := range f.Code[:max(len(f.Code)-1, 0)] {
		if in.Op == End || in.Op == Else {
			depth--
		}
		p.printf("\n    %s%s%s", strings.Repeat("  ", min(depth, maxIndent)), in.Op.Info().Name, p.immediate(f, in))
		if in.Pos != pos && in.Pos != 0 {
			pos = in.Pos
			p.printf("  ;; %s", strings.Trim(strconv.Quote(p.m.Position(pos).String()), `"`))
		}
		if in.Op.Info().imm == immBlock || in.Op == Else {
			depth++
		}
	}
	if f.Import == nil {
		p.printf("\n  ")
	}
	p.printf(")\n")
}

func (p printer) immediate(f *Func, in Instr) string {
	switch in.Op {
	case Call:
		return fmt.Sprintf(" %d (;%s;)", in.Imm, identifier(p.m.FuncName(int(in.Imm))))
	case GlobalGet, GlobalSet:
		return " " + p.globalID(int(in.Imm))
	}
	switch in.Op.Info().imm {
	case immBlock:
		return strings.TrimRight(" "+typeList("result", in.BlockResults()), " ")
	case immIndex:
		return fmt.Sprint(" ", in.Imm)
	case immTable:
		return " " + strings.Trim(fmt.Sprint(f.Tables[in.Imm]), "[]")
	case immMemory:
		return fmt.Sprintf(" offset=%d align=%d", in.Imm, 1<<in.Align)
	case immI32:
		return fmt.Sprint(" ", int32(in.Imm))
	case immI64:
		return fmt.Sprint(" ", int64(in.Imm))
	case immF32:
		return fmt.Sprint(" ", math.Float32frombits(uint32(in.Imm)))
	case immF64:
		return fmt.Sprint(" ", math.Float64frombits(in.Imm))
	}
	return ""
}
