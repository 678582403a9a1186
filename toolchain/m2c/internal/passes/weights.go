package passes

import (
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// passesPerLoop is how often a loop is taken to go round.
const passesPerLoop = 6

// guessWeights returns how often each block runs for one call. Where nothing speaks for one way, each is as likely
// as another. Seldom does a cold block run, a loop end, or a pointer equal another.
func guessWeights(f *ssa.Func) []float64 {
	g, weights := f.Graph, make([]float64, len(f.Blocks))
	weights[0] = 1
	for _, id := range g.Order {
		b, total := f.Blocks[id], 0.0
		if g.Loop[id] == id {
			weights[id] *= passesPerLoop
		}
		for i := range b.Succs {
			total += likelihood(g, b, i)
		}
		for i, to := range b.Succs {
			if g.Rank[to.ID] > g.Rank[id] {
				weights[to.ID] += weights[id] * likelihood(g, b, i) / total
			}
		}
	}
	return weights
}

func likelihood(g *graph.Graph, from *ssa.Block, succ int) float64 {
	to, loop := from.Succs[succ], g.Loop[from.ID]
	switch {
	case to.Frequency == ssa.Cold:
		return 1.0 / 64
	case loop != graph.None && !g.InLoop(loop, to.ID):
		return 1.0 / (passesPerLoop - 1)
	case from.Exit == ssa.Branch && from.Control.Op == ssa.Eq && from.Control.Args[0].Root != nil && succ == 0:
		return 1.0 / 4
	}
	return 1
}
