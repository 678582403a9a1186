package passes

import (
	"cmp"
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// A use is where the bounds of an operand must be at hand.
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
		return supplier.Owner() == supplier && f.Origin(supplier).NeedsLookup()
	})
	for _, root := range roots {
		groups := groupUses(f, root, uses[root])
		if len(groups) > maxLookups[oneIf(f.IsForSpeed())] {
			above := commonDominator(f.Graph, groups[0][0].Block.ID, groups[len(groups)-1][0].Block.ID)
			groups = [][]use{uses[root]}
			groups[0][0].Point = hoist(f, root, ssa.End(f.Blocks[above]))
		}
		for _, group := range groups {
			supply(group, f.Insert(group[0].Point, ssa.Lookup, ssa.None, root, f.Null()))
		}
	}
}

// maxLookups is how often the look-up of one root may be repeated on separate paths, so that
// paths that need no bounds do not pay for it: in small code, and in fast code.
var maxLookups = [...]int{2, 4}

// groupUses moves each use of a root out of the loops that the root is not made in. It returns them in
// groups, whose first use dominates the others.
func groupUses(f *ssa.Func, root *ssa.Value, uses []use) [][]use {
	for i := range uses {
		uses[i].Point = hoist(f, root, uses[i].Point)
	}
	return groupByDominance(f.Graph, uses)
}

func groupByDominance(g *graph.Graph, uses []use) (groups [][]use) {
	sortUses(g, uses)
	for start, i := 0, 1; i <= len(uses); i++ {
		if i == len(uses) || !g.Dominates(uses[start].Block.ID, uses[i].Block.ID) {
			groups, start = append(groups, uses[start:i]), i
		}
	}
	return groups
}

func hoist(f *ssa.Func, root *ssa.Value, p ssa.Point) ssa.Point {
	home := 0
	if root.Block != nil {
		home = root.Block.ID
	}
	if header := f.Graph.OutermostWithout(p.Block.ID, home); header != graph.None {
		return ssa.End(f.Preheader(header))
	}
	return p
}

func supply(uses []use, supplier *ssa.Value) {
	for _, u := range uses {
		u.user.Supply(u.operand, supplier)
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
