package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

func (f *function) call(v *ssa.Value) {
	write := func() {
		if callee := v.Target; callee != nil {
			f.callWithBounds(v, callee)
		} else if v.Library != nil {
			f.callLibrary(v)
		} else {
			f.line("%s", f.nativeCall(v, f.nativeCallee(v)))
		}
	}
	switch {
	case v.Callee.Has("returns_twice"):
		f.returningTwice(v, write)
	case v.Guarded:
		f.guarded(v, write)
	default:
		write()
	}
}

// takeResults returns the assignments to the results that are used.
func (f *function) takeResults(v *ssa.Value, value func(i int) string) string {
	var b strings.Builder
	for i, r := range v.Results {
		if r != nil {
			fmt.Fprintf(&b, " %s = %s;", f.name(r), value(i))
		}
	}
	return b.String()
}

func (f *function) callWithBounds(v *ssa.Value, callee *ssa.Func) {
	args := f.exprs(v.Args)
	for i := range v.Args {
		if callee.WantsParam(i) {
			args = append(args, f.boundsOf(v, i).String())
		} else if takesParamBounds(callee, i) {
			args = append(args, "0, 0")
		}
	}
	call := f.funcName(callee) + "(" + strings.Join(args, ", ") + ")"
	switch {
	case f.jumpsWithBounds(v):
		f.line("{ %s%s return %s; }", f.captured(f.releaseFrame), f.mustTail(), call)
	case len(f.boundedResults(callee)) > 1:
		taken, next := f.takeResults(v, func(i int) string { return fmt.Sprint("r.m", i) }), len(v.Results)
		for i, r := range v.Results {
			if r != nil && r.HasBounds {
				taken += fmt.Sprintf(" %s = r.m%d; %s = r.m%d;", f.bounds(r).base, next, f.bounds(r).size, next+1)
			}
			next += 2 * bit(v.Callee.Type.Results[i] == mswasm.Handle)
		}
		f.line("{ %s r = %s;%s }", f.boundedResult(callee), call, taken)
	case len(v.Results) == 1 && v.Results[0] != nil:
		f.set(v.Results[0], call)
	default:
		f.line("%s;", call)
	}
}

// isPlainCall reports whether a direct native call needs no cast, copy, variable arguments or check.
func (f *function) isPlainCall(v *ssa.Value) bool {
	s := v.Callee.Native
	copies := slices.ContainsFunc(s.Params, func(n mswasm.Native) bool { return n.Passing > mswasm.Members })
	return f.isDeclaredAsCalled(v) && !s.Variadic && !copies && v.Library == nil
}

func (f *function) isDeclaredAsCalled(v *ssa.Value) bool {
	declared := f.prototypes[v.Callee.Symbol]
	return declared != nil && declared.Prototype() == v.Callee.Native.Prototype()
}

// nativeCallee casts the callee unless it is declared with the signature of this call.
func (f *function) nativeCallee(v *ssa.Value) string {
	s := v.Callee.Native
	if v.Op == ssa.CallIndirect {
		return fmt.Sprintf("aegis_at(%s, %s)", f.FunctionType(s), f.expr(v.Args[0]))
	}
	name := f.calledName(v.Callee.Symbol)
	if !f.isDeclaredAsCalled(v) {
		return fmt.Sprintf("aegis_at(%s, aegis_object(%s))", f.FunctionType(s), name)
	}
	return name
}

// nativeArguments returns a C argument for each native parameter, and the statements that must come first.
func (f *function) nativeArguments(v *ssa.Value) (args []string, setup string) {
	operands, _ := v.Arguments()
	s, values := v.Callee.Native, f.exprs(operands)
	ssa.EachParam(s, func(n mswasm.Native, first int) {
		switch {
		case n.Passing == mswasm.Returned:
			args = append(args, values[first])
		case n.Passing == mswasm.ByValue:
			setup += fmt.Sprintf("%s t%d; aegis_read_bytes(t%[2]d, %s, %d); ", f.NativeType(n), first, values[first], n.Size)
			args = append(args, fmt.Sprint("t", first))
		default:
			if len(args) >= s.Fixed && n.Passing == mswasm.Direct && n.Types[0].IsFloat() && n.Types[0].Bits < 64 {
				n.Passing = mswasm.Members // or C would promote it
			}
			args = append(args, f.Pack(n, values[first:first+len(n.Types)]))
		}
	})
	return args, setup
}

// nativeCall returns one statement.
func (f *function) nativeCall(v *ssa.Value, callee string) string {
	if v.Tail {
		return f.tailCall(v, callee)
	}
	statement := f.returningCall(v, callee)
	if marker := f.marker(v, false); marker != "" {
		return "{ " + statement + marker + " }"
	}
	return statement
}

func (f *function) returningCall(v *ssa.Value, callee string) string {
	s := v.Callee.Native
	args, setup := f.nativeArguments(v)
	if returned := f.ReturnedStruct(s); returned != "" {
		return fmt.Sprintf("{ %s%s r = %s(%s); aegis_write_bytes(%s, r, %d); }", setup, returned, callee, strings.Join(args[1:], ", "), args[0], s.Params[0].Size)
	}
	statement := callee + "(" + strings.Join(args, ", ") + ");"
	switch {
	case !slices.ContainsFunc(v.Results, func(r *ssa.Value) bool { return r != nil }):
	case s.Result[0].Passing == mswasm.Direct:
		statement = f.name(v.Results[0]) + " = " + f.Unpack(s.Result[0], strings.TrimSuffix(statement, ";"), 0) + ";"
	default:
		setup += f.NativeType(s.Result[0]) + " r = "
		statement += f.takeResults(v, func(i int) string { return f.Unpack(s.Result[0], "r", i) })
	}
	if setup == "" {
		return statement
	}
	return "{ " + setup + statement + " }"
}
