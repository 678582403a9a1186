// Package ctypes gives the C types of values, and those that clang's ABI lowering turns back into a native signature.
package ctypes

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/target"
	"aegis/toolchain/mswasm"
)

// SealedHandle is the type that handles have in sealed functions. mswasm.Handle is then a bare address.
var SealedHandle = mswasm.ValType{Kind: mswasm.KindHandle, Bits: 1}

// Types names the types of one C file, and collects their definitions.
type Types struct {
	target   *target.Target
	defined  map[string]bool
	typedefs bytes.Buffer
}

// New starts a file for a target.
func New(t *target.Target) *Types { return &Types{target: t, defined: map[string]bool{}} }

// Typedefs returns the definitions of the types that have been named.
func (c *Types) Typedefs() []byte { return c.typedefs.Bytes() }

// Typedef returns name, after defining it on first use. %s in the definition stands for the name.
func (c *Types) Typedef(name string, definition func() string) string {
	if !c.defined[name] {
		c.defined[name] = true
		text := strings.Replace(definition(), "%s", name, 1) // may define other types first
		fmt.Fprintf(&c.typedefs, "typedef %s;\n", text)
	}
	return name
}

// CType returns the C type of a value. Integers are unsigned, so that arithmetic wraps.
func (c *Types) CType(t mswasm.ValType) string { return c.TypeName(t, false) }

// SignedType is CType with signed integers.
func (c *Types) SignedType(t mswasm.ValType) string { return c.TypeName(t, true) }

// TypeName is CType or SignedType.
func (c *Types) TypeName(t mswasm.ValType, signed bool) string {
	if t == mswasm.Handle {
		return "aegis_ptr"
	}
	if t == SealedHandle {
		return "aegis_handle"
	}
	if t.Lanes > 0 {
		lane := c.TypeName(t.Lane(), signed)
		return c.Typedef(fmt.Sprint(lane, "x", t.Lanes), func() string {
			return fmt.Sprintf("%s %%s __attribute__((ext_vector_type(%d)))", lane, t.Lanes)
		})
	}
	if t.IsFloat() {
		return c.floatType(t)
	}
	name, sign := fmt.Sprint("u", t.Bits), "unsigned"
	if signed {
		name, sign = fmt.Sprint("s", t.Bits), "signed"
	}
	switch {
	case t.Bits == 8 || t.Bits == 16 || t.Bits == 32 || t.Bits == 64:
		return name
	case t.Bits == 128 && c.target.Word.Bits == 64:
		return c.Typedef(name, func() string { return sign + " __int128 %s" })
	}
	return c.Typedef(name, func() string { return fmt.Sprintf("%s _BitInt(%d) %%s", sign, t.Bits) })
}

func (c *Types) floatType(t mswasm.ValType) string {
	spelling := "long double"
	switch {
	case t == mswasm.F32 || t == mswasm.F64:
		return t.String()
	case t.Kind == mswasm.KindBFloat:
		spelling = "__bf16"
	case t.Bits == 16:
		spelling = "_Float16"
	case c.target.WideFloats[t.Bits] != "":
		spelling = c.target.WideFloats[t.Bits]
	}
	return c.Typedef(t.String(), func() string { return spelling + " %s" })
}

// MemoryType returns the type through which size bytes of a value are accessed.
func (c *Types) MemoryType(t mswasm.ValType, size, align uint64, volatile bool) string {
	if t.IsInt() && t.Lanes == 0 {
		t = mswasm.Int(8 * int(size))
	}
	name, qualifier := fmt.Sprint(c.CType(t), "_a", align), ""
	if volatile {
		name, qualifier = name+"_volatile", " volatile"
	}
	return c.Typedef(name, func() string {
		return fmt.Sprintf("%s%s %%s __attribute__((aligned(%d), may_alias))", c.CType(t), qualifier, align)
	})
}

// BlobType returns a struct of bytes. With inMemory, it has a misaligned member, which makes
// some ABIs pass it on the stack however small it is.
func (c *Types) BlobType(size, align uint64, inMemory bool) string {
	if inMemory && size <= 16 && c.target.MisalignedOnStack {
		return c.Typedef(fmt.Sprintf("aegis_stacked%d_a%d", size, align), func() string {
			return fmt.Sprintf("struct { u8 a __attribute__((aligned(%d))); u16 b __attribute__((packed)); u8 c[%d]; } %%s", align, max(size, 4)-3)
		})
	}
	return c.Typedef(fmt.Sprintf("aegis_blob%d_a%d", size, align), func() string {
		return fmt.Sprintf("struct { u8 bytes[%d] __attribute__((aligned(%d))); } %%s", size, align)
	})
}

// StructType returns a struct with members m0, m1 and so on.
func (c *Types) StructType(members []string) string { return c.alignedStruct(members, 0) }

// alignedStruct aligns the first member unless align is 0. ARM's ABIs heed that, and not the struct's own alignment.
func (c *Types) alignedStruct(members []string, align uint64) string {
	name, attribute := "aegis_struct_"+strings.Join(members, "_"), ""
	if align != 0 {
		name, attribute = fmt.Sprint(name, "_a", align), fmt.Sprintf(" __attribute__((aligned(%d)))", align)
	}
	return c.Typedef(name, func() string {
		var b strings.Builder
		for i, member := range members {
			fmt.Fprintf(&b, " %s m%d%s;", member, i, attribute)
			attribute = ""
		}
		return "struct {" + b.String() + " } %s"
	})
}

