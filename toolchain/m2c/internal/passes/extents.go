package passes

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// chooseExtents spares the look-up of a pointer's bounds where only its fields are accessed, as in
//
//	n = n->next; n->count++; s->top = n + 1;
//
// The shadow says how far its object goes on, and each check is one comparison with a constant.
func chooseExtents(f *ssa.Func) {
	if !f.IsForSpeed() {
		return
	}
	type key struct {
		root  *ssa.Value
		epoch int
	}
	var keys []key
	epochs, uses, indexed := findFreeEpochs(f), map[key][]use{}, findIndexedInLoops(f)
	f.Each(func(v *ssa.Value) {
		if _, fits := v.ExtentNeeded(); !fits || f.Origin(v.Args[0]) != ssa.Recovered || indexed[v.Args[0].Root] {
			return
		}
		u, root := useOf(v, 0), v.Args[0].Root
		k := key{root, epochs.at(u.Point)}
		u.Point = hoistWithin(f, root, u.Point, epochs)
		if uses[k] = append(uses[k], u); len(uses[k]) == 1 {
			keys = append(keys, k)
		}
	})
	for _, k := range keys {
		for _, group := range groupByDominance(f.Graph, uses[k]) {
			// Seldom, a call is better, since it is smaller.
			if slices.ContainsFunc(group, func(u use) bool { return u.user.Block.Frequency > ssa.Cold }) {
				supply(group, f.Insert(group[0].Point, ssa.Extent, mswasm.Handle, k.root, f.Null()))
			}
		}
	}
}

// findIndexedInLoops returns the pointers whose bounds each pass of a small loop looks up anyway, as in
// n = n->child[key > n->key]. An extent would only add to that.
func findIndexedInLoops(f *ssa.Func) map[*ssa.Value]bool {
	indexed := map[*ssa.Value]bool{}
	f.Each(func(v *ssa.Value) {
		if _, fits := v.ExtentNeeded(); v.Op != ssa.Check || fits || v.Block.Frequency != ssa.Hot {
			return
		}
		if root := v.Args[0].Root; root.Block != nil && f.Graph.Loop[root.Block.ID] == f.Graph.Loop[v.Block.ID] {
			indexed[root] = true
		}
	})
	return indexed
}

// hoistWithin is hoist, but for the loops that may free.
func hoistWithin(f *ssa.Func, root *ssa.Value, p ssa.Point, e *epochs) ssa.Point {
	if e == nil {
		return hoist(f, root, p)
	}
	g := f.Graph
	for h := g.Loop[p.Block.ID]; h != graph.None && g.Reducible && !e.inLoops[h] && (root.Block == nil || !g.InLoop(h, root.Block.ID)); h = g.Outer[h] {
		p = ssa.End(f.Preheader(h))
	}
	return p
}
