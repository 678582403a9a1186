package m2c

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/internal/libc"
	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// A libraryCall is a call of a function in the libc table or, with no row, a call through a pointer
// that has the shape of one.
type libraryCall struct {
	row   *libc.Function
	shape libc.Shape
}

func (c libraryCall) Examines(arg int) bool { return c.row != nil && c.row.Examines(arg) }
func (c libraryCall) Retains(arg int) bool  { return c.row == nil || c.row.Retains(arg) }
func (c libraryCall) IsFresh() bool         { return c.row != nil && c.row.IsFresh() }

func (c libraryCall) Into() int {
	if c.row == nil {
		return -1
	}
	return c.row.Into
}

var libcTypes = map[mswasm.ValType]libc.Type{mswasm.I32: libc.Int32, mswasm.I64: libc.Int64, mswasm.Handle: libc.Pointer}

func libcType(n mswasm.Native) libc.Type {
	if t, ok := libcTypes[n.Types[0]]; ok && n.Passing <= mswasm.Members {
		return t
	}
	return libc.Other
}

func (e *emitter) library(call *ssa.Value) plan.Library {
	s := call.Callee.Native
	if slices.ContainsFunc(slices.Concat(s.Params, s.Result), func(n mswasm.Native) bool { return len(n.Types) == 0 }) ||
		slices.ContainsFunc(s.Params[:s.Fixed], func(n mswasm.Native) bool { return len(n.Types) > 1 || n.Passing > mswasm.Members }) {
		return nil
	}
	signature := libc.Signature{Variadic: s.Variadic, Word: libcTypes[e.m.Word()]}
	for _, n := range s.Params[:s.Fixed] {
		signature.Params = append(signature.Params, libcType(n))
	}
	for _, n := range s.Result {
		signature.Result = libcType(n)
	}
	if call.Op == ssa.CallIndirect {
		if shape, ok := libc.FindShape(signature); ok && e.bare == nil { // its tables would not fit
			return libraryCall{shape: shape}
		}
	} else if symbol := e.m.Symbols[call.Callee.Symbol]; !symbol.Defined {
		if row := libc.Find(symbol.Name, signature); row != nil {
			return libraryCall{row: row}
		}
	}
	return nil
}

// checkOwnWrappers refuses a user's wrapper that no call would reach.
func (e *emitter) checkOwnWrappers() {
	for _, u := range e.plan.Units {
		s := e.m.Symbols[u.Source.Symbol]
		switch name, own := strings.CutPrefix(s.Name, plan.OwnWrapper); {
		case !own || u.Role == plan.Entry:
		case libc.Has(name):
			e.refuse(s.Pos, "a wrapper for %s: calls of the C library are checked in line; link with --wrap=%[1]s instead", name)
		case u.Role != plan.Body || s.IsLocal():
			e.refuse(s.Pos, "a wrapper for %s: only functions with a pointer parameter or result and no ... have wrappers", name)
		}
	}
}

// libraryArguments describes each native argument. Bounds are given where they are at hand.
func (f *function) libraryArguments(v *ssa.Value, c libraryCall) (args []libc.Arg, setup string) {
	natives, setup := f.nativeArguments(v)
	values := plan.Arguments(v)
	plan.EachParam(v.Callee.Native, func(n mswasm.Native, first int) {
		arg, value := libc.Arg{Native: natives[len(args)]}, values[first]
		if libcType(n) != libc.Other {
			arg.Value = f.expr(value)
		}
		if libcType(n) == libc.Pointer {
			arg.Text = f.constantText(value)
			if b := f.Bounds(value); c.Examines(first) || b.Kind <= plan.Fixed || b.Wanted && b.Kind != plan.Recovered && b.Kind != plan.Linked {
				arg.Base, arg.Size = f.bounds(value).base, f.bounds(value).size
			}
		}
		args = append(args, arg)
	})
	return args, setup
}

// maxConstantText keeps the work for each call small, however large the data.
const maxConstantText = 4096

// constantText returns the bytes of the read-only global that v is the address of, or "".
func (f *function) constantText(v *ssa.Value) string {
	if v.Op != ssa.Global {
		return ""
	}
	s := f.m.Symbols[v.Imm]
	if s.Kind != mswasm.Data || !s.ReadOnly || !s.IsFinal() || s.Section != "" || s.Size > maxConstantText {
		return ""
	}
	text := make([]byte, s.Size)
	for _, k := range s.Chunks {
		if k.Symbol != mswasm.NoSymbol {
			return ""
		}
		copy(text[k.Offset:], k.Bytes)
	}
	return string(text)
}

func (f *function) callLibrary(v *ssa.Value, c libraryCall) {
	args, setup := f.libraryArguments(v, c)
	call := f.nativeCall(v, f.nativeCallee(v))
	// A check that may do the work of the call takes the call as its other branch.
	check := func(condition, text string, performs bool) {
		if !performs {
			f.line("if (%s) { %s%s; }", condition, setup, text)
			return
		}
		taken := f.takeResults(v, func(i int) string { return "(" + f.ctype(v.Results[i].Type) + ")done" })
		call = fmt.Sprintf("{ %saegis_word done = %s ? %s : AEGIS_LIBC_PROCEED; if (done == AEGIS_LIBC_PROCEED) %s else {%s } }", setup, condition, text, call, taken)
	}
	switch {
	case f.isExempt(v.Pos):
	case c.row == nil:
		target := f.expr(v.Args[0])
		check(c.shape.Filter(target), c.shape.Call(f.site(v.Pos), target, args, v.Callee.Native.Fixed), c.shape.Performs())
	default:
		if c.row.Name == "realloc" || c.row.Name == "reallocarray" {
			f.freeing(v)
		}
		for _, rule := range c.row.RulesFor(args) {
			condition := "1"
			if rule.Optional {
				condition = args[rule.Pointer].Value
			}
			switch {
			case condition == null:
			case !rule.IsRange():
				check(condition, rule.Call(f.site(v.Pos), args), rule.Performs())
			default:
				f.checkRange(v, v.Args[rule.Pointer], fmt.Sprintf("%s ? %s : 0", condition, rule.Length(args)), rule.Write)
			}
		}
	}
	f.line("%s", call)
	if len(v.Results) == 1 && f.ownsBounds(v.Results[0], plan.Made) {
		f.boundLibraryResult(v, c, args)
	}
}

func (f *function) boundLibraryResult(v *ssa.Value, c libraryCall, args []libc.Arg) {
	result := v.Results[0]
	if c.IsFresh() {
		f.setFresh(result, c.row.FreshSize(args))
		return
	}
	within := f.bounds(v.Args[c.Into()])
	f.setBounds(result, bounds{f.expr(result) + " ? " + within.base + " : 0", f.expr(result) + " ? " + within.size + " : 0"})
}
