package m2c

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// function writes one unit. Value n is the variable vn, and bounds with root n are bn and nn.
type function struct {
	*emitter
	*plan.Unit
	body      *bytes.Buffer
	variables map[string]string // to their types
	inlined   []bool            // by value: written where it is used
	objects   map[*ssa.Value]string
	marked    bool   // the variable mark holds the list of stack objects as it was on entry
	enter     string // the statement that enters the frame
	catches   bool
	moved     []*ssa.Value          // the locals that move to the heap
	origins   map[*ssa.Value]string // their records
	fast      *plan.Loop            // the loop whose fast copy is being written
	finds     map[*plan.Check]bool  // the checks that look up their own bounds
	viewed    []*plan.Check         // those that the last check stands for
	at, shown mswasm.Position
}

func (e *emitter) function(u *plan.Unit) {
	f := &function{emitter: e, Unit: u, body: &bytes.Buffer{}, variables: map[string]string{}, objects: map[*ssa.Value]string{}}
	f.finds = map[*plan.Check]bool{}
	s := e.m.Symbols[u.Source.Symbol]
	f.at = e.m.Position(s.Pos)
	f.chooseInlined()
	f.directive(&e.code)
	// Inlining is over. More would copy a Body into its Entry, or put two frames in one.
	attrs := []string{"noinline"}
	// A backtrace at -O0 shows each of the user's calls, and as few of ours as it can.
	if u.Source.Has("unoptimised") && (u.Role == plan.Whole || u.Role == plan.Body) && !u.Source.Has("naked") {
		attrs = append(attrs, "disable_tail_calls")
	}
	if u.Source.Has("no_builtin") {
		attrs = append(attrs, "no_builtin")
	}
	fmt.Fprintf(&e.code, "%s %s {\n", attributes(attrs)[1:], f.declarator())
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
	declarator := f.takerDeclarator(f.Unit)
	if !f.TakesBounds() {
		declarator = f.nativeDeclarator(f.Source.Native, f.unitName(f.Unit))
	}
	if f.Role == plan.Body || f.Role != plan.Wrapper && f.m.Symbols[f.Source.Symbol].IsLocal() {
		return "static " + declarator
	}
	return declarator
}

// takerResults returns the members of what a Body or Wrapper returns: its results, then their bounds.
func (e *emitter) takerResults(u *plan.Unit) []string {
	var members, bounds []string
	for _, t := range u.Source.Type.Results {
		if members = append(members, e.ctype(t)); t == mswasm.Handle && u.ResultsWanted {
			bounds = append(bounds, "aegis_word", "aegis_word")
		}
	}
	return append(members, bounds...)
}

func (e *emitter) takerResult(u *plan.Unit) string {
	switch members := e.takerResults(u); len(members) {
	case 0:
		return "void"
	case 1:
		return members[0]
	default:
		return e.structType(members)
	}
}

// takesParamBounds reports whether a Body or Wrapper has parameters for the bounds of parameter i.
func takesParamBounds(u *plan.Unit, i int) bool {
	return u.WantsParam(i) || u.IsShared() && u.Params[i].Type == mswasm.Handle
}

// takerDeclarator puts the bounds last, so that the other parameters are where native code has them.
func (e *emitter) takerDeclarator(u *plan.Unit) string {
	var params, bounds []string
	for i, p := range u.Params {
		if params = append(params, fmt.Sprintf("%s v%d", e.ctype(p.Type), p.ID)); takesParamBounds(u, i) {
			bounds = append(bounds, fmt.Sprintf("aegis_word b%d, aegis_word n%[1]d", p.ID))
		}
	}
	if len(params) == 0 {
		params = []string{"void"}
	}
	result := e.takerResult(u)
	if len(e.takerResults(u)) > len(u.Source.Type.Results) && !u.IsShared() {
		result += " AEGIS_RETURNS_BOUNDS"
	}
	return fmt.Sprintf("%s %s(%s)", result, e.unitName(u), strings.Join(append(params, bounds...), ", "))
}

func (f *function) receiveParams() {
	if f.TakesBounds() {
		return
	}
	s, i := f.Source.Native, 0
	plan.EachParam(s, func(n mswasm.Native, first int) {
		name := fmt.Sprint("p", i)
		switch i++; {
		case n.Passing == mswasm.Returned && f.returnedStruct(s) != "":
			f.set(f.Params[first], "aegis_object("+f.variable("result", f.returnedStruct(s))+")")
		case n.Passing == mswasm.Returned:
			f.set(f.Params[first], name)
		case n.Passing == mswasm.ByValue:
			f.set(f.Params[first], "aegis_object("+name+")")
		default:
			for j := range n.Types {
				f.set(f.Params[first+j], f.unpack(n, name, j))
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

// directive writes the #line for the current position, naming the file only when it changes.
func (f *function) directive(out *bytes.Buffer) {
	line := min(max(f.at.Line, 1), 1<<31-1)
	switch {
	case f.at.File != f.shown.File || f.shown.Line == 0:
		fmt.Fprintf(out, "#line %d %s\n", line, quote(f.at.File))
	case line != f.shown.Line:
		fmt.Fprintf(out, "#line %d\n", line)
	}
	f.shown = mswasm.Position{File: f.at.File, Line: line + 1}
}

// moveTo sets the source line of the statements that follow.
func (f *function) moveTo(pos uint32) {
	if pos != 0 {
		f.at = f.m.Position(pos)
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

func (f *function) name(v *ssa.Value) string {
	name := fmt.Sprint("v", v.ID)
	if v.Op != ssa.Param || !f.TakesBounds() {
		f.variables[name] = f.ctype(v.Type)
	}
	return name
}

func (f *function) set(v *ssa.Value, value string) { f.line("%s = %s;", f.name(v), value) }

// nakedBody allows only assembly, since a naked function has no frame for anything else.
func (f *function) nakedBody() {
	f.Each(func(v *ssa.Value) {
		switch f.moveTo(v.Pos); {
		case v.Op == "asm" && len(v.Results) == 0:
			f.inlineAsm(v)
		case v.Op != ssa.Param && !f.inlined[v.ID]:
			f.refuse(v.Pos, "a naked function that holds more than assembly")
		}
	})
}
