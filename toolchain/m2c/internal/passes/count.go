package passes

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// A count gives the number of the last pass of a loop, counting from 0. The loop may also end earlier.
//
// It comes from a test that every pass makes, put in one form: a counter starts at from and rises by
// step, and the loop goes on while it compares with limit as a LastPass says.
type count struct {
	from, step, limit *ssa.Value
	comparison        uint64
	stay              ssa.Edge // where the test goes when the loop goes on
	assumes           []widening
}

// follows reports whether a block can only be reached after a test has let the pass go on.
func follows(g *graph.Graph, stay ssa.Edge, b *ssa.Block) bool {
	return len(stay.To().Preds) == 1 && g.Dominates(stay.To().ID, b.ID)
}

func (a *affine) count() *count {
	g := a.Graph
	for _, b := range a.blocks {
		if b.Exit != ssa.Branch || a.contains(b.Succs[0]) == a.contains(b.Succs[1]) {
			continue
		}
		stay := ssa.Edge{From: b, Succ: slices.IndexFunc(b.Succs, a.contains)}
		avoidsTest := func(latch *ssa.Block) bool {
			return a.contains(latch) && !follows(g, stay, latch) && (latch != b || stay.To() != a.header)
		}
		if slices.ContainsFunc(a.header.Preds, avoidsTest) {
			continue
		}
		if c := a.countFrom(b.Control, stay.Succ == 0, 0); c != nil {
			c.stay = stay
			return c
		}
	}
	return nil
}

// countFrom takes a condition that has the truth goesOn whenever the loop goes on.
func (a *affine) countFrom(cond *ssa.Value, goesOn bool, depth int) *count {
	if depth == maxDepth || a.isInvariant(cond) {
		return nil
	}
	var needed []*ssa.Value // conditions that have the same truth then
	switch {
	case cond.Op == ssa.Eqz && cond.Args[0].Type == cond.Type:
		return a.countFrom(cond.Args[0], !goesOn, depth+1)
	case cond.Op == ssa.Likely || cond.Op == ssa.Unlikely, cond.Op == ssa.And && goesOn, cond.Op == ssa.Or && !goesOn:
		needed = cond.Args
	case cond.Op == ssa.Select && goesOn && cond.Args[1].Is(0):
		needed = []*ssa.Value{cond.Args[2], cond.Args[0]}
	case cond.Op == ssa.Select && !goesOn && cond.Args[0].Is(1):
		needed = []*ssa.Value{cond.Args[2], cond.Args[1]}
	case cond.Op.IsComparison() && len(cond.Args) == 2:
		return a.comparison(cond, goesOn)
	}
	for _, part := range needed {
		if c := a.countFrom(part, goesOn, depth+1); c != nil {
			return c
		}
	}
	return nil
}

func (a *affine) comparison(cond *ssa.Value, goesOn bool) *count {
	counter, limit := a.form(cond.Args[0]), a.form(cond.Args[1])
	o, ordered := cond.Op.Ordering()
	if isSteady(counter) {
		counter, limit, o.Above = limit, counter, !o.Above
	}
	if counter == nil || counter.step == nil || counter.slack > 0 || !isSteady(limit) || !ordered && (cond.Op == ssa.Ne) != goesOn {
		return nil
	}
	if !goesOn {
		o.Above, o.OrEqual = !o.Above, !o.OrEqual
	}
	t := a.intType(cond.Args[0])
	c := &count{from: a.first(counter, t), step: counter.step, limit: a.first(limit, t), assumes: counter.assumes}
	if step, constant := c.step.Int(); !ordered {
		o, c.comparison = ssa.Ordering{Above: constant && step < 0}, ssa.WhileDifferent
	} else if o.OrEqual {
		c.comparison = ssa.WhileAtMost
	}
	// Flipping the sign bit turns signed order into unsigned; flipping every bit turns falling into rising.
	if sign := a.Constant(t, 1<<(t.Bits-1)); o.Signed {
		c.from, c.limit = a.sum(c.from, sign), a.sum(c.limit, sign)
	}
	if ones := a.Constant(t, ^uint64(0)); o.Above {
		c.from, c.limit, c.step = a.Compute(ssa.Xor, t, c.from, ones), a.Compute(ssa.Xor, t, c.limit, ones), a.product(c.step, ones)
	}
	return c
}
