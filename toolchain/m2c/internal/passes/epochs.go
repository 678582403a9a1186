package passes

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// findFrees spreads "may free" from callees to their callers.
func findFrees(m *ssa.Module) {
	for _, f := range m.Funcs {
		f.NeverFrees = true
	}
	callers := map[*ssa.Func][]*ssa.Func{}
	var work []*ssa.Func
	frees := func(f *ssa.Func) {
		if f.NeverFrees {
			f.NeverFrees, work = false, append(work, f)
		}
	}
	for _, f := range m.Funcs {
		f.Each(func(v *ssa.Value) {
			if f.MayFree(v) {
				frees(f)
			} else if v.Op == ssa.Call {
				callers[m.Definition(v)] = append(callers[m.Definition(v)], f)
			}
		})
	}
	for ; len(work) > 0; work = work[1:] {
		for _, caller := range callers[work[0]] {
			frees(caller)
		}
	}
}

// epochs numbers the stretches of a function in which some kind of event does not happen. Each event starts
// a new one, and so does the meeting of paths with different ones. If one point dominates another in the
// same epoch, no event lies between.
type epochs struct {
	points  [][]int      // by block, then by index
	inLoops map[int]bool // the headers of the loops with events
}

// findFreeEpochs has an event for each value that may free. Below safety: temporal it returns nil: all is one epoch.
func findFreeEpochs(f *ssa.Func) *epochs {
	if !f.Module.Temporal {
		return nil
	}
	return findEpochs(f, f.MayFree)
}

func findEpochs(f *ssa.Func, isEvent func(*ssa.Value) bool) *epochs {
	g, last := f.Graph, 0
	e := &epochs{make([][]int, len(f.Blocks)), loopsWith(f, isEvent)}
	for _, id := range g.Order {
		b, epoch := f.Blocks[id], 0
		if id != 0 {
			epoch = e.at(ssa.End(f.Blocks[g.Idom[id]]))
		}
		// A jump back to a block that is no header belongs to a cycle with several entries.
		differs := func(pred *ssa.Block) bool {
			if g.Rank[pred.ID] >= g.Rank[id] {
				return !g.Reducible || e.inLoops[id]
			}
			return e.at(ssa.End(pred)) != epoch
		}
		if slices.ContainsFunc(b.Preds, differs) {
			last++
			epoch = last
		}
		points := append(make([]int, 0, len(b.Values)+1), epoch)
		for _, v := range b.Values {
			if isEvent(v) {
				last++
				epoch = last
			}
			points = append(points, epoch)
		}
		e.points[id] = points
	}
	return e
}

func (e *epochs) at(p ssa.Point) int {
	if e == nil {
		return 0
	}
	return e.points[p.Block.ID][p.Index]
}

// loopsWith returns the headers of the loops that hold a value of some kind, at any depth.
func loopsWith(f *ssa.Func, test func(*ssa.Value) bool) map[int]bool {
	g, headers := f.Graph, map[int]bool{}
	f.Each(func(v *ssa.Value) {
		for h := g.Loop[v.Block.ID]; h != graph.None && !headers[h] && test(v); h = g.Outer[h] {
			headers[h] = true
		}
	})
	return headers
}
