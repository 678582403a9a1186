package ssa

import (
	"cmp"
	"slices"

	"aegis/toolchain/mswasm"
)

// A local records its last value in each block that sets it, and the reads that come before any.
type local struct {
	t       mswasm.ValType
	defs    []definition
	reads   []*Value
	block   *Block // where current holds
	current *Value
}

type definition struct {
	block *Block
	value *Value
}

func (b *builder) set(index int, v *Value) {
	l := &b.locals[index]
	if n := len(l.defs); n > 0 && l.defs[n-1].block == b.block {
		l.defs = l.defs[:n-1]
	}
	l.defs, l.block, l.current = append(l.defs, definition{b.block, v}), b.block, v
}

func (b *builder) get(index int) *Value {
	l := &b.locals[index]
	if l.block != b.block {
		l.block, l.current = b.block, b.read(l, b.block)
	}
	return l.current
}

// read returns a stand-in for the value of a local at the start of a block.
func (f *Func) read(l *local, b *Block) *Value {
	v := f.newValue(incoming, l.t)
	v.Block, l.reads = b, append(l.reads, v)
	return v
}

// A resolver finds what each read sees. Phis may stand on the iterated dominance frontier of a local's
// definitions, but one is made only when a read reaches it, so a local that lives in one arm of a
// huge switch costs nothing at the join.
type resolver struct {
	*Func
	frontiers [][]int
	stamp     int
	joins     []int // by block: the stamp, if the local may need a phi there
	defined   []int // by block: the stamp, if the local is set there
	last      []*Value
	phis      map[int]*Value
	unfilled  []*Value
	timeline  []change
}

// A change says that from this time in the walk of the dominator tree, block is the nearest
// dominator that sets or merges the local.
type change struct{ time, block int }

func (f *Func) resolve(locals []local) {
	n := len(f.Blocks)
	r := &resolver{Func: f, joins: make([]int, n), defined: make([]int, n), last: make([]*Value, n)}
	for i := range locals {
		if l := &locals[i]; len(l.reads) > 0 && !r.resolveSingle(l) {
			r.resolveMerged(l)
		}
	}
	f.replaced = true
}

// resolveSingle handles the usual local: set once, above all its reads.
func (r *resolver) resolveSingle(l *local) bool {
	if len(l.defs) != 1 || slices.ContainsFunc(l.reads, func(read *Value) bool {
		return read.Block == l.defs[0].block || !r.Graph.Dominates(l.defs[0].block.ID, read.Block.ID)
	}) {
		return false
	}
	for _, read := range l.reads {
		read.replacement = l.defs[0].value
	}
	return true
}

func (r *resolver) resolveMerged(l *local) {
	if r.frontiers == nil {
		r.frontiers = r.Graph.Frontiers()
	}
	r.stamp++
	r.phis = map[int]*Value{}
	var blocks []int
	for _, def := range l.defs {
		r.defined[def.block.ID], r.last[def.block.ID] = r.stamp, def.value
		blocks = append(blocks, def.block.ID)
	}
	for i := 0; i < len(blocks); i++ {
		for _, join := range r.frontiers[blocks[i]] {
			if r.joins[join] != r.stamp && r.defined[join] != r.stamp {
				blocks = append(blocks, join)
			}
			r.joins[join] = r.stamp
		}
	}
	r.makeTimeline(blocks)
	for _, read := range l.reads {
		read.replacement = r.atStart(l, read.Block.ID)
	}
	for len(r.unfilled) > 0 {
		phi := r.unfilled[len(r.unfilled)-1]
		r.unfilled = r.unfilled[:len(r.unfilled)-1]
		for _, pred := range phi.Block.Preds {
			phi.Args = append(phi.Args, r.atEnd(l, pred.ID))
		}
	}
}

func (r *resolver) makeTimeline(blocks []int) {
	g := r.Graph
	slices.SortFunc(blocks, func(a, b int) int { return cmp.Compare(g.Enter[a], g.Enter[b]) })
	r.timeline = append(r.timeline[:0], change{-1, -1})
	open := []int{-1}
	closeUntil := func(time int) {
		for top := len(open) - 1; top > 0 && g.Leave[open[top]] < time; top-- {
			r.timeline, open = append(r.timeline, change{g.Leave[open[top]], open[top-1]}), open[:top]
		}
	}
	for _, block := range blocks {
		closeUntil(g.Enter[block])
		r.timeline, open = append(r.timeline, change{g.Enter[block], block}), append(open, block)
	}
	closeUntil(2 * len(r.Blocks))
}

func (r *resolver) atEnd(l *local, block int) *Value {
	i, exact := slices.BinarySearchFunc(r.timeline, r.Graph.Enter[block], func(c change, time int) int { return cmp.Compare(c.time, time) })
	if !exact {
		i--
	}
	switch nearest := r.timeline[i].block; {
	case nearest < 0:
		return r.Constant(l.t, 0)
	case r.defined[nearest] == r.stamp:
		return r.last[nearest]
	default:
		return r.atStart(l, nearest)
	}
}

func (r *resolver) atStart(l *local, block int) *Value {
	if block == 0 {
		return r.Constant(l.t, 0)
	}
	if r.joins[block] != r.stamp {
		return r.atEnd(l, r.Graph.Idom[block])
	}
	if r.phis[block] == nil {
		phi := r.NewPhi(r.Blocks[block], l.t)
		r.phis[block], r.unfilled = phi, append(r.unfilled, phi)
	}
	return r.phis[block]
}
