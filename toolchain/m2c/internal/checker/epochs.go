package checker

import "aegis/toolchain/m2c/internal/ssa"

// epochs names each point after the last event before it, or after the block in which paths with
// different last events met. If one point dominates another and they have the same name, then no event
// lies between: any path with one would have to pass the named place again, and so the first point.
type epochs struct {
	start []int   // by block
	last  [][]int // by block and index: the last event in the block, or 0
}

func (e *epochs) at(p ssa.Point) int {
	if event := e.last[p.Block.ID][p.Index]; event != 0 {
		return event
	}
	return e.start[p.Block.ID]
}

// findEpochs first hopes that each jump back brings the epoch that its target has. A block for which that
// proves false gets its own, and then it tries again.
func (c *checker) findEpochs(isEvent func(*ssa.Value) bool) *epochs {
	e, rank := &epochs{make([]int, len(c.Blocks)), make([][]int, len(c.Blocks))}, make([]int, len(c.Blocks))
	for i, id := range c.Graph.Order {
		rank[id], e.last[id] = i, make([]int, len(c.Blocks[id].Values)+1)
		for j, v := range c.Blocks[id].Values {
			if e.last[id][j+1] = e.last[id][j]; isEvent(v) {
				e.last[id][j+1] = v.ID + 1
			}
		}
	}
	own := make([]bool, len(c.Blocks))
	for again := true; again; {
		for _, id := range c.Graph.Order[1:] {
			first := true
			e.start[id] = -id
			for _, pred := range c.Blocks[id].Preds {
				if own[id] || rank[pred.ID] >= rank[id] {
					continue
				}
				if epoch := e.at(ssa.End(pred)); !first && epoch != e.start[id] {
					e.start[id] = -id
				} else {
					e.start[id], first = epoch, false
				}
			}
		}
		again = false
		for _, id := range c.Graph.Order {
			for _, succ := range c.Blocks[id].Succs {
				if start := e.start[succ.ID]; start != -succ.ID && start != e.at(ssa.End(c.Blocks[id])) {
					own[succ.ID], again = true, true
				}
			}
		}
	}
	return e
}
