package passes

import (
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// A loop is the blocks that belong to no loop inside it.
type loop struct {
	blocks   []*ssa.Block // the header first
	size     int          // in values
	obstacle string       // why it can be neither copied nor skipped, or ""
}

// maxLoopValues limits the code that a fast copy may add.
const maxLoopValues = 1200

func findLoops(f *ssa.Func) (loops []*loop) {
	g, byHeader, hasInner := f.Graph, map[int]*loop{}, map[int]bool{}
	for _, id := range g.Order {
		header := g.Loop[id]
		if header == graph.None {
			continue
		}
		if header == id {
			byHeader[id], hasInner[g.Outer[id]] = &loop{}, true
			loops = append(loops, byHeader[id])
		}
		l := byHeader[header]
		l.blocks = append(l.blocks, f.Blocks[id])
		for _, v := range f.Blocks[id].Values {
			if l.size++; v.IsCall() || v.Op == ssa.Alloca {
				l.obstacle = "the loop makes calls"
			}
		}
	}
	for _, l := range loops {
		switch {
		case hasInner[l.blocks[0].ID]:
			l.obstacle = "only innermost loops are copied"
		case l.obstacle != "":
		case !f.IsForSpeed():
			l.obstacle = "the function is not optimised for speed"
		case l.size > maxLoopValues && l.blocks[0].Version == ssa.Only:
			l.obstacle = "the loop is too large to copy"
		}
	}
	return loops
}

// copyLoops gives an innermost loop a second, fast copy if range tests can cover most of its checks. Before
//
//	for (i = 0; i < n; i++) sum += a[i] + a[i + 1];
//
// one test will ask whether a[0] to a[n] are in bounds. If so, the fast copy runs without those checks.
// If not, the slow copy runs, and stops at the very access that is out of bounds, if it comes to one.
func copyLoops(f *ssa.Func) {
	var needs map[int][]need
	var chosen [][]*ssa.Block
	for _, l := range findLoops(f) {
		if l.obstacle != "" {
			continue
		}
		if needs == nil {
			needs = lastingNeeds(f)
		}
		c, covered, list := newCoverage(f, l), 0, needs[l.blocks[0].ID]
		for _, n := range list {
			if c.obstacle(n) == "" {
				covered++
			}
		}
		if covered > 0 && 2*covered >= len(list) {
			chosen = append(chosen, l.blocks)
		}
	}
	if chosen == nil {
		return
	}
	f.CopyLoops(chosen)
	for _, b := range f.Blocks {
		if b.Version == ssa.Fast {
			b.Frequency = ssa.Hot
		} else if b.Version == ssa.Slow {
			b.Frequency = ssa.Cold
		}
	}
	findRoots(f)
}

// lastingNeeds foretells which checks each loop will have after "in-bounds" and "dominated", by its header.
func lastingNeeds(f *ssa.Func) map[int][]need {
	h, needs := newHistory(f), map[int][]need{}
	h.walk(func(v *ssa.Value) {
		for _, o := range f.Obligations(v) {
			if n, needed := needOf(f, v, o); needed && !isInBounds(f, n) && h.findOrAdd(n) == nil {
				header := f.Graph.Loop[v.Block.ID]
				needs[header] = append(needs[header], n)
			}
		}
	})
	return needs
}
