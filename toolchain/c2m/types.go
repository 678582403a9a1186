package c2m

import (
	"strconv"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// maxLeaves limits an aggregate that is used as a value, since each member takes a local.
const maxLeaves = 4096

var floatTypes = map[llvmir.TypeKind]mswasm.ValType{
	llvmir.Half:    {Kind: mswasm.KindFloat, Bits: 16},
	llvmir.BFloat:  {Kind: mswasm.KindBFloat, Bits: 16},
	llvmir.Float:   mswasm.F32,
	llvmir.Double:  mswasm.F64,
	llvmir.X86FP80: {Kind: mswasm.KindFloat, Bits: 80},
	llvmir.FP128:   {Kind: mswasm.KindFloat, Bits: 128},
}

// isMask reports whether ty is a vector of i1, which is held as byte lanes of 0 or 255.
func isMask(ty *llvmir.Type) bool {
	return ty.Kind == llvmir.Vector && ty.Elem.Kind == llvmir.Int && ty.Elem.Bits == 1
}

// isMMX reports whether ty is the type of its own that MMX has before clang 20.
func isMMX(ty *llvmir.Type) bool { return ty.Kind == llvmir.Exotic && ty.Name == "x86_mmx" }

// exact returns the type of a scalar or vector, with an integer's own width.
func (t *translator) exact(ty *llvmir.Type) mswasm.ValType {
	v := floatTypes[ty.Kind]
	switch {
	case ty.Kind == llvmir.Int:
		v = mswasm.Int(ty.Bits)
	case ty.Kind == llvmir.Pointer && ty.AddrSpace == 0:
		v = mswasm.Handle
	case isMMX(ty):
		v = mswasm.I64.Vector(1)
	case isMask(ty):
		v = mswasm.Int(8).Vector(int(ty.Len))
	case ty.Kind == llvmir.Vector:
		v = t.exact(ty.Elem).Vector(int(ty.Len))
	}
	if !v.Carrier().IsValue() {
		t.refuse("a value of type %v", ty)
	}
	return v
}

// valType returns the type that holds a scalar or vector on the stack.
func (t *translator) valType(ty *llvmir.Type) mswasm.ValType { return t.exact(ty).Carrier() }

// A leaf is a scalar or vector inside a value.
type leaf struct {
	ty     *llvmir.Type
	offset int64
}

func (t *translator) leaves(ty *llvmir.Type) []leaf { return t.appendLeaves(nil, ty, 0) }

func (t *translator) appendLeaves(list []leaf, ty *llvmir.Type, offset int64) []leaf {
	if len(list) > maxLeaves || ty.Kind == llvmir.Array && ty.Len > maxLeaves {
		t.refuse("a value with more than %d members", maxLeaves)
	}
	switch ty.Kind {
	case llvmir.Void:
	case llvmir.Struct:
		for i, field := range ty.Fields {
			list = t.appendLeaves(list, field, offset+t.layout.Offset(ty, i))
		}
	case llvmir.Array:
		for i := range ty.Len {
			list = t.appendLeaves(list, ty.Elem, offset+i*t.layout.Size(ty.Elem))
		}
	default:
		list = append(list, leaf{ty, offset})
	}
	return list
}

// member returns which leaves of ty a path of indices selects.
func (t *translator) member(ty *llvmir.Type, path []int64) (from, to int) {
	for _, index := range path {
		if ty.Kind == llvmir.Array {
			ty = ty.Elem
			from += int(index) * len(t.leaves(ty))
			continue
		}
		for _, field := range ty.Fields[:index] {
			from += len(t.leaves(field))
		}
		ty = ty.Fields[index]
	}
	return from, from + len(t.leaves(ty))
}

// conventions maps LLVM's calling conventions to the module's. Only local functions whose address
// is never taken use fastcc or coldcc, so any convention serves for them.
var conventions = map[string]string{
	"": "", "fastcc": "", "coldcc": "",
	"win64cc": "win64", "x86_64_sysvcc": "sysv", "x86_stdcallcc": "stdcall",
	"preserve_mostcc": "most", "preserve_allcc": "all", "preserve_nonecc": "none",
	"arm_aapcscc": "aapcs", "arm_aapcs_vfpcc": "aapcsvfp", "aarch64_vector_pcs": "vector",
}

// signature describes a function, or a call with the given arguments.
func (t *translator) signature(fn *llvmir.Type, params []*llvmir.Type, attrs []llvmir.ParamAttrs, result llvmir.ParamAttrs, callConv string) *mswasm.Signature {
	convention, ok := conventions[callConv]
	if !ok {
		t.refuse("the calling convention %s", callConv)
	}
	s := &mswasm.Signature{Variadic: fn.Variadic, Fixed: len(fn.Fields), Convention: convention}
	for i, ty := range params {
		s.Params = append(s.Params, t.native(ty, attrs[i]))
	}
	if fn.Elem.Kind != llvmir.Void {
		s.Result = []mswasm.Native{t.native(fn.Elem, result)}
	}
	return s
}

func (t *translator) native(ty *llvmir.Type, attrs llvmir.ParamAttrs) mswasm.Native {
	n := t.plainNative(ty)
	switch {
	case attrs.Attrs.Has("byval"):
		n = t.memoryNative(mswasm.ByValue, attrs)
	case attrs.Attrs.Has("sret"):
		n = t.memoryNative(mswasm.Returned, attrs)
	case attrs.Attrs.Has("signext"):
		n.Signed = ty.Bits < 64 && ty.Bits != 32
	case ty.Kind == llvmir.Int && !attrs.Attrs.Has("zeroext"):
		// The bits above it are unspecified. Some 64-bit ABIs extend every int in C, but not a struct of one.
		if n.Types[0] = n.Types[0].Carrier(); ty.Bits <= 32 && t.isFor("riscv64", "loongarch64") {
			n.Passing = mswasm.Members
		}
	case n.Passing == mswasm.Members:
		if align, _ := strconv.ParseUint(attrs.Attrs["alignstack"], 10, 64); align > uint64(max(t.layout.Align(ty), t.layout.PointerSize)) {
			n.Align = align
		}
	}
	return n
}

// plainNative passes a value as it is.
func (t *translator) plainNative(ty *llvmir.Type) mswasm.Native {
	var n mswasm.Native
	if ty.Kind == llvmir.Struct || ty.Kind == llvmir.Array {
		n.Passing = mswasm.Members
	}
	for _, l := range t.leaves(ty) {
		n.Types = append(n.Types, t.exact(l.ty))
	}
	return n
}

func (t *translator) memoryNative(passing mswasm.Passing, attrs llvmir.ParamAttrs) mswasm.Native {
	return mswasm.Native{Passing: passing, Types: []mswasm.ValType{mswasm.Handle},
		Size: uint64(t.layout.Size(attrs.Type)), Align: uint64(alignOf(attrs, t.layout.Align(attrs.Type)))}
}
