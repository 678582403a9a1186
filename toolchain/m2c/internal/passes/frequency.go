package passes

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// maxHotValues is the size of the largest loop whose look-ups are in line, without the loops inside it.
const maxHotValues = 200

// usualWeight is the share of its function's calls on which a block must be expected to run, for a look-up to repay its size.
const usualWeight = 0.4

// guessFrequencies leaves cold the blocks on the way to a call that does not return, those behind an
// unlikely branch, and those of main outside its loops. A function that is not optimised for speed
// counts as main does, and a wrapper or an entry is cold throughout. Small loops that make no call are hot.
func guessFrequencies(f *ssa.Func) {
	if f.Role == ssa.Wrapper || f.Role == ssa.Entry || f.Source.Has("minsize") || f.Source.Has("cold") {
		return
	}
	g, rare := f.Graph, make([]bool, len(f.Blocks))
	for _, id := range slices.Backward(g.Order) {
		b := f.Blocks[id]
		rare[id] = b.Exit != ssa.Done && !slices.ContainsFunc(b.Succs, func(s *ssa.Block) bool { return !rare[s.ID] })
	}
	once := !f.IsForSpeed() || f.Symbol().Name == "main"
	for _, id := range g.Order {
		rare[id] = g.Loop[id] != id && (rare[id] || isUnlikely(f.Blocks[id]) || id != 0 && rare[g.Idom[id]])
		if !rare[id] && (!once || g.Loop[id] != graph.None) {
			f.Blocks[id].Frequency = ssa.Warm
		}
	}
	if f.IsForSpeed() && f.Module.HasShadow() {
		for id, weight := range guessWeights(f) {
			if b := f.Blocks[id]; b.Frequency == ssa.Warm && (weight >= usualWeight || g.Loop[id] != graph.None) {
				b.Frequency = ssa.Usual
			}
		}
	}
	calling := loopsWith(f, (*ssa.Value).IsCall)
	for _, l := range findLoops(f) {
		if !f.IsForSpeed() || calling[l.blocks[0].ID] || l.size > maxHotValues {
			continue
		}
		for _, b := range l.blocks {
			if b.Frequency != ssa.Cold {
				b.Frequency = ssa.Hot
			}
		}
	}
}

func isUnlikely(b *ssa.Block) bool {
	if len(b.Preds) != 1 || b.Preds[0].Exit != ssa.Branch {
		return false
	}
	from := b.Preds[0]
	return from.Control.Op == ssa.Unlikely && b == from.Succs[0] || from.Control.Op == ssa.Likely && b == from.Succs[1]
}
