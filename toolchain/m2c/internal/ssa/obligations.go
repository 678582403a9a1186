package ssa

import (
	"slices"
	"strings"

	"aegis/toolchain/mswasm"
)

// An Obligation is something that a value does with a handle, and for which it must name a witness.
type Obligation struct {
	Kind    Kind
	Pointer *Value
	Size    uint64 // of an access, unless Length gives it
	Length  *Value
	Slot    *Value // where an escaping pointer is stored, or nil
}

// Kind classifies obligations.
type Kind uint8

// The kinds.
const (
	Unknown Kind = iota // no witness will do
	Read
	Write
	// Escape hands the pointer to where its bounds cannot follow. If it is outside them, it must be
	// recorded as a stray; and its object must be one that a look-up can find.
	Escape
	// Inside claims that the pointer is no new stray.
	Inside
)

// IsAccess reports whether the obligation is to read or write.
func (o Obligation) IsAccess() bool { return o.Kind == Read || o.Kind == Write }

// IsWaived reports whether the policy leaves an access of a value unchecked.
func (f *Func) IsWaived(v *Value, o Obligation) bool {
	return f.Module.IsExempt(v.Pos, o.Kind == Write) || o.Kind == Read && f.Module.OnlyWrites
}

// Obligations returns what a value must prove, in the order in which its checks run.
func (f *Func) Obligations(v *Value) []Obligation {
	describe := ops[v.Op].obligations
	if describe == nil {
		return each(Unknown, v.Args)
	}
	return slices.DeleteFunc(describe(f, v), func(o Obligation) bool {
		if o.IsAccess() {
			return o.Size == 0 && o.Length == nil
		}
		return f.Module.Sealed && o.Kind != Unknown // handles stay whole
	})
}

// each returns an obligation for every handle among some values.
func each(kind Kind, values []*Value) (list []Obligation) {
	for _, v := range values {
		if isHandle(v) {
			list = append(list, Obligation{Kind: kind, Pointer: v})
		}
	}
	return list
}

func access(write bool, pointer *Value, size uint64) Obligation {
	if write {
		return Obligation{Kind: Write, Pointer: pointer, Size: size}
	}
	return Obligation{Kind: Read, Pointer: pointer, Size: size}
}

// span is an access whose length is a value's last operand.
func span(write bool, pointer, v *Value) Obligation {
	length := v.Args[len(v.Args)-1]
	if length.Op == Const && length.Imm < 1<<30 {
		return access(write, pointer, length.Imm)
	}
	o := access(write, pointer, 0)
	o.Length = length
	return o
}

func harmless(*Func, *Value) []Obligation { return nil }

func escaping(_ *Func, v *Value) []Obligation { return each(Escape, v.Args) }

func loading(_ *Func, v *Value) []Obligation { return []Obligation{access(false, v.Args[0], v.Size)} }

func updating(_ *Func, v *Value) []Obligation { return []Obligation{access(true, v.Args[0], v.Size)} }

func storing(f *Func, v *Value) []Obligation {
	if !isHandle(v.Args[1]) {
		return updating(f, v)
	}
	return []Obligation{access(true, v.Args[0], v.Size), {Kind: Escape, Pointer: v.Args[1], Slot: v.Args[0]}}
}

func storingAsWord(_ *Func, v *Value) []Obligation {
	return []Obligation{{Kind: Escape, Pointer: v.Args[0], Slot: v.Args[1]}}
}

func noting(_ *Func, v *Value) []Obligation { return each(Inside, v.Args[:1]) }

func copying(_ *Func, v *Value) []Obligation {
	return []Obligation{span(false, v.Args[1], v), span(true, v.Args[0], v)}
}

func filling(_ *Func, v *Value) []Obligation { return []Obligation{span(true, v.Args[0], v)} }

func requiring(_ *Func, v *Value) []Obligation {
	return []Obligation{span(v.Words[0] == "write", v.Args[0], v)}
}

