package m2c

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/target"
	"aegis/toolchain/mswasm"
)

// typedef returns name, after defining it on first use. %s in the definition stands for the name.
func (e *emitter) typedef(name string, definition func() string) string {
	if e.once(name) {
		text := strings.Replace(definition(), "%s", name, 1) // may define other types first
		fmt.Fprintf(&e.typedefs, "typedef %s;\n", text)
	}
	return name
}

// ctype returns the C type of a value. Integers are unsigned, so that arithmetic wraps.
func (e *emitter) ctype(t mswasm.ValType) string { return e.typeName(t, false) }

func (e *emitter) signedType(t mswasm.ValType) string { return e.typeName(t, true) }

func (e *emitter) typeName(t mswasm.ValType, signed bool) string {
	if t == mswasm.Handle {
		return "aegis_ptr"
	}
	if t == sealedHandle {
		return "aegis_handle"
	}
	if t.Lanes > 0 {
		lane := e.typeName(t.Lane(), signed)
		return e.typedef(fmt.Sprint(lane, "x", t.Lanes), func() string {
			return fmt.Sprintf("%s %%s __attribute__((ext_vector_type(%d)))", lane, t.Lanes)
		})
	}
	if t.IsFloat() {
		return e.floatType(t)
	}
	name, sign := fmt.Sprint("u", t.Bits), "unsigned"
	if signed {
		name, sign = fmt.Sprint("s", t.Bits), "signed"
	}
	switch {
	case t.Bits == 8 || t.Bits == 16 || t.Bits == 32 || t.Bits == 64:
		return name
	case t.Bits == 128 && e.m.PointerBits == 64:
		return e.typedef(name, func() string { return sign + " __int128 %s" })
	}
	return e.typedef(name, func() string { return fmt.Sprintf("%s _BitInt(%d) %%s", sign, t.Bits) })
}

func (e *emitter) floatType(t mswasm.ValType) string {
	spelling := "long double"
	switch {
	case t == mswasm.F32 || t == mswasm.F64:
		return t.String()
	case t.Kind == mswasm.KindBFloat:
		spelling = "__bf16"
	case t.Bits == 16:
		spelling = "_Float16"
	case e.target.WideFloats[t.Bits] != "":
		spelling = e.target.WideFloats[t.Bits]
	}
	return e.typedef(t.String(), func() string { return spelling + " %s" })
}

// memoryType returns the type through which size bytes of a value are accessed.
func (e *emitter) memoryType(t mswasm.ValType, size, align uint64, volatile bool) string {
	if t.IsInt() && t.Lanes == 0 {
		t = mswasm.Int(8 * int(size))
	}
	name, qualifier := fmt.Sprint(e.ctype(t), "_a", align), ""
	if volatile {
		name, qualifier = name+"_volatile", " volatile"
	}
	return e.typedef(name, func() string {
		return fmt.Sprintf("%s%s %%s __attribute__((aligned(%d), may_alias))", e.ctype(t), qualifier, align)
	})
}

// blobType returns a struct of bytes. With inMemory, it has a misaligned member, which makes
// some ABIs pass it on the stack however small it is.
func (e *emitter) blobType(size, align uint64, inMemory bool) string {
	if inMemory && size <= 16 && e.target.MisalignedOnStack {
		return e.typedef(fmt.Sprintf("aegis_stacked%d_a%d", size, align), func() string {
			return fmt.Sprintf("struct { u8 a __attribute__((aligned(%d))); u16 b __attribute__((packed)); u8 c[%d]; } %%s", align, max(size, 4)-3)
		})
	}
	return e.typedef(fmt.Sprintf("aegis_blob%d_a%d", size, align), func() string {
		return fmt.Sprintf("struct { u8 bytes[%d] __attribute__((aligned(%d))); } %%s", size, align)
	})
}

// structType returns a struct with members m0, m1 and so on.
func (e *emitter) structType(members []string) string {
	return e.typedef("aegis_struct_"+strings.Join(members, "_"), func() string {
		var b strings.Builder
		for i, member := range members {
			fmt.Fprintf(&b, " %s m%d;", member, i)
		}
		return "struct {" + b.String() + " } %s"
	})
}

// exactType returns the C type that the ABI treats as t.
func (e *emitter) exactType(t mswasm.ValType, signed bool) string {
	switch {
	case t == mswasm.Int(1) && !signed:
		return "_Bool"
	case !t.IsInt() || t.Lanes > 0 || t.Bits == 8 || t.Bits == 16 || signed && t.Bits > 1 && t.Bits < 32:
		return e.typeName(t, signed && t.Lanes == 0)
	}
	return e.ctype(t.Carrier())
}

