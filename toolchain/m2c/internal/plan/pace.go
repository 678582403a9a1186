package plan

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// Pace is a guess at how often a block runs, and so at how much code its checks may take.
type Pace uint8

// The paces.
const (
	Seldom Pace = iota // checks and look-ups are calls
	Often              // checks are in line, unless they can share the call of a look-up
	Tight              // look-ups are in line too, since the loop makes no other call
)

// guessPaces finds the blocks that seldom run: those on the way to a call that does not return, those
// behind an unlikely branch, and those of main outside its loops. A function that is not optimised for
// speed counts as main does. versionLoops then decides for innermost loops.
func (u *Unit) guessPaces() {
	u.Paces = make([]Pace, len(u.Blocks))
	if u.Source.Has("minsize") || u.Source.Has("cold") {
		return
	}
	g, rare := u.Graph, make([]bool, len(u.Blocks))
	for _, id := range slices.Backward(g.Order) {
		b := u.Blocks[id]
		rare[id] = b.Exit != ssa.Return && !slices.ContainsFunc(b.Succs, func(s *ssa.Block) bool { return !rare[s.ID] })
	}
	once := !u.IsForSpeed() || u.plan.Module.Symbols[u.Source.Symbol].Name == "main"
	for _, id := range g.Order {
		rare[id] = g.Loop[id] != id && (rare[id] || isUnlikely(u.Blocks[id]) || id != 0 && rare[g.Idom[id]])
		if !rare[id] && (!once || g.Loop[id] != graph.None) {
			u.Paces[id] = Often
		}
	}
}

func isUnlikely(b *ssa.Block) bool {
	if len(b.Preds) != 1 || b.Preds[0].Exit != ssa.Branch {
		return false
	}
	from := b.Preds[0]
	return from.Controls[0].Op == "unlikely" && b == from.Succs[0] || from.Controls[0].Op == "likely" && b == from.Succs[1]
}
