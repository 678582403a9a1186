// Package checker verifies what the passes leave, before any C is written. Every access must name a
// witness, and every use of bounds a supplier, that these rules accept.
//
// It shares with the passes only package ssa, which says what the operations mean. It searches for
// nothing: each claim is written in the SSA, and is tested where it stands.
package checker

import (
	"fmt"
	"slices"

	"aegis/toolchain/internal/refusal"
	"aegis/toolchain/m2c/internal/ssa"
)

// Check returns an error for the first claim that does not hold.
func Check(m *ssa.Module) (err error) {
	defer refusal.Catch(&err)
	for _, f := range m.Funcs {
		newChecker(f).check()
	}
	return nil
}

type checker struct {
	*ssa.Func
	current      *ssa.Value // for messages
	enter, leave []int      // by block: a walk of the dominator tree
	placed       []bool     // by value: it stands in a block, or is a floating one that has been verified
	frees, maps  *epochs

	arithmetic
	loops      map[*ssa.Block]*loop // by their guards
	counts     map[*ssa.Value]bool  // each LastPass that has been verified
	slots      map[[2]*ssa.Value]bool
	cached     map[*ssa.Value]address    // the slot of each cache
	frameEntry *ssa.Value                // nil if the frame is entered at once
	moves      map[*ssa.Value]*ssa.Value // by local
}

func newChecker(f *ssa.Func) *checker {
	c := &checker{Func: f, placed: make([]bool, f.Count), arithmetic: newArithmetic(),
		loops: map[*ssa.Block]*loop{}, counts: map[*ssa.Value]bool{},
		slots: map[[2]*ssa.Value]bool{}, cached: map[*ssa.Value]address{}, moves: map[*ssa.Value]*ssa.Value{}}
	c.numberBlocks()
	for _, id := range f.Graph.Order {
		b := f.Blocks[id]
		for i, v := range slices.Concat(b.Phis, b.Values) {
			c.current = v
			c.require(v.Block == b && v.Index == max(i-len(b.Phis), -1) && !c.placed[v.ID] && (v.Op == ssa.Phi) == (v.Index < 0), "it is misplaced")
			c.require(v.Op != ssa.Phi || len(v.Args) == len(b.Preds), "it does not match its block's predecessors")
			if c.placed[v.ID] = true; v.Op == ssa.EnterFrame {
				c.frameEntry = v
			} else if v.Op == ssa.MoveLocal {
				c.moves[v.Args[0]] = v
			}
		}
	}
	return c
}

func (c *checker) require(holds bool, otherwise string) {
	if holds {
		return
	}
	pos, what := c.Symbol().Pos, "its blocks"
	if c.current != nil {
		pos, what = c.current.Pos, fmt.Sprintf("%q", c.Line(c.current))
	}
	refusal.Raise("%v: internal error: in %s, the checker refuses %s: %s; --aegis-no-optimize may avoid this",
		c.Module.Source.Position(pos), c.Name(), what, otherwise)
}

// numberBlocks takes the graph's order and dominator tree as claims. The tree is right about dominance
// if every edge comes from below the immediate dominator of where it leads.
func (c *checker) numberBlocks() {
	order, idom := c.Graph.Order, c.Graph.Idom
	c.enter, c.leave = make([]int, len(c.Blocks)), make([]int, len(c.Blocks))
	size, seen := make([]int, len(c.Blocks)), make([]bool, len(c.Blocks))
	for i, id := range order {
		c.require(!seen[id] && (i == 0) == (id == 0) && (i == 0 || seen[idom[id]]), "they are out of order")
		seen[id], size[id] = true, 1
	}
	for _, id := range slices.Backward(order[1:]) {
		size[idom[id]] += size[id]
	}
	c.leave[0] = 1
	for _, id := range order[1:] { // leave counts up to its true value as the children are placed
		c.enter[id] = c.leave[idom[id]]
		c.leave[id], c.leave[idom[id]] = c.enter[id]+1, c.enter[id]+size[id]
	}
	for _, id := range order {
		b := c.Blocks[id]
		for i, succ := range b.Succs {
			c.require(succ.ID != 0 && seen[succ.ID] && succ.Preds[b.Places[i]] == b, "an edge is broken")
			c.require(c.dominates(c.Blocks[idom[succ.ID]], b), "the dominator tree is wrong")
		}
	}
}

func (c *checker) dominates(a, b *ssa.Block) bool {
	return c.enter[a.ID] <= c.enter[b.ID] && c.enter[b.ID] < c.leave[a.ID]
}

// precedes reports whether every path to a point passes a value that stands in a block.
func (c *checker) precedes(v *ssa.Value, p ssa.Point) bool {
	return v != nil && v.Block != nil && c.placed[v.ID] && c.dominates(v.Block, p.Block) && (v.Block != p.Block || v.Index < p.Index)
}

// available requires an operand to be defined at a point.
func (c *checker) available(v *ssa.Value, p ssa.Point) {
	if c.require(v != nil, "an operand is missing"); v.Block != nil {
		c.require(c.precedes(v, p), "an operand or witness is not there on every path")
		return
	}
	if c.placed[v.ID] {
		return
	}
	c.require(v.IsPure() && v.Op != ssa.HandleAdd && len(v.Witnesses) == 0 && (v.Root == nil || v.Root == v), "a floating value has effects")
	c.require(v.Op != ssa.Global || !v.Escapes || c.Module.Escaped[v.Imm], "an escaping global is not listed")
	c.placed[v.ID] = true // for good, unless it depends on the point
	for _, arg := range v.Args {
		c.available(arg, p)
		c.placed[v.ID] = c.placed[v.ID] && arg.Block == nil && c.placed[arg.ID]
	}
}

func (c *checker) check() {
	// The other rules follow operands, so these come first.
	c.Each(func(v *ssa.Value) {
		c.current = v
		for i, arg := range v.Args {
			if c.available(arg, v.UsePoint(i)); v.BoundsOf(i) != nil {
				c.available(v.Bounds[i], v.UsePoint(i))
			}
		}
		for _, witness := range v.Witnesses {
			c.available(witness, ssa.Before(v))
		}
	})
	for _, id := range c.Graph.Order {
		if b := c.Blocks[id]; b.Control != nil {
			c.current = b.Control
			c.available(b.Control, ssa.End(b))
			c.require(b.Control.Op != ssa.Address || b.Control.Escapes || c.Module.Sealed, "an address is revealed untested")
		}
	}
	if c.Module.Temporal {
		c.frees = c.findEpochs(c.MayFree)
	}
	c.Each(func(v *ssa.Value) {
		if c.current = v; !c.Module.Sealed {
			c.checkRoot(v)
			c.checkBounds(v)
			c.checkEscapes(v)
		}
		c.checkWitnesses(v)
	})
}