func listing(f *Func, v *Value) (list []Obligation) {
	for i, arg := range v.Args {
		list = append(list, access(i == 0, arg, f.Module.VaListBytes()))
	}
	return list
}

// jumpWords is the size of __builtin_setjmp's buffer.
const jumpWords = 5

func jumping(f *Func, v *Value) []Obligation {
	return []Obligation{access(v.Op == Setjmp, v.Args[0], jumpWords*f.Module.WordBytes())}
}

func returning(f *Func, v *Value) []Obligation {
	if f.TakesBounds() {
		return nil
	}
	return each(Escape, v.Args)
}

func addressing(_ *Func, v *Value) []Obligation {
	if !v.Escapes {
		return nil
	}
	return each(Escape, v.Args)
}

// Reveals reports whether an address that is an operand of v might become a pointer again. One that is
// only compared, subtracted from another, or tested for alignment cannot.
func (f *Func) Reveals(v *Value) bool {
	switch v.Op {
	case Sub:
		return v.Args[1].Op != Address
	case And:
		return v.Args[1].Op != Const || v.Args[1].Words != nil || v.Args[1].Imm >= 1<<12
	case ConvertU:
		return v.Type.Bits >= f.Word.Bits
	case LastPass, RangeTest, WrapTest, Skip:
		return false
	}
	return !v.Op.IsComparison()
}

// harmlessIntrinsics take a pointer, but access no memory through it.
var harmlessIntrinsics = []string{"llvm.prefetch", "llvm.clear_cache"}

// IsUnchecked reports whether an intrinsic may access memory in a way that nothing here describes.
// The object's report lists it, as it lists assembly.
func (v *Value) IsUnchecked() bool {
	return slices.ContainsFunc(v.Args, isHandle) &&
		!slices.ContainsFunc(harmlessIntrinsics, func(prefix string) bool { return strings.HasPrefix(v.Words[0], prefix) })
}

func intrinsicObligations(f *Func, v *Value) []Obligation {
	if !v.IsUnchecked() {
		return nil
	}
	return calling(f, v)
}

// calling leaves the buffers of a library function to the call itself: see NeedsBounds.
func calling(_ *Func, v *Value) (list []Obligation) {
	if v.Target != nil {
		return nil
	}
	args, _ := v.Arguments()
	EachParam(v.Callee.Native, func(n mswasm.Native, first int) {
		if n.Passing > mswasm.Members {
			list = append(list, access(n.Passing == mswasm.Returned || writesOperand(v, first), args[first], n.Size))
		}
		for i := first; i < first+len(n.Types) && n.Passing != mswasm.ByValue; i++ {
			if v.Library.Retains(i) {
				list = append(list, each(Escape, args[i:i+1])...)
			}
		}
	})
	return list
}

// writesOperand reports whether an operand of inline assembly is an output.
func writesOperand(v *Value, operand int) bool {
	if v.Op != Asm {
		return false
	}
	for _, c := range v.Words[mswasm.AsmConstraints:] {
		if strings.HasPrefix(c, "=") || strings.HasPrefix(c, "~") || c == "!" {
			continue
		}
		if operand--; operand < 0 {
			return strings.HasPrefix(c, "*=")
		}
	}
	return false
}

// Releases reports whether a value passes its handles on with their bounds, to code that might let them escape.
func (v *Value) Releases() bool { return v.Op == Return || v.Target != nil && v.Target.Role == Wrapper }

// ChecksItself reports whether the sealed form of an operation makes its accesses through accessors
// that check, so that it needs no Check before it.
func (v *Value) ChecksItself() bool {
	switch v.Op {
	case Load:
		return isHandle(v)
	case Store:
		return isHandle(v.Args[1])
	case Copy, Move, Fill, VaStart, VaCopy, VaArg, Call, CallIndirect, Intrinsic, Asm:
		return true
	}
	return false
}
