package passes

import (
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// A funcValue is a value with its function, for the passes that cross calls.
type funcValue struct {
	f *ssa.Func
	v *ssa.Value
}

// findCallers returns the calls that pass bounds, by their targets.
func findCallers(m *ssa.Module) map[*ssa.Func][]funcValue {
	callers := map[*ssa.Func][]funcValue{}
	for _, f := range m.Funcs {
		f.Each(func(v *ssa.Value) {
			if v.Target != nil {
				callers[v.Target] = append(callers[v.Target], funcValue{f, v})
			}
		})
	}
	return callers
}

// flowsInto visits the handles that a root takes its bounds from, in its own function or in the callers.
func flowsInto(root funcValue, callers map[*ssa.Func][]funcValue, visit func(*ssa.Func, *ssa.Value)) {
	if root.v.Op == ssa.Param {
		for _, call := range callers[root.f] {
			visit(call.f, call.v.Args[root.v.Imm])
		}
	}
	user, first, count := root.v.Sources()
	for _, source := range user.Args[first : first+count] {
		visit(root.f, source)
	}
}

// findDemand spreads from the checks back to where bounds come from, through merges, parameters and
// results, so that bounds that nothing uses are neither looked up nor passed. Each use then names its root.
func findDemand(m *ssa.Module) {
	var work []funcValue
	want := func(f *ssa.Func, v *ssa.Value) {
		if origin := f.Origin(v); origin > ssa.Fixed && !origin.NeedsLookup() && !v.Root.HasBounds {
			v.Root.HasBounds, work = true, append(work, funcValue{f, v.Root})
		}
	}
	start := func(f *ssa.Func) { eachUnsupplied(f, func(v *ssa.Value, i int) { want(f, v.Args[i]) }) }
	for _, f := range m.Funcs {
		start(f)
	}
	for callers := findCallers(m); len(work) > 0; work = work[1:] {
		flowsInto(work[0], callers, want)
		if root := work[0].v; root.Op == ssa.Result {
			if callee := root.Args[0].Target; callee != nil && !callee.ReturnsBounds() {
				callee.ResultsWanted = true
				start(callee)
			}
		}
	}
	for _, f := range m.Funcs {
		eachUnsupplied(f, func(v *ssa.Value, i int) { v.Supply(i, v.Args[i].Root) })
		f.Each(func(v *ssa.Value) { supplySpare(f, v) })
	}
}

func eachUnsupplied(f *ssa.Func, visit func(v *ssa.Value, operand int)) {
	f.Each(func(v *ssa.Value) {
		for i := range v.Args {
			if v.BoundsOf(i) == nil && f.NeedsBounds(v, i) {
				visit(v, i)
			}
		}
	})
}

// supplySpare gives a call through a pointer the bounds that are at hand. If it turns out to be a call
// of the C library, the runtime looks up the others.
func supplySpare(f *ssa.Func, v *ssa.Value) {
	if v.Op != ssa.CallIndirect || v.Library == nil {
		return
	}
	for i, arg := range v.Args {
		if i > 0 && arg.Type == mswasm.Handle && (f.Origin(arg) <= ssa.Fixed || arg.Root.HasBounds) {
			v.Supply(i, arg.Root)
		}
	}
}
