package passes

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// A form gives a value on pass k of a loop as start + offset + k*step + x, for some x from 0 to slack.
// The arithmetic wraps at the value's width, so sums and products are exact with no assumption.
// A nil start or step is zero. Handles count as their addresses.
type form struct {
	start, step *ssa.Value
	offset      int64
	slack       uint64
	assumes     []widening
	// weight bounds the terms and the degree that it has when multiplied out, as the checker does.
	weight int
}

// A widening is a conversion to 64 bits that is exact if a test shows that the narrow value does not wrap.
type widening struct {
	value *ssa.Value
	test  span
}

const (
	maxOffset  = 1 << 28
	maxSlack   = 1 << 20
	maxAssumes = 8
	maxNesting = 24
	maxWeight  = 128
)

type affine struct {
	*ssa.Func
	header  *ssa.Block
	blocks  []*ssa.Block
	forms   map[*ssa.Value]*form
	nesting int
}

func newAffine(f *ssa.Func, blocks []*ssa.Block) *affine {
	return &affine{Func: f, header: blocks[0], blocks: blocks, forms: map[*ssa.Value]*form{}}
}

func (a *affine) contains(b *ssa.Block) bool { return a.Graph.InLoop(a.header.ID, b.ID) }

func (a *affine) isInvariant(v *ssa.Value) bool { return v.Block == nil || !a.contains(v.Block) }

func (a *affine) orZero(v *ssa.Value) *ssa.Value {
	if v == nil {
		return a.Constant(a.Word, 0)
	}
	return v
}

func (a *affine) intType(v *ssa.Value) mswasm.ValType {
	if v.Type == mswasm.Handle {
		return a.Word
	}
	return v.Type
}

func (a *affine) asInt(v *ssa.Value) *ssa.Value {
	if v.Type == mswasm.Handle {
		return a.Compute(ssa.Address, a.Word, v)
	}
	return v
}

// form returns nil for a value that has none.
func (a *affine) form(v *ssa.Value) *form {
	if f, ok := a.forms[v]; ok {
		return f
	}
	if t := a.intType(v); t != mswasm.I32 && t != a.Word || a.nesting == maxNesting {
		return nil
	}
	a.forms[v] = nil // ends cycles
	a.nesting++
	f := a.derive(v)
	a.nesting--
	if f == nil && ceiling(v, 0) <= maxSlack {
		f = &form{slack: ceiling(v, 0), weight: 1}
	}
	if f != nil && (f.slack > maxSlack || len(f.assumes) > maxAssumes || f.weight > maxWeight) {
		f = nil
	}
	if f != nil && (f.offset > maxOffset || f.offset < -maxOffset) {
		f = &form{start: a.first(f, a.intType(v)), step: f.step, slack: f.slack, assumes: f.assumes, weight: f.weight + 1}
	}
	a.forms[v] = f
	return f
}

// first returns start + offset.
func (a *affine) first(f *form, t mswasm.ValType) *ssa.Value {
	offset := a.Constant(t, uint64(f.offset))
	if f.offset == 0 && f.start != nil {
		return f.start
	}
	return a.sum(f.start, offset)
}

func (a *affine) derive(v *ssa.Value) *form {
	if n, ok := v.Int(); ok {
		return &form{offset: n, weight: 1}
	}
	if a.isInvariant(v) {
		base, offset := v.Split()
		return &form{start: a.asInt(base), offset: offset, weight: 2}
	}
	if v.Op == ssa.Phi {
		return a.counter(v)
	}
	switch v.Op {
	case ssa.Address:
		return a.form(v.Args[0])
	case ssa.Add, ssa.HandleAdd:
		return a.plus(a.form(v.Args[0]), a.form(v.Args[1]))
	case ssa.Sub:
		return a.plus(a.form(v.Args[0]), a.times(a.form(v.Args[1]), &form{offset: -1}, v.Type))
	case ssa.Mul:
		return a.times(a.form(v.Args[0]), a.form(v.Args[1]), v.Type)
	case ssa.ConvertS, ssa.ConvertU:
		return a.convert(v, a.form(v.Args[0]), v.Op, v.Args[0].Type, v.Type)
	case ssa.Shl, ssa.Xor, ssa.And:
		return a.bitwise(v)
	}
	return nil
}

// bitwise handles the ways in which the optimiser writes arithmetic.
func (a *affine) bitwise(v *ssa.Value) *form {
	n, ok := v.Args[1].Int()
	switch x := v.Args[0]; {
	case !ok:
	case v.Op == ssa.Shl && n >= 0 && n < 28:
		return a.times(a.form(x), &form{offset: 1 << n}, v.Type)
	case v.Op == ssa.Xor && n == -1:
		return a.plus(a.times(a.form(x), &form{offset: -1}, v.Type), &form{offset: -1, weight: 1})
	case v.Op == ssa.And && n == 1<<32-1:
		return a.convert(v, a.convert(v, a.form(x), ssa.ConvertU, mswasm.I64, mswasm.I32), ssa.ConvertU, mswasm.I32, mswasm.I64)
	}
	return nil
}

