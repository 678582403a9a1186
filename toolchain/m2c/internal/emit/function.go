package emit

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// function writes one C function. Value n is the variable vn, and the bounds that it supplies are bn and nn.
type function struct {
	*emitter
	*ssa.Func
	body      *bytes.Buffer
	variables map[string]string // to their types
	mentioned map[string]string // the same, with the parameters, while a guarded call is written
	inlined   []bool            // by value: written where it is used
	viewed    *ssa.Value        // the last check, if it gives a Checked C compiler a view
	addresses *bool             // the answer of takesAddresses, once it was asked
	catches   bool
	at, shown mswasm.Position
	inlinedAt int // the place of at, if that is in an inlined call

	objects    map[*ssa.Value]string
	marked     bool   // the variable mark holds the list of stack objects as it was on entry
	enter      string // the statement that enters the frame
	entersLate bool
	moved      []*ssa.Value          // the locals that move to the heap
	origins    map[*ssa.Value]string // their entries in the list of locals
}

func (e *emitter) function(u *ssa.Func) {
	f := &function{emitter: e, Func: u, body: &bytes.Buffer{}, variables: map[string]string{}, objects: map[*ssa.Value]string{}}
	s := e.m.Symbols[u.Source.Symbol]
	f.at = e.m.Position(s.Pos)
	f.chooseInlined()
	f.directive(&e.code)
	// Inlining is over. More would copy a Body into its Entry, or put two frames in one.
	attrs := []string{"noinline"}
	// A backtrace at -O0 shows each of the user's calls, and as few of ours as it can.
	if u.Source.Has("unoptimised") && (u.Role == ssa.Whole || u.Role == ssa.Body) && !u.Source.Has("naked") {
		attrs = append(attrs, "disable_tail_calls")
	}
	if u.Source.Has("optnone") && (u.Role == ssa.Whole || u.Role == ssa.Body) && !u.Source.Has("minsize") {
		attrs = append(attrs, "optnone")
	}
	if u.Role != ssa.Wrapper {
		e.amendFunction(f.symbol(), u.Source, !u.TakesBounds())
	}
	if u.Source.Has("no_builtin") {
		attrs = append(attrs, "no_builtin")
	}
	fmt.Fprintf(&e.code, "%s %s {\n", ctext.Attributes(attrs)[1:], f.declarator())
	f.shown = mswasm.Position{}
	if u.Source.Has("naked") {
		f.nakedBody()
	} else {
		f.line("aegis_begin();")
		f.receiveParams()
		f.layOutFrame()
		f.scope("AEGIS_CHECKED", func() {
			for _, id := range u.Graph.Order {
				f.block(u.Blocks[id])
			}
		})
	}
	f.finish()
}

// symbol returns the linker's name for a function that is no Wrapper.
func (f *function) symbol() string {
	if f.Role == ssa.Body {
		return f.bodyLabel(f.Func)
	}
	return linkerName(f.Symbol())
}

// finish writes the body, now that its variables are known.
func (f *function) finish() {
	if f.Source.Has("strict_fp") {
		f.code.WriteString("#pragma STDC FENV_ACCESS ON\n")
	}
	f.declareVariables()
	f.code.Write(f.body.Bytes())
	f.code.WriteString("}\n\n")
}

func (f *function) declarator() string {
	declarator := f.boundedDeclarator(f.Func)
	if !f.TakesBounds() {
		declarator = f.NativeDeclarator(f.Source.Native, f.funcName(f.Func))
	}
	if f.Role == ssa.Body || f.Role != ssa.Wrapper && f.m.Symbols[f.Source.Symbol].IsLocal() {
		return "static " + declarator
	}
	return declarator
}

// boundedResults returns the members of what a Body or Wrapper returns: its results, then their bounds.
func (e *emitter) boundedResults(u *ssa.Func) []string {
	var members, bounds []string
	for _, t := range u.Source.Type.Results {
		if members = append(members, e.CType(t)); t == mswasm.Handle && u.ReturnsBounds() {
			bounds = append(bounds, "aegis_word", "aegis_word")
		}
	}
	return append(members, bounds...)
}

