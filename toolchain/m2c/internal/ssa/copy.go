package ssa

import (
	"slices"

	"aegis/toolchain/mswasm"
)

// CopyLoops gives each loop a Fast copy, and makes it the Slow one. A loop is its blocks, the header
// first, and holds no other loop. Its preheader branches to the copy on a condition that is still false.
// Values that are used after a loop meet their copies in new phis. Roots must be found again afterwards.
func (f *Func) CopyLoops(loops [][]*Block) {
	c := &copier{f, make([]*Value, f.Count), make([]*Block, len(f.Blocks)), make([]*Block, len(f.Blocks))}
	for _, loop := range loops {
		c.copyLoop(loop)
	}
	f.analyse()
	c.mergeCopies()
	f.DropTrivialPhis()
}

type copier struct {
	*Func
	values  []*Value // the copies, by the IDs of their originals
	blocks  []*Block
	headers []*Block // of the loop that an original block is in
}

// loopOf returns the header of the original loop around a block, or nil.
func (c *copier) loopOf(b *Block) *Block {
	if b == nil || b.ID >= len(c.headers) {
		return nil
	}
	return c.headers[b.ID]
}

func (c *copier) copyLoop(loop []*Block) {
	header := loop[0]
	for _, b := range loop {
		twin := c.newBlock()
		twin.Exit, twin.Cases, twin.Pos, twin.Frequency = b.Exit, b.Cases, b.Pos, b.Frequency
		twin.Version, b.Version = Fast, Slow
		twin.Phis, twin.Values = c.copyValues(b.Phis, twin), c.copyValues(b.Values, twin)
		c.blocks[b.ID], c.headers[b.ID] = twin, header
	}
	value := func(v *Value) *Value {
		if v != nil && c.loopOf(v.Block) == header {
			return c.values[v.ID]
		}
		return v
	}
	block := func(b *Block) *Block {
		if c.loopOf(b) == header {
			return c.blocks[b.ID]
		}
		return b
	}
	for _, b := range loop {
		twin := c.blocks[b.ID]
		for _, v := range slices.Concat(twin.Phis, twin.Values) {
			v.Args, v.Results = mapped(v.Args, value), mapped(v.Results, value)
		}
		twin.Control, twin.Preds, twin.Succs, twin.Places = value(b.Control), mapped(b.Preds, block), mapped(b.Succs, block), slices.Clone(b.Places)
		for i, exit := range b.Succs {
			if c.loopOf(exit) == header {
				continue
			}
			twin.Places[i], exit.Preds = len(exit.Preds), append(exit.Preds, twin)
			for _, phi := range exit.Phis {
				phi.Args = append(phi.Args, value(phi.Args[b.Places[i]]))
			}
		}
	}
	guard := c.Preheader(header.ID)
	guard.Exit, guard.Control = Branch, c.Constant(mswasm.I32, 0)
	guard.Succs, guard.Places = []*Block{c.blocks[header.ID], header}, []int{guard.Places[0], guard.Places[0]}
}

func (c *copier) copyValues(values []*Value, into *Block) []*Value {
	return mapped(values, func(v *Value) *Value {
		twin := *v
		twin.ID, twin.Block, c.values[v.ID] = c.Count, into, &twin
		c.Count++
		return &twin
	})
}

func mapped[T any](list []T, change func(T) T) []T {
	list = slices.Clone(list)
	for i := range list {
		list[i] = change(list[i])
	}
	return list
}

// mergeCopies treats each value that is used outside its loop as a local that both copies set.
func (c *copier) mergeCopies() {
	var locals []local
	index := map[*Value]int{}
	merged := func(v *Value, user *Block) *Value {
		if v == nil || c.loopOf(v.Block) == nil || c.loopOf(v.Block) == c.loopOf(user) {
			return v
		}
		if _, known := index[v]; !known {
			twin := c.values[v.ID]
			index[v], locals = len(locals), append(locals, local{t: v.Type, defs: []definition{{v.Block, v}, {twin.Block, twin}}})
		}
		return c.read(&locals[index[v]], user)
	}
	c.Each(func(v *Value) {
		for i, arg := range v.Args {
			v.Args[i] = merged(arg, v.UsePoint(i).Block)
		}
	})
	for _, b := range c.Blocks {
		b.Control = merged(b.Control, b)
	}
	c.resolve(locals)
}
