package plan

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// Count gives the number of the last pass of a loop, counting from 0. The loop may also end earlier.
//
// It comes from a test that every pass makes, put in one form: a counter of Bits bits starts at From
// and rises by Step, and the loop goes on while the counter is below Limit, unsigned. With Inclusive
// it goes on at Limit too; with Exact, it goes on until the counter equals Limit.
type Count struct {
	From, Step, Limit *ssa.Value
	Inclusive, Exact  bool

	stay    *ssa.Block // where the test goes when the loop goes on
	assumes []Span
}

// precedes reports whether a block can only be reached after the test has let the pass go on.
func (c *Count) precedes(g *graph.Graph, b *ssa.Block) bool {
	return len(c.stay.Preds) == 1 && g.Dominates(c.stay.ID, b.ID)
}

type order struct{ signed, above, inclusive bool }

var orders = map[string]order{
	"lt_u": {}, "le_u": {inclusive: true}, "gt_u": {above: true}, "ge_u": {above: true, inclusive: true},
	"lt_s": {signed: true}, "le_s": {signed: true, inclusive: true},
	"gt_s": {signed: true, above: true}, "ge_s": {signed: true, above: true, inclusive: true},
}

func (a *affine) count() *Count {
	g := a.unit.Graph
	for _, b := range a.blocks {
		if b.Exit != ssa.Branch || a.contains(b.Succs[0]) == a.contains(b.Succs[1]) {
			continue
		}
		if slices.ContainsFunc(a.header.Preds, func(latch *ssa.Block) bool { return a.contains(latch) && !g.Dominates(b.ID, latch.ID) }) {
			continue
		}
		stay := slices.IndexFunc(b.Succs, a.contains)
		if c := a.countFrom(b.Controls[0], stay == 0, 0); c != nil {
			c.stay = b.Succs[stay]
			return c
		}
	}
	return nil
}

// countFrom takes a condition that has the truth goesOn whenever the loop goes on.
func (a *affine) countFrom(cond *ssa.Value, goesOn bool, depth int) *Count {
	if depth == maxDepth || a.isInvariant(cond) {
		return nil
	}
	var needed []*ssa.Value // conditions that have the same truth then
	switch {
	case cond.Op == "eqz" && cond.Args[0].Type == cond.Type:
		return a.countFrom(cond.Args[0], !goesOn, depth+1)
	case cond.Op == "likely" || cond.Op == "unlikely", cond.Op == "and" && goesOn, cond.Op == "or" && !goesOn:
		needed = cond.Args
	case cond.Op == ssa.Select && goesOn && isConstant(cond.Args[1], 0):
		needed = []*ssa.Value{cond.Args[2], cond.Args[0]}
	case cond.Op == ssa.Select && !goesOn && isConstant(cond.Args[0], 1):
		needed = []*ssa.Value{cond.Args[2], cond.Args[1]}
	case IsComparison(cond.Op) && len(cond.Args) == 2:
		return a.comparison(cond, goesOn)
	}
	for _, part := range needed {
		if c := a.countFrom(part, goesOn, depth+1); c != nil {
			return c
		}
	}
	return nil
}

func isConstant(v *ssa.Value, want int64) bool {
	n, ok := v.Int()
	return ok && n == want
}

func (a *affine) comparison(cond *ssa.Value, goesOn bool) *Count {
	counter, limit := a.form(cond.Args[0]), a.form(cond.Args[1])
	o, ordered := orders[cond.Op]
	if isSteady(counter) {
		counter, limit, o.above = limit, counter, !o.above
	}
	if counter == nil || counter.step == nil || counter.slack > 0 || !isSteady(limit) || !ordered && (cond.Op == "ne") != goesOn {
		return nil
	}
	if !goesOn {
		o.above, o.inclusive = !o.above, !o.inclusive
	}
	t := a.intType(cond.Args[0])
	c := &Count{From: a.first(counter, t), Step: counter.step, Limit: a.first(limit, t),
		Inclusive: ordered && o.inclusive, Exact: !ordered, assumes: counter.assumes}
	if step, constant := c.Step.Int(); !ordered {
		o = order{above: constant && step < 0}
	}
	// Flipping the sign bit turns signed order into unsigned; flipping every bit turns falling into rising.
	var flip uint64
	if o.signed {
		flip = 1 << (t.Bits - 1)
	}
	if o.above {
		flip, c.Step = ^flip, a.product(c.Step, a.unit.Constant(t, ^uint64(0)))
	}
	if flip != 0 {
		c.From = a.unit.Compute("xor", t, c.From, a.unit.Constant(t, flip))
		c.Limit = a.unit.Compute("xor", t, c.Limit, a.unit.Constant(t, flip))
	}
	return c
}
