package passes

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
}

// traceProvenance keeps handles alive where compiled C holds them in integers.
//
// At the sealed level an integer never becomes a handle. But C casts pointers to integers and back,
// and clang copies them as integers. Where an integer x is computed from the address of a handle h,
// or loaded from where h lies, this writes h + (x - address(h)) in its place. The module could
// have written that itself, so a wrong guess of h costs a false alarm and never a check.
func traceProvenance(f *ssa.Func) {
	t := &tracer{f, make([]origin, f.Count), map[*ssa.Value]*ssa.Value{}}
	copies := f.Source.Has(mswasm.WordCopies) // words are then followed through loads and stores too
	for range 2 {                             // the second pass sees what comes round a loop
		f.Each(func(v *ssa.Value) { t.origins[v.ID] = t.originOf(v, copies) })
	}
	f.Each(func(v *ssa.Value) {
		switch {
		case v.Op == ssa.FromAddress && t.origins[v.Args[0].ID] != none:
			v.Op, v.Args = ssa.HandleAdd, t.rebased(v, v.Args[0])
		case copies && v.Op == ssa.Store && t.movesWord(v) && t.origins[v.Args[1].ID] >= loaded:
			v.Args[1] = t.insert(v, ssa.HandleAdd, mswasm.Handle, t.rebased(v, v.Args[1])...)
		}
	})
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
	case ssa.Address:
		return address
	case ssa.Load:
		if copies && t.movesWord(v) {
			return loaded
		}
	case ssa.Phi, ssa.Select:
		for _, arg := range v.Inputs() {
			o = max(o, t.origins[arg.ID])
		}
	case ssa.Add, ssa.Sub, ssa.And, ssa.Or, ssa.Xor:
		if o = t.origins[t.likelier(v).ID]; v.Op == ssa.Sub && t.origins[v.Args[1].ID] == address {
			return none // a distance
		} else if o == loaded {
			return computed
		}
	}
	return o
}

// likelier returns the operand of a sum or mask that is taken for the pointer.
func (t *tracer) likelier(v *ssa.Value) *ssa.Value {
	if v.Op != ssa.Sub && t.origins[v.Args[1].ID] > t.origins[v.Args[0].ID] {
		return v.Args[1]
	}
	return v.Args[0]
}

func (t *tracer) insert(before *ssa.Value, op ssa.Op, result mswasm.ValType, args ...*ssa.Value) *ssa.Value {
	return t.Insert(ssa.Before(before), op, result, args...)
}

// rebased returns the operands of the handle.add that has the address x.
func (t *tracer) rebased(at, x *ssa.Value) []*ssa.Value {
	h := t.carrier(x)
	return []*ssa.Value{h, t.insert(at, ssa.Sub, t.Word, x, t.insert(at, ssa.Address, t.Word, h))}
}

// carrier returns the handle that x comes from, which is defined wherever x is.
func (t *tracer) carrier(x *ssa.Value) *ssa.Value {
	if t.origins[x.ID] == none {
		return t.Null()
	}
	h := t.carriers[x]
	switch {
	case h != nil:
	case x.Op == ssa.Address:
		h = x.Args[0]
	case x.Op == ssa.Load:
		h = t.insert(x, ssa.Load, mswasm.Handle, x.Args[0])
		h.Size, h.Align, h.Mode = x.Size, x.Align, x.Mode
	case x.Op == ssa.Select:
		h = t.insert(x, ssa.Select, mswasm.Handle, t.carrier(x.Args[0]), t.carrier(x.Args[1]), x.Args[2])
	case x.Op == ssa.Phi:
		h = t.NewPhi(x.Block, mswasm.Handle)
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
