package marking

import (
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
)

// In unoptimised IR a value is used only within its own expression, so it is plain what becomes of a pointer.

// An offset is a constant and a sum of scaled indices, in bytes.
type offset struct {
	constant int64
	terms    []term
}

type term struct {
	index llvmir.Value
	scale int64
}

// An access is a load, a store or a copy of a known length.
type access struct {
	pointer *llvmir.Instr
	offset
	length int64
	write  bool
}

// A fate is what an expression does with a pointer, and with those that it makes from it.
type fate struct {
	accesses []access
	travels  bool // it goes on, with its bounds, into a variable, a call or a result
}

func calleeOf(in *llvmir.Instr) string {
	if in.Call != nil {
		if callee, ok := in.Call.Callee.(*llvmir.Global); ok {
			return callee.Name
		}
	}
	return ""
}

func isAnnotation(in *llvmir.Instr) bool {
	return strings.HasPrefix(calleeOf(in), "llvm.ptr.annotation")
}

// integer returns the signed value of a constant.
func integer(v llvmir.Value) (int64, bool) {
	c, ok := v.(*llvmir.Const)
	if !ok || c.Ty.Kind != llvmir.Int || c.Ty.Bits > 64 || c.Kind != llvmir.ConstInt && c.Kind != llvmir.ConstZero {
		return 0, false
	} else if c.Kind == llvmir.ConstZero {
		return 0, true
	}
	unused := 64 - c.Ty.Bits
	return int64(c.Bits.Uint64()) << unused >> unused, true
}

// advance adds what a getelementptr does. It fails for an index that is a constant expression.
func (f *function) advance(from offset, gep *llvmir.Instr) (offset, bool) {
	to, ty := offset{from.constant, slices.Clip(from.terms)}, gep.Elem
	for i, index := range gep.Args[1:] {
		n, isConstant := integer(index)
		if i > 0 && ty.Kind == llvmir.Struct {
			to.constant, ty = to.constant+f.Layout.Offset(ty, int(n)), ty.Fields[n]
			continue
		} else if i > 0 {
			ty = ty.Elem
		}
		if isConstant {
			to.constant += n * f.Layout.Size(ty)
		} else if llvmir.Local(index) != "" {
			to.terms = append(to.terms, term{index, f.Layout.Size(ty)})
		} else {
			return to, false
		}
	}
	return to, true
}

func (f *function) fateOf(pointer *llvmir.Instr) (result fate) {
	f.follow(pointer, offset{}, &result)
	return result
}

// maxTerms keeps the text that is written for each access short. A longer sum gets bounds instead.
const maxTerms = 8

func (f *function) follow(pointer *llvmir.Instr, at offset, result *fate) {
	accessed := func(length int64, write bool) {
		if length > 0 && (write || f.plan.Accesses != "writes") {
			result.accesses = append(result.accesses, access{pointer, at, length, write})
		}
	}
	for _, u := range f.uses[pointer] {
		switch in, callee := u.by, calleeOf(u.by); {
		case in.Op == "getelementptr":
			next, ok := f.advance(at, in)
			if result.travels = result.travels || !ok || len(next.terms) > maxTerms; !result.travels {
				f.follow(in, next, result)
			}
		case isAnnotation(in):
			f.follow(in, at, result)
		case in.Op == "load":
			accessed(f.Layout.StoreSize(in.Ty), false)
		case in.Op == "store" && u.operand == 1:
			accessed(f.Layout.StoreSize(in.Args[0].Type()), true)
		case in.Op == "store":
			// In memory a pointer is a plain address. One that is outside narrow bounds would keep them, as a stray.
			result.travels = result.travels || f.storesTravel || isVariable(in.Args[1])
		case in.Op == "icmp", in.Op == "ptrtoint", callee == "free", callee == "realloc", strings.HasPrefix(callee, "llvm.objectsize"):
		case isCopy(callee):
			length, isConstant := integer(in.Args[2])
			result.travels = result.travels || !isConstant || length < 0
			accessed(length, u.operand == 0)
		default:
			result.travels = true
		}
	}
}

func isCopy(callee string) bool {
	return strings.HasPrefix(callee, "llvm.memcpy.") || strings.HasPrefix(callee, "llvm.memmove.") || strings.HasPrefix(callee, "llvm.memset.")
}

func isVariable(v llvmir.Value) bool {
	in, ok := v.(*llvmir.Instr)
	return ok && in.Op == "alloca" && in.Elem.Kind == llvmir.Pointer
}

// loadsOf returns the loads of the pointer at an address.
func (f *function) loadsOf(address *llvmir.Instr) (loads []*llvmir.Instr) {
	for _, u := range f.uses[address] {
		if u.by.Op == "load" && u.by.Ty == address.Ty {
			loads = append(loads, u.by)
		} else if isAnnotation(u.by) {
			loads = append(loads, f.loadsOf(u.by)...)
		}
	}
	return loads
}