var x87 = mswasm.ValType{Kind: mswasm.KindFloat, Bits: 80}

// isX87Pair reports whether n is a complex long double, which unlike a struct comes back in registers.
func isX87Pair(n mswasm.Native) bool {
	return n.Passing == mswasm.Members && len(n.Types) == 2 && n.Types[0] == x87 && n.Types[1] == x87
}

// nativeType returns a C type that clang's ABI lowering turns back into n.
func (e *emitter) nativeType(n mswasm.Native) string {
	switch {
	case n.Passing == mswasm.ByValue:
		return e.blobType(n.Size, n.Align, true)
	case isX87Pair(n):
		return "_Complex long double"
	case n.Passing == mswasm.Members:
		var members []string
		for _, t := range n.Types {
			members = append(members, e.passedType(t, false))
		}
		return e.structType(members)
	}
	return e.passedType(n.Types[0], n.Signed)
}

// isHalfPair reports whether t is two 16-bit floats that travel in a vector register. As a C vector
// they would go in an integer one, so they are passed as a complex number.
func (e *emitter) isHalfPair(t mswasm.ValType) bool {
	return t.Lanes == 2 && t.Bits == 16 && !t.Lane().IsInt() && e.target.HalfPairs
}

func (e *emitter) passedType(t mswasm.ValType, signed bool) string {
	if e.isHalfPair(t) {
		return e.typedef("aegis_halves", func() string { return "_Complex _Float16 %s" })
	}
	return e.exactType(t, signed)
}

// pack makes the native value n from its members.
func (e *emitter) pack(n mswasm.Native, members []string) string {
	members = slices.Clone(members)
	for i, t := range n.Types {
		if e.isHalfPair(t) {
			members[i] = fmt.Sprintf("aegis_bits(%s, %s, %s)", e.passedType(t, false), e.ctype(t), members[i])
		}
	}
	if n.Passing == mswasm.Direct {
		return "(" + e.nativeType(n) + ")" + members[0]
	}
	return "(" + e.nativeType(n) + "){" + strings.Join(members, ", ") + "}"
}

// unpack returns a member of a native value.
func (e *emitter) unpack(n mswasm.Native, value string, i int) string {
	if isX87Pair(n) {
		return [...]string{"__real__ ", "__imag__ "}[i] + value
	}
	if n.Passing != mswasm.Direct {
		value = fmt.Sprint(value, ".m", i)
	}
	if t := n.Types[i]; e.isHalfPair(t) {
		return fmt.Sprintf("aegis_bits(%s, %s, %s)", e.ctype(t), e.passedType(t, false), value)
	}
	return value
}

// returnedStruct returns the struct that a signature returns through a hidden pointer, on the targets
// where that pointer is not simply the first argument.
func (e *emitter) returnedStruct(s *mswasm.Signature) string {
	if len(s.Params) == 0 || s.Params[0].Passing != mswasm.Returned || e.target.StructResult != target.Special {
		return ""
	}
	return e.blobType(s.Params[0].Size, s.Params[0].Align, false)
}

// returnsItsPointer reports whether the callee also returns the hidden pointer that it was given.
func (e *emitter) returnsItsPointer(s *mswasm.Signature) bool {
	return len(s.Params) > 0 && s.Params[0].Passing == mswasm.Returned && e.target.StructResult == target.Echoed
}

func (e *emitter) nativeResult(s *mswasm.Signature) string {
	switch {
	case e.returnedStruct(s) != "":
		return e.returnedStruct(s)
	case e.returnsItsPointer(s):
		return "aegis_ptr"
	case len(s.Result) == 0:
		return "void"
	}
	return e.nativeType(s.Result[0])
}

// nativeDeclarator declares name with a native signature. Parameter i is called pi.
func (e *emitter) nativeDeclarator(s *mswasm.Signature, name string) string {
	var params []string
	for i, n := range s.Params[:s.Fixed] {
		if i > 0 || e.returnedStruct(s) == "" {
			params = append(params, fmt.Sprintf("%s p%d", e.nativeType(n), i))
		}
	}
	if s.Variadic {
		params = append(params, "...")
	} else if len(params) == 0 {
		params = []string{"void"}
	}
	convention := ""
	if s.Convention != "" {
		convention = attributes([]string{mswasm.Conventions[s.Convention]})
	}
	return fmt.Sprintf("%s%s %s(%s)", e.nativeResult(s), convention, name, strings.Join(params, ", "))
}

func (e *emitter) functionType(s *mswasm.Signature) string {
	return e.typedef("aegis_function_"+s.Prototype(), func() string { return e.nativeDeclarator(s, "%s") })
}
