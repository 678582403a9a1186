package passes

import (
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// placeRenewals is the heart of temporal safety, which rests on the ordinary checks: a freed block has
// size 0. Bounds that are looked up are up to date, and those that were in hand across a call that may
// free are renewed before their next use. In
//
//	p = malloc(n); f(); for (i = 0; i < n; i++) p[i] = 0;
//
// that happens once, before the loop. Most such calls free nothing. So bounds carry a stamp, the runtime's
// count of frees when they were last right, and a renewal has no more to do while the count stands.
func placeRenewals(f *ssa.Func) {
	r := renewer{Func: f, epochs: findFreeEpochs(f), held: map[*ssa.Value]bool{}}
	r.stamps = f.IsForSpeed() && !f.Has((*ssa.Value).ReturnsTwice) // longjmp could restore a size but not its stamp
	suppliers, uses := findUses(f, func(user, supplier *ssa.Value) bool {
		return f.Origin(supplier.Owner()).MayDie() && !user.HandsOver()
	})
	for _, supplier := range suppliers {
		r.renew(supplier, uses[supplier])
	}
}

type renewer struct {
	*ssa.Func
	*epochs
	held   map[*ssa.Value]bool
	stamps bool
}

// renew places a renewal at each use that neither the supplier nor an earlier renewal covers.
func (r renewer) renew(supplier *ssa.Value, uses []use) {
	g, root, outlasts := r.Graph, supplier.Owner(), false
	for i := range uses {
		at := &uses[i].Point
		for h := g.Loop[at.Block.ID]; h != graph.None && g.Reducible && !r.inLoops[h] && !g.InLoop(h, supplier.Block.ID); h = g.Outer[h] {
			*at = ssa.End(r.Preheader(h))
		}
		outlasts = outlasts || r.at(*at) != r.at(ssa.After(root))
	}
	if outlasts && !r.held[root] {
		r.held[root] = true
		r.Insert(ssa.After(root), ssa.Hold, ssa.None, root)
	}
	sortUses(g, uses)
	fresh := map[int]*ssa.Value{}
	if !r.IsStale(supplier) {
		fresh[r.at(ssa.After(supplier))] = supplier
	}
	var stamp []*ssa.Value
	for _, u := range uses {
		epoch := r.at(u.Point)
		if from := fresh[epoch]; from == nil || !g.Dominates(from.Block.ID, u.Block.ID) {
			if outlasts && r.stamps && stamp == nil {
				stamp = []*ssa.Value{r.stamp(supplier)}
			}
			fresh[epoch] = r.Insert(u.Point, ssa.Renew, ssa.None, append([]*ssa.Value{root}, stamp...)...)
			fresh[epoch].Supply(0, supplier)
		}
		u.user.Supply(u.operand, fresh[epoch])
	}
}

// stamp reads the count before a look-up, so that a free by another thread cannot slip in between.
func (r renewer) stamp(supplier *ssa.Value) *ssa.Value {
	at := ssa.After(supplier)
	if supplier.Op == ssa.Lookup {
		at = ssa.Before(supplier)
	}
	stamp := r.Insert(at, ssa.Stamp, r.Word)
	stamp.Imm = uint64(oneIf(r.IsStale(supplier)))
	return stamp
}
