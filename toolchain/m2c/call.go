package m2c

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

func (f *function) call(v *ssa.Value) {
	write := func() {
		if callee := f.Callees[v]; callee != nil {
			f.callWithBounds(v, callee)
		} else if library, ok := f.Library[v].(libraryCall); ok {
			f.callLibrary(v, library)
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

func (f *function) callWithBounds(v *ssa.Value, callee *plan.Unit) {
	args := f.exprs(v.Args)
	for i, arg := range v.Args {
		if callee.WantsParam(i) {
			args = append(args, f.bounds(arg).String())
		} else if takesParamBounds(callee, i) {
			args = append(args, "0, 0")
		}
	}
	call := f.unitName(callee) + "(" + strings.Join(args, ", ") + ")"
	switch {
	case len(f.takerResults(callee)) > 1:
		taken, next := f.takeResults(v, func(i int) string { return fmt.Sprint("r.m", i) }), len(v.Results)
		for i, r := range v.Results {
			if f.ownsBounds(r, plan.Given) {
				taken += fmt.Sprintf(" %s = r.m%d; %s = r.m%d;", f.bounds(r).base, next, f.bounds(r).size, next+1)
			}
			next += 2 * bit(v.Callee.Type.Results[i] == mswasm.Handle)
		}
		f.line("{ %s r = %s;%s }", f.takerResult(callee), call, taken)
	case len(v.Results) == 1 && v.Results[0] != nil:
		f.set(v.Results[0], call)
	default:
		f.line("%s;", call)
	}
}

// nativeCallee casts the callee unless it is declared with the signature of this call.
func (f *function) nativeCallee(v *ssa.Value) string {
	s := v.Callee.Native
	if v.Op == ssa.CallIndirect {
		return fmt.Sprintf("aegis_at(%s, %s)", f.functionType(s), f.expr(v.Args[0]))
	}
	name := f.symbolName(v.Callee.Symbol)
	if declared := f.prototypes[v.Callee.Symbol]; declared == nil || prototypeOf(declared) != prototypeOf(s) {
		return fmt.Sprintf("aegis_at(%s, aegis_object(%s))", f.functionType(s), name)
	}
	return name
}

// nativeArguments returns a C argument for each native parameter, and the statements that must come first.
func (f *function) nativeArguments(v *ssa.Value) (args []string, setup string) {
	s, values := v.Callee.Native, f.exprs(plan.Arguments(v))
	plan.EachParam(s, func(n mswasm.Native, first int) {
		switch {
		case n.Passing == mswasm.Returned:
			args = append(args, values[first])
		case n.Passing == mswasm.ByValue:
			setup += fmt.Sprintf("%s t%d; aegis_read_bytes(t%[2]d, %s, %d); ", f.nativeType(n), first, values[first], n.Size)
			args = append(args, fmt.Sprint("t", first))
		default:
			if len(args) >= s.Fixed && n.Passing == mswasm.Direct && n.Types[0].IsFloat() && n.Types[0].Bits < 64 {
				n.Passing = mswasm.Members // or C would promote it
			}
			args = append(args, f.pack(n, values[first:first+len(n.Types)]))
		}
	})
	return args, setup
}

// nativeCall returns one statement.
func (f *function) nativeCall(v *ssa.Value, callee string) string {
	s := v.Callee.Native
	args, setup := f.nativeArguments(v)
	if returned := f.returnedStruct(s); returned != "" {
		return fmt.Sprintf("{ %s%s r = %s(%s); aegis_write_bytes(%s, r, %d); }", setup, returned, callee, strings.Join(args[1:], ", "), args[0], s.Params[0].Size)
	}
	statement := callee + "(" + strings.Join(args, ", ") + ");"
	switch {
	case !slices.ContainsFunc(v.Results, func(r *ssa.Value) bool { return r != nil }):
	case s.Result[0].Passing == mswasm.Direct:
		statement = f.name(v.Results[0]) + " = " + statement
	default:
		setup += f.nativeType(s.Result[0]) + " r = "
		statement += f.takeResults(v, func(i int) string { return unpack(s.Result[0], "r", i) })
	}
	if setup == "" {
		return statement
	}
	return "{ " + setup + statement + " }"
}

// harmlessIntrinsics take a pointer, but access no memory through it.
var harmlessIntrinsics = []string{"llvm.prefetch", "llvm.clear_cache"}

// intrinsic calls an LLVM intrinsic by its name, which clang allows through an asm label.
func (f *function) intrinsic(v *ssa.Value) {
	label, s := v.Words[0], v.Callee.Native
	name := identifier("i", int(nameHash(label+s.String())), label)
	if f.once(name) {
		f.requireVectorABI(v)
		fmt.Fprintf(&f.declarations, "extern %s%s;\n", f.nativeDeclarator(s, name), asmLabel(label))
	}
	harmless := slices.ContainsFunc(harmlessIntrinsics, func(prefix string) bool { return strings.HasPrefix(label, prefix) })
	if slices.Contains(v.Callee.Type.Params, mswasm.Handle) && !harmless {
		f.noteUnchecked("intrinsic", v.Pos, label)
	}
	f.line("%s", f.nativeCall(v, name))
}

// requireVectorABI stops the build where clang would pass an intrinsic's vector through memory.
func (f *function) requireVectorABI(v *ssa.Value) {
	widest := 0
	for _, t := range slices.Concat(v.Callee.Type.Params, v.Callee.Type.Results) {
		widest = max(widest, t.Bytes())
	}
	if feature := map[int]string{32: "AVX", 64: "AVX512F"}[widest]; feature != "" && f.isX86() {
		fmt.Fprintf(&f.declarations, "#ifndef __%s__\n#line %d %s\n#error cannot protect a %d-bit intrinsic unless the whole file is compiled with -m%s\n#endif\n",
			feature, max(f.at.Line, 1), quote(f.at.File), 8*widest, strings.ToLower(feature))
	}
}
