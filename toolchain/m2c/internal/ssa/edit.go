package ssa

import (
	"cmp"
	"slices"

	"aegis/toolchain/mswasm"
)

// A Point is the place before a block's value with that index, or after them all.
type Point struct {
	Block *Block
	Index int
}

// Before returns the point before a value that is no phi.
func Before(v *Value) Point { return Point{v.Block, v.Index} }

// After returns the point after a value, or after all the phis.
func After(v *Value) Point { return Point{v.Block, v.Index + 1} }

// End returns the point before a block's exit.
func End(b *Block) Point { return Point{b, len(b.Values)} }

// UsePoint returns where a value reads its operand i.
func (v *Value) UsePoint(i int) Point {
	if v.Op == Phi {
		return End(v.Block.Preds[i])
	}
	return Before(v)
}

// Insert makes a value that will stand at a point, after any others that were inserted there.
// Blocks and indexes stay as they are until Commit.
func (f *Func) Insert(at Point, op Op, t mswasm.ValType, args ...*Value) *Value {
	v := f.newValue(op, t, args...)
	if v.Block, v.Index, v.Pos = at.Block, at.Index, at.Block.Pos; at.Index < len(at.Block.Values) {
		v.Pos = at.Block.Values[at.Index].Pos
	}
	f.inserted = append(f.inserted, v)
	return v
}

// NewPhi adds a phi with no operands yet.
func (f *Func) NewPhi(b *Block, t mswasm.ValType) *Value {
	phi := f.newValue(Phi, t)
	phi.Block, phi.Index = b, -1
	b.Phis = append(b.Phis, phi)
	return phi
}

// Replace has Commit remove a value, and make its users use another.
func (f *Func) Replace(v, with *Value) { v.replacement, f.replaced = with, true }

// Commit carries out the insertions and replacements.
func (f *Func) Commit() {
	if len(f.inserted) == 0 && !f.replaced {
		return
	}
	slices.SortStableFunc(f.inserted, func(a, b *Value) int { return cmp.Or(a.Block.ID-b.Block.ID, a.Index-b.Index) })
	pending := f.inserted
	for _, b := range f.Blocks {
		count := 0
		for count < len(pending) && pending[count].Block == b {
			count++
		}
		b.insert(pending[:count])
		if pending = pending[count:]; f.replaced {
			b.replace()
		}
		for i, v := range b.Values {
			v.Index = i
		}
	}
	f.inserted, f.replaced = nil, false
}

func (b *Block) insert(sorted []*Value) {
	if len(sorted) == 0 {
		return
	}
	values, next := make([]*Value, 0, len(b.Values)+len(sorted)), 0
	for _, v := range sorted {
		values, next = append(append(values, b.Values[next:v.Index]...), v), v.Index
	}
	b.Values = append(values, b.Values[next:]...)
}

func (b *Block) replace() {
	for _, list := range []*[]*Value{&b.Phis, &b.Values} {
		*list = slices.DeleteFunc(*list, func(v *Value) bool { return v.replacement != nil })
		for _, v := range *list {
			for _, operands := range [...][]*Value{v.Args, v.Bounds, v.Witnesses} {
				for i, operand := range operands {
					operands[i] = resolved(operand)
				}
			}
		}
	}
	b.Control = resolved(b.Control)
}

func resolved(v *Value) *Value {
	last := v
	for last != nil && last.replacement != nil {
		last = last.replacement
	}
	for v != last {
		v, v.replacement = v.replacement, last
	}
	return last
}
