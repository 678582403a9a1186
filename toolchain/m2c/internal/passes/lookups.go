package passes

import (
	"cmp"
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// A use is where bounds must be at hand. Unless user is nil, they are for one of its operands.
type use struct {
	ssa.Point
	user    *ssa.Value
	operand int
}

func useOf(v *ssa.Value, operand int) use { return use{v.UsePoint(operand), v, operand} }

// findUses returns the suppliers that a test accepts, in order, with their uses.
func findUses(f *ssa.Func, test func(user, supplier *ssa.Value) bool) (suppliers []*ssa.Value, uses map[*ssa.Value][]use) {
	uses = map[*ssa.Value][]use{}
	f.Each(func(v *ssa.Value) {
		for i, supplier := range v.Bounds {
			if supplier == nil || !test(v, supplier) {
				continue
			}
			if uses[supplier] = append(uses[supplier], useOf(v, i)); len(uses[supplier]) == 1 {
				suppliers = append(suppliers, supplier)
			}
		}
	})
	return suppliers, uses
}

// sortUses puts each use after those that dominate it, and keeps a subtree of the dominator tree together.
func sortUses(g *graph.Graph, uses []use) {
	slices.SortStableFunc(uses, func(p, q use) int { return cmp.Or(g.Enter[p.Block.ID]-g.Enter[q.Block.ID], p.Index-q.Index) })
}

// placeLookups looks up each root that has no bounds of its own, before the uses that need them.
func placeLookups(f *ssa.Func) {
	roots, uses := findUses(f, func(_, supplier *ssa.Value) bool {
		return supplier.Type == mswasm.Handle && f.Origin(supplier).NeedsLookup()
	})
	precedeOverwrites(f, uses)
	for _, root := range roots {
		supply(f, root, uses[root], func(at ssa.Point) *ssa.Value { return f.Insert(at, ssa.Lookup, ssa.None, root, f.Null()) })
	}
}

// precedeOverwrites brings a look-up forward if its block goes on to put another pointer in the root's
// slot, as an exchange does. Afterwards the runtime no longer knows whose stray was there.
func precedeOverwrites(f *ssa.Func, uses map[*ssa.Value][]use) {
	n, loaded := newNumbering(), map[location]*ssa.Value{}
	f.Each(func(v *ssa.Value) {
		if slot := f.Slot(f.Uncast(v)); slot != nil && uses[v] != nil {
			loaded[n.locationOf(slot)] = v
		} else if v.Op == ssa.LeaveTo || v.Op == ssa.NoteStore {
			if root := loaded[n.locationOf(v.Args[1])]; root != nil && root.Block == v.Block {
				uses[root] = append(uses[root], use{Point: ssa.Before(v)})
			}
		}
	})
}

// maxSuppliers is how often the work for one root may be repeated on separate paths, so that
// paths that need no bounds do not pay for them.
const maxSuppliers = 2

// supply makes a few suppliers, one of which comes before each use of a root. They are as late as
// possible, but outside any loop that the root is not made in.
func supply(f *ssa.Func, root *ssa.Value, uses []use, insert func(at ssa.Point) *ssa.Value) {
	g, home := f.Graph, 0
	if root.Block != nil {
		home = root.Block.ID
	}
	hoist := func(p ssa.Point) ssa.Point {
		if header := g.OutermostWithout(p.Block.ID, home); header != graph.None {
			return ssa.End(f.Preheader(header))
		}
		return p
	}
	for i := range uses {
		uses[i].Point = hoist(uses[i].Point)
	}
	sortUses(g, uses)
	var points []ssa.Point
	for _, u := range uses {
		if len(points) == 0 || !g.Dominates(points[len(points)-1].Block.ID, u.Block.ID) {
			points = append(points, u.Point)
		}
	}
	if len(points) > maxSuppliers {
		above := commonDominator(g, points[0].Block.ID, points[len(points)-1].Block.ID)
		points = []ssa.Point{hoist(ssa.End(f.Blocks[above]))}
	}
	for _, at := range points {
		supplier := insert(at)
		for _, u := range uses {
			if u.user != nil && g.Dominates(at.Block.ID, u.Block.ID) {
				u.user.Supply(u.operand, supplier)
			}
		}
	}
}

// commonDominator returns the last block that dominates two. The first may be graph.None.
func commonDominator(g *graph.Graph, a, b int) int {
	if a == graph.None {
		return b
	}
	for !g.Dominates(a, b) {
		a = g.Idom[a]
	}
	return a
}