// counter recognises a phi of the header to which every pass adds the same amount.
func (a *affine) counter(phi *ssa.Value) *form {
	var first, next *ssa.Value
	for i, arg := range phi.Args {
		if a.contains(phi.Block.Preds[i]) {
			if next != nil && next != arg {
				return nil
			}
			next = arg
		} else {
			first = arg
		}
	}
	if phi.Block != a.header {
		return nil
	}
	t, step := a.intType(phi), &form{}
	for range maxDepth {
		if next == phi {
			return a.plus(a.form(first), &form{step: a.first(step, t), weight: step.weight + 1})
		}
		if a.isInvariant(next) || next.Op != ssa.Add && next.Op != ssa.Sub && next.Op != ssa.HandleAdd {
			return nil
		}
		rest, amount := next.Args[0], next.Args[1]
		if next.Op == ssa.Add && (amount == phi || a.isInvariant(rest)) {
			rest, amount = amount, rest
		}
		added := a.form(amount)
		if next.Op == ssa.Sub {
			added = a.times(added, &form{offset: -1}, t)
		}
		if !isSteady(added) {
			return nil
		}
		next, step = rest, a.plus(step, added)
	}
	return nil
}

// isSteady reports whether a form is the same on every pass, with no assumption.
func isSteady(f *form) bool { return f != nil && f.step == nil && f.slack == 0 && len(f.assumes) == 0 }

// sum and product take nil for zero, and fold constants.
func (a *affine) sum(x, y *ssa.Value) *ssa.Value {
	switch {
	case x == nil:
		return y
	case y == nil:
		return x
	case x.Op == ssa.Const && y.Op == ssa.Const:
		return a.Constant(x.Type, x.Imm+y.Imm)
	}
	return a.Compute(ssa.Add, x.Type, x, y)
}

func (a *affine) product(x, y *ssa.Value) *ssa.Value {
	switch {
	case x == nil:
		return nil
	case x.Op == ssa.Const && y.Op == ssa.Const:
		return a.Constant(x.Type, x.Imm*y.Imm)
	}
	return a.Compute(ssa.Mul, x.Type, x, y)
}

func (a *affine) plus(f, g *form) *form {
	if f == nil || g == nil {
		return nil
	}
	return &form{start: a.sum(f.start, g.start), step: a.sum(f.step, g.step), offset: f.offset + g.offset,
		slack: f.slack + g.slack, assumes: slices.Concat(f.assumes, g.assumes), weight: f.weight + g.weight}
}

func (a *affine) times(f, g *form, t mswasm.ValType) *form {
	if isSteady(f) && (!isSteady(g) || f.start == nil) {
		f, g = g, f
	}
	if f == nil || !isSteady(g) {
		return nil
	}
	factor := a.first(g, t)
	product := &form{start: a.product(f.start, factor), step: a.product(f.step, factor), assumes: f.assumes, weight: f.weight}
	if g.start != nil {
		product.weight = (f.weight + 1) * (g.weight + 1)
	}
	switch {
	case g.start == nil && g.offset >= 0:
		product.offset, product.slack = f.offset*g.offset, f.slack*uint64(g.offset)
	case g.start == nil:
		product.offset, product.slack = (f.offset+int64(f.slack))*g.offset, f.slack*uint64(-g.offset)
	case f.slack == 0:
		product.start = a.product(a.first(f, t), factor)
	default:
		return nil
	}
	return product
}

// convert narrows exactly. It widens on the assumption that the narrow value does not wrap.
func (a *affine) convert(v *ssa.Value, f *form, op ssa.Op, from, to mswasm.ValType) *form {
	if f == nil || !from.IsInt() {
		return nil
	}
	if from == to {
		return f
	}
	cast := func(op ssa.Op, x *ssa.Value) *ssa.Value {
		if x == nil {
			return nil
		}
		if n, ok := x.Int(); ok && (op == ssa.ConvertS || n >= 0) {
			return a.Constant(to, uint64(n))
		}
		return a.Compute(op, to, x)
	}
	converted := *f
	if converted.step = cast(ssa.ConvertS, f.step); to.Bits < from.Bits {
		converted.start = cast(ssa.ConvertS, f.start)
		return &converted
	}
	converted.start, converted.offset, converted.weight = cast(op, a.first(f, from)), 0, f.weight+2
	if f.step == nil && (f.slack == 0 || f.start == nil && f.offset >= 0) {
		return &converted
	}
	fits := span{first: converted.start, step: converted.step, extent: extent{0, int64(f.slack) + 1}}
	if op == ssa.ConvertS {
		fits.extent = extent{fits.low + 1<<31, fits.high + 1<<31}
	}
	converted.assumes = append(slices.Clone(f.assumes), widening{v, fits})
	return &converted
}
