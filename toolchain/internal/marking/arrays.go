package marking

import (
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
)

// This file says how far an array member reaches under `members: arrays`.

// isBounded reports whether a member is an array that the policy could bound.
func (m *marker) isBounded(array *member) bool {
	return m.plan.Members != "" && array.Type.Kind == llvmir.ArrayType && array.Type.Size > 0 && !array.exempt
}

// reach returns how many bytes an array member may reach through one of its addresses, or 0 for all of its object.
//
// An array that ends its struct may be longer than it is declared, unless the expression shows that
// something follows the struct. One of a single element is taken to be so even then. A union's members
// all reach to its end.
func (m *marker) reach(array *member, address *llvmir.Instr) int64 {
	size, from := array.Type.Size, int64(0)
	if !m.isBounded(array) || array.isLast() && array.owner.Kind == llvmir.StructType && size == array.Type.Elem.Size {
		return 0
	}
	holder := m.holderOf(array, address.Args[0])
	for at := array; at.isLast(); {
		if from += at.BitOffset / 8; at.owner.Kind == llvmir.UnionType {
			size = at.owner.Size - from
		}
		outer := m.anonymous[at.owner]
		if outer == nil {
			if m.isElement(holder, at.owner) {
				break
			}
			annotation, _ := holder.(*llvmir.Instr)
			if outer = m.memberAt(annotation); outer == nil || outer.Type != at.owner {
				return 0
			}
			holder = annotation.Args[0]
		}
		at, holder = outer, m.holderOf(outer, holder)
	}
	return size
}

func asGEP(v llvmir.Value) *llvmir.Instr {
	in, _ := v.(*llvmir.Instr)
	if c, ok := v.(*llvmir.Const); ok {
		in = c.Expr
	}
	if in == nil || in.Op != "getelementptr" {
		return nil
	}
	return in
}

// holderOf steps from the address of a member to that of its owner. Clang writes no step for a union's
// member, and folds some of a global's.
func (m *marker) holderOf(of *member, address llvmir.Value) llvmir.Value {
	if gep := asGEP(address); of.owner.Kind == llvmir.StructType && gep != nil && gep.Elem.Kind == llvmir.Struct {
		return gep.Args[0]
	}
	return address
}

// isElement reports whether an address is within an array of some struct or union.
func (m *marker) isElement(address llvmir.Value, of *llvmir.SourceType) bool {
	var ty *llvmir.Type
	if gep := asGEP(address); gep != nil {
		ty = gep.Elem
	} else if g, ok := address.(*llvmir.Global); ok {
		ty = g.ValueType
	}
	if ty == nil || ty.Kind != llvmir.Array {
		return false
	}
	for ty.Kind == llvmir.Array {
		ty = ty.Elem
	}
	return ty.Kind == llvmir.Struct && m.Layout.Size(ty) == of.Size
}

// isContainerOf reports whether an instruction steps back from an array member to its struct: it
// subtracts bytes from a pointer, on a line that subtracts the offset of such a member.
func (m *marker) isContainerOf(in *llvmir.Instr) bool {
	if in.Op != "getelementptr" || in.Pos == nil || !strings.HasPrefix(in.Name, "add.ptr") || m.Layout.Size(in.Elem) != 1 {
		return false
	}
	n, isConstant := integer(in.Args[1])
	negation, _ := in.Args[1].(*llvmir.Instr)
	return (isConstant && n <= 0 || negation != nil && negation.Op == "sub") &&
		slices.ContainsFunc(m.source.offsetsOf[in.Pos.Line], func(name string) bool { return m.arrayNames[name] })
}
