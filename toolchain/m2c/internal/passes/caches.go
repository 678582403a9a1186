package passes

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// chooseCaches remembers the last look-up of the pointers that a loop loads from one place, as in
//
//	while (...) s->out[s->used++] = c;
//
// where the store of a char forces s->out to be loaded again on every pass. The loop must neither make
// calls nor store pointers, so that equal addresses have equal bounds.
func chooseCaches(f *ssa.Func) {
	if !f.IsForSpeed() {
		return
	}
	type key struct {
		header int
		slot   location
	}
	g, n, caches := f.Graph, newNumbering(), map[key]*ssa.Value{}
	disturbed := loopsWith(f, func(v *ssa.Value) bool { return !v.Promises(ssa.SameMap) })
	f.Each(func(v *ssa.Value) {
		if v.Op != ssa.Lookup || v.Args[0].Op != ssa.Load || v.Args[1].Op == ssa.Extent || v.Block.Version == ssa.Slow {
			return
		}
		header, slot := graph.None, v.Args[1]
		for h := g.Loop[v.Block.ID]; h != graph.None && !disturbed[h] && isSteadyIn(g, h, slot, 0); h = g.Outer[h] {
			header = h
		}
		if header == graph.None {
			return
		}
		k := key{header, n.locationOf(slot)}
		if caches[k] == nil && len(caches) < maxDescriptors {
			caches[k] = f.Insert(ssa.End(f.Preheader(header)), ssa.Cache, ssa.None)
		}
		if caches[k] != nil {
			v.Args = append(v.Args, caches[k])
		}
	})
}

// isSteadyIn reports whether a value is the same on every pass of a loop.
func isSteadyIn(g *graph.Graph, header int, v *ssa.Value, depth int) bool {
	if v.Block == nil || !g.InLoop(header, v.Block.ID) {
		return true
	}
	return depth < maxDepth && v.Op.IsAddressArithmetic() &&
		!slices.ContainsFunc(v.Args, func(arg *ssa.Value) bool { return !isSteadyIn(g, header, arg, depth+1) })
}
