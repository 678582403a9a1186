package passes

import (
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// An anchor is a pointer apart from a constant: base, plus index if there is one. These only name
// values, and need not dominate the pointer.
type anchor struct{ base, index *ssa.Value }

// numbering sees through the way in which a[i].x and a[i].y each scale the index for themselves.
type numbering struct {
	leaders map[*ssa.Value]*ssa.Value
	first   map[expression]*ssa.Value
}

type expression struct {
	op   ssa.Op
	t    mswasm.ValType
	args [2]*ssa.Value
}

func newNumbering() numbering {
	return numbering{map[*ssa.Value]*ssa.Value{}, map[expression]*ssa.Value{}}
}

// leader returns one value for all that do the same arithmetic on the same operands.
func (n numbering) leader(v *ssa.Value) *ssa.Value {
	if !v.Op.IsAddressArithmetic() {
		return v
	}
	if n.leaders[v] == nil {
		key := expression{op: v.Op, t: v.Type}
		for i, arg := range v.Args {
			key.args[i] = n.leader(arg)
		}
		if n.first[key] == nil {
			n.first[key] = v
		}
		n.leaders[v] = n.first[key]
	}
	return n.leaders[v]
}

func (n numbering) anchorOf(pointer *ssa.Value) (anchor, int64) {
	rest, offset := pointer.Split()
	if rest.Op != ssa.HandleAdd {
		return anchor{base: rest}, offset
	}
	base, inner := rest.Args[0].Split()
	return anchor{n.leader(base), n.leader(rest.Args[1])}, offset + inner
}

// A location is a pointer, named so that equal ones compare equal.
type location struct {
	anchor
	offset int64
}

func (n numbering) locationOf(pointer *ssa.Value) location {
	a, offset := n.anchorOf(pointer)
	return location{a, offset}
}

// An extent is the bytes from low up to high.
type extent struct{ low, high int64 }

func extentOf(a ssa.Access, shift int64) extent {
	return extent{shift + a.Offset, shift + a.Offset + int64(a.Size)}
}

func (e extent) holds(other extent) bool { return e.low <= other.low && other.high <= e.high }

func (e extent) join(other extent) extent {
	return extent{min(e.low, other.low), max(e.high, other.high)}
}

func (e extent) size() int64 { return e.high - e.low }