// ExactType returns the C type that the ABI treats as t.
func (c *Types) ExactType(t mswasm.ValType, signed bool) string {
	switch {
	case t == mswasm.Int(1) && !signed:
		return "_Bool"
	case !t.IsInt() || t.Lanes > 0 || t.Bits == 8 || t.Bits == 16 || signed && t.Bits > 1 && t.Bits < 64 && t.Bits != 32:
		return c.TypeName(t, signed && t.Lanes == 0)
	}
	return c.CType(t.Carrier())
}

// X87 is the long double of x86.
var X87 = mswasm.ValType{Kind: mswasm.KindFloat, Bits: 80}

// isX87Pair reports whether n is a complex long double, which unlike a struct comes back in registers.
func isX87Pair(n mswasm.Native) bool {
	return n.Passing == mswasm.Members && len(n.Types) == 2 && n.Types[0] == X87 && n.Types[1] == X87
}

// NativeType returns a C type that clang's ABI lowering turns back into n.
func (c *Types) NativeType(n mswasm.Native) string {
	switch {
	case n.Passing == mswasm.ByValue:
		return c.BlobType(n.Size, n.Align, true)
	case isX87Pair(n):
		return "_Complex long double"
	case n.Passing == mswasm.Members:
		var members []string
		for _, t := range n.Types {
			members = append(members, c.passedType(t, false))
		}
		return c.alignedStruct(members, n.Align)
	}
	return c.passedType(n.Types[0], n.Signed)
}

// isHalfPair reports whether t is two 16-bit floats that travel in a vector register. As a C vector
// they would go in an integer one, so they are passed as a complex number.
func (c *Types) isHalfPair(t mswasm.ValType) bool {
	return t.Lanes == 2 && t.Bits == 16 && !t.Lane().IsInt() && c.target.HalfPairs
}

func (c *Types) passedType(t mswasm.ValType, signed bool) string {
	if c.isHalfPair(t) {
		return c.Typedef("aegis_halves", func() string { return "_Complex _Float16 %s" })
	}
	return c.ExactType(t, signed)
}

// Pack makes the native value n from its members.
func (c *Types) Pack(n mswasm.Native, members []string) string {
	members = slices.Clone(members)
	for i, t := range n.Types {
		if c.isHalfPair(t) {
			members[i] = fmt.Sprintf("aegis_bits(%s, %s, %s)", c.passedType(t, false), c.CType(t), members[i])
		}
	}
	if n.Passing == mswasm.Direct {
		return "(" + c.NativeType(n) + ")" + members[0]
	}
	return "(" + c.NativeType(n) + "){" + strings.Join(members, ", ") + "}"
}

// Unpack returns a member of a native value.
func (c *Types) Unpack(n mswasm.Native, value string, i int) string {
	if isX87Pair(n) {
		return [...]string{"__real__ ", "__imag__ "}[i] + value
	}
	if n.Passing != mswasm.Direct {
		value = fmt.Sprint(value, ".m", i)
	}
	if t := n.Types[i]; c.isHalfPair(t) {
		return fmt.Sprintf("aegis_bits(%s, %s, %s)", c.CType(t), c.passedType(t, false), value)
	}
	return value
}

// ReturnedStruct returns the struct that a signature returns through a hidden pointer, on the targets
// where that pointer is not simply the first argument.
func (c *Types) ReturnedStruct(s *mswasm.Signature) string {
	if len(s.Params) == 0 || s.Params[0].Passing != mswasm.Returned || c.target.StructResult != target.Special {
		return ""
	}
	return c.BlobType(s.Params[0].Size, s.Params[0].Align, false)
}

// ReturnsItsPointer reports whether the callee also returns the hidden pointer that it was given.
func (c *Types) ReturnsItsPointer(s *mswasm.Signature) bool {
	return len(s.Params) > 0 && s.Params[0].Passing == mswasm.Returned && c.target.StructResult == target.Echoed
}

// NativeResult returns the type that a function with a native signature returns.
func (c *Types) NativeResult(s *mswasm.Signature) string {
	switch {
	case c.ReturnedStruct(s) != "":
		return c.ReturnedStruct(s)
	case c.ReturnsItsPointer(s):
		return "aegis_ptr"
	case len(s.Result) == 0:
		return "void"
	}
	return c.NativeType(s.Result[0])
}

// NativeDeclarator declares name with a native signature. Parameter i is called pi.
func (c *Types) NativeDeclarator(s *mswasm.Signature, name string) string {
	var params []string
	for i, n := range s.Params[:s.Fixed] {
		if i > 0 || c.ReturnedStruct(s) == "" {
			params = append(params, fmt.Sprintf("%s p%d", c.NativeType(n), i))
		}
	}
	if s.Variadic {
		params = append(params, "...")
	} else if len(params) == 0 {
		params = []string{"void"}
	}
	convention := ""
	if s.Convention != "" {
		convention = ctext.Attributes([]string{mswasm.Conventions[s.Convention]})
	}
	return fmt.Sprintf("%s%s %s(%s)", c.NativeResult(s), convention, name, strings.Join(params, ", "))
}

// FunctionType names the type of a function with a native signature.
func (c *Types) FunctionType(s *mswasm.Signature) string {
	return c.Typedef("aegis_function_"+s.Prototype(), func() string { return c.NativeDeclarator(s, "%s") })
}
