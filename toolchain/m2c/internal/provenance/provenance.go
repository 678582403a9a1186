// Package provenance keeps handles alive where compiled C holds them in integers.
//
// At the sealed level an integer never becomes a handle. But C casts pointers to integers and back,
// and clang copies them as integers. Where an integer x is computed from the address of a handle h,
// or loaded from where h lies, this package writes h + (x - address(h)) in its place. The module could
// have written that itself, so a wrong guess of h costs a false alarm and never a check.
package provenance

import (
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// An origin says how likely an integer is to be a pointer. Later ones are likelier.
type origin uint8

const (
	none     origin = iota
	computed        // from a loaded word, as most integers are
	loaded
	address // of a handle, or computed from one
)

type tracer struct {
	*ssa.Func
	origins  []origin
	carriers map[*ssa.Value]*ssa.Value
	before   map[*ssa.Value][]*ssa.Value // new values, by the old one that they precede
}

// Trace rewrites f's casts from integers. With copies, it also follows words through loads and stores.
func Trace(f *ssa.Func, copies bool) {
	t := &tracer{f, make([]origin, f.Count), map[*ssa.Value]*ssa.Value{}, map[*ssa.Value][]*ssa.Value{}}
	for range 2 { // the second pass sees what comes round a loop
		f.Each(func(v *ssa.Value) { t.origins[v.ID] = t.originOf(v, copies) })
	}
	f.Each(func(v *ssa.Value) {
		switch {
		case v.Op == ssa.FromAddress && t.origins[v.Args[0].ID] != none:
			v.Op, v.Args = ssa.Add, t.rebased(v, v.Args[0])
		case copies && v.Op == "store" && t.movesWord(v) && t.origins[v.Args[1].ID] >= loaded:
			v.Args[1] = t.insert(v, ssa.Add, mswasm.Handle, t.rebased(v, v.Args[1])...)
		}
	})
	for _, b := range f.Blocks {
		var values []*ssa.Value
		for _, v := range b.Values {
			values = append(append(values, t.before[v]...), v)
		}
		for i, v := range values {
			v.Index = i
		}
		b.Values = values
	}
}

// movesWord leaves out volatile accesses, which must not be repeated.
func (t *tracer) movesWord(v *ssa.Value) bool {
	return v.Size == uint64(t.Word.Bytes()) && v.Mode == "plain"
}

func (t *tracer) originOf(v *ssa.Value, copies bool) (o origin) {
	if v.Type != t.Word {
		return none
	}
	switch v.Op {
	case "address":
		return address
	case "load":
		if copies && t.movesWord(v) {
			return loaded
		}
	case ssa.Phi, ssa.Select:
		for _, arg := range choices(v) {
			o = max(o, t.origins[arg.ID])
		}
	case "add", "sub", "and", "or", "xor":
		if o = t.origins[t.likelier(v).ID]; v.Op == "sub" && t.origins[v.Args[1].ID] == address {
			return none // a distance
		} else if o == loaded {
			return computed
		}
	}
	return o
}

func choices(v *ssa.Value) []*ssa.Value {
	if v.Op == ssa.Select {
		return v.Args[:2]
	}
	return v.Args
}

// likelier returns the operand of a sum or mask that is taken for the pointer.
func (t *tracer) likelier(v *ssa.Value) *ssa.Value {
	if v.Op != "sub" && t.origins[v.Args[1].ID] > t.origins[v.Args[0].ID] {
		return v.Args[1]
	}
	return v.Args[0]
}

// insert makes a value that will stand just before at, or among the phis if at is one.
func (t *tracer) insert(at *ssa.Value, op string, result mswasm.ValType, args ...*ssa.Value) *ssa.Value {
	v := &ssa.Value{ID: t.Count, Op: op, Type: result, Args: args, Block: at.Block, Index: at.Index, Pos: at.Pos}
	t.Count++
	for _, arg := range args {
		arg.Uses++
	}
	if op == ssa.Phi {
		at.Block.Phis = append(at.Block.Phis, v)
	} else {
		t.before[at] = append(t.before[at], v)
	}
	return v
}

// rebased returns the operands of the handle.add that has the address x.
func (t *tracer) rebased(at, x *ssa.Value) []*ssa.Value {
	h := t.carrier(x)
	return []*ssa.Value{h, t.insert(at, "sub", t.Word, x, t.insert(at, "address", t.Word, h))}
}

// carrier returns the handle that x comes from, which is defined wherever x is.
func (t *tracer) carrier(x *ssa.Value) *ssa.Value {
	if t.origins[x.ID] == none {
		return t.Constant(mswasm.Handle, 0)
	}
	h := t.carriers[x]
	switch {
	case h != nil:
	case x.Op == "address":
		h = x.Args[0]
	case x.Op == "load":
		h = t.insert(x, "load", mswasm.Handle, x.Args[0])
		h.Size, h.Align, h.Mode = x.Size, x.Align, x.Mode
	case x.Op == ssa.Select:
		h = t.insert(x, ssa.Select, mswasm.Handle, t.carrier(x.Args[0]), t.carrier(x.Args[1]), x.Args[2])
	case x.Op == ssa.Phi:
		h = t.insert(x, ssa.Phi, mswasm.Handle)
		t.carriers[x] = h // a loop leads back here
		for _, arg := range x.Args {
			h.Args = append(h.Args, t.carrier(arg))
		}
	default:
		h = t.carrier(t.likelier(x))
	}
	if t.carriers[x] == nil {
		t.carriers[x] = h
	}
	return t.carriers[x]
}