func (e *emitter) boundedResult(u *ssa.Func) string {
	switch members := e.boundedResults(u); len(members) {
	case 0:
		return "void"
	case 1:
		return members[0]
	default:
		return e.StructType(members)
	}
}

// takesParamBounds reports whether a Body or Wrapper has parameters for the bounds of parameter i.
func takesParamBounds(u *ssa.Func, i int) bool {
	return u.WantsParam(i) || u.IsShared() && u.Params[i].Type == mswasm.Handle
}

// boundedDeclarator puts the bounds last, so that the other parameters are where native code has them.
func (e *emitter) boundedDeclarator(u *ssa.Func) string {
	var params, bounds []string
	for i, p := range u.Params {
		if params = append(params, fmt.Sprintf("%s v%d", e.CType(p.Type), p.ID)); takesParamBounds(u, i) {
			bounds = append(bounds, fmt.Sprintf("aegis_word b%d, aegis_word n%[1]d", p.ID))
		}
	}
	if len(params) == 0 {
		params = []string{"void"}
	}
	result := e.boundedResult(u)
	if len(e.boundedResults(u)) > len(u.Source.Type.Results) && !u.IsShared() {
		result += " AEGIS_RETURNS_BOUNDS"
	}
	return fmt.Sprintf("%s %s(%s)", result, e.funcName(u), strings.Join(append(params, bounds...), ", "))
}

func (f *function) receiveParams() {
	if f.TakesBounds() {
		return
	}
	s, i := f.Source.Native, 0
	ssa.EachParam(s, func(n mswasm.Native, first int) {
		name := fmt.Sprint("p", i)
		switch i++; {
		case n.Passing == mswasm.Returned && f.ReturnedStruct(s) != "":
			f.set(f.Params[first], "aegis_object("+f.variable("result", f.ReturnedStruct(s))+")")
		case n.Passing == mswasm.Returned:
			f.set(f.Params[first], name)
		case n.Passing == mswasm.ByValue:
			f.set(f.Params[first], "aegis_object("+name+")")
		default:
			for j := range n.Types {
				f.set(f.Params[first+j], f.Unpack(n, name, j))
			}
		}
	})
}

func (f *function) variable(name, ctype string) string {
	f.variables[name] = ctype
	return name
}

func (f *function) declareVariables() {
	byType := map[string][]string{}
	for name, ctype := range f.variables {
		byType[ctype] = append(byType[ctype], name)
	}
	for _, ctype := range slices.Sorted(maps.Keys(byType)) {
		slices.Sort(byType[ctype])
		for names := range slices.Chunk(byType[ctype], 16) {
			fmt.Fprintf(&f.code, "  %s %s;\n", ctype, strings.Join(names, ", "))
		}
	}
}

// line writes C on a line of its own.
func (f *function) line(format string, args ...any) {
	f.directive(f.body)
	f.body.WriteString("  ")
	fmt.Fprintf(f.body, format, args...)
	f.body.WriteByte('\n')
}

// scope puts statements in a checked or unchecked block of Checked C. To clang it is a plain block.
func (f *function) scope(keyword string, write func()) {
	f.line("%s {", keyword)
	write()
	f.line("}")
}

func (f *function) name(v *ssa.Value) string { return f.nameOf(v, "v", f.CType(v.Type)) }

// nameOf returns one of the variables that belong to a value. Those of a parameter may be C parameters.
func (f *function) nameOf(v *ssa.Value, prefix, ctype string) string {
	name := prefix + strconv.Itoa(v.ID)
	if v.Op != ssa.Param || !f.TakesBounds() {
		f.variables[name] = ctype
	}
	if f.mentioned != nil {
		f.mentioned[name] = ctype
	}
	return name
}

func (f *function) set(v *ssa.Value, value string) { f.line("%s = %s;", f.name(v), value) }

// nakedBody allows only assembly, since a naked function has no frame for anything else.
func (f *function) nakedBody() {
	f.Each(func(v *ssa.Value) {
		switch f.moveTo(v.Pos); {
		case v.Op == ssa.Asm && len(v.Results) == 0:
			f.inlineAsm(v)
		case v.Op != ssa.Param && v.Op != ssa.Return && v.Op < ssa.Check && !f.inlined[v.ID]:
			f.refuse(v.Pos, "a naked function that holds more than assembly")
		}
	})
}
