package plan

import (
	"strings"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// Check is a test that runs just before a value.
type Check struct {
	At      *ssa.Value
	Pointer *ssa.Value
	Size    uint64     // of the access, unless Length gives it
	Length  *ssa.Value // an access of length 0 always passes
	Write   bool
	// Leaves marks no access, but a pointer that goes where its bounds cannot follow. If it is out of
	// range, it is recorded as a stray.
	Leaves bool

	Removed bool     // it cannot fail, or an earlier check includes it
	Covered bool     // the fast copy of its loop leaves it out
	ByRoom  bool     // it tests the room in a record
	Merged  []*Check // the later checks that it includes
	Reason  string   // why it stays in its loop
}

// IsAccess reports whether the check is for a fixed number of bytes.
func (c *Check) IsAccess() bool { return !c.Leaves && c.Length == nil }

func (u *Unit) findChecks() {
	u.Checks = make([][]*Check, u.Count)
	u.findLeavingAddresses()
	u.Each(func(v *ssa.Value) {
		switch v.Op {
		case "load":
			u.access(v, v.Args[0], v.Size, false)
		case "store", "atomic.rmw", "atomic.cmpxchg":
			u.access(v, v.Args[0], v.Size, true)
			u.leave(v, v.Args[1])
		case "memory.copy", "memory.move":
			u.span(v, v.Args[1], false)
			u.span(v, v.Args[0], true)
		case "memory.fill":
			u.span(v, v.Args[0], true)
		case "memory.require":
			u.span(v, v.Args[0], v.Words[0] == "write")
		case "va_start", "va_arg", "va_copy":
			for i, list := range v.Args {
				u.access(v, list, vaListSize(u.plan.Module), i == 0)
			}
		case "setjmp", "longjmp":
			u.access(v, v.Args[0], 5*uint64(u.Word.Bytes()), v.Op == "setjmp")
		case "address":
			if u.escapes[v.ID] {
				u.leave(v, v.Args[0])
			}
		case ssa.Call, ssa.CallIndirect, "asm":
			if u.Callees[v] == nil {
				u.nativeCall(v)
			}
		}
	})
}

func vaListSize(m *mswasm.Module) uint64 {
	switch {
	case strings.HasPrefix(m.Triple, "x86_64"):
		return 8 + 2*uint64(m.Word().Bytes())
	case strings.HasPrefix(m.Triple, "aarch64"):
		return 32
	}
	return uint64(m.Word().Bytes())
}

func (u *Unit) add(c *Check) {
	if c.Leaves || !u.plan.options.Exempt(c.At.Pos) {
		u.Checks[c.At.ID] = append(u.Checks[c.At.ID], c)
	}
}

func (u *Unit) access(at, pointer *ssa.Value, size uint64, write bool) {
	if size > 0 {
		u.add(&Check{At: at, Pointer: pointer, Size: size, Write: write})
	}
}

func (u *Unit) span(at, pointer *ssa.Value, write bool) {
	if length := at.Args[len(at.Args)-1]; length.Op == ssa.Const && length.Imm < 1<<30 {
		u.access(at, pointer, length.Imm, write)
	} else {
		u.add(&Check{At: at, Pointer: pointer, Length: length, Write: write})
	}
}

// MayStray reports whether a handle can be outside its bounds in a way that is not on record.
func (u *Unit) MayStray(v *ssa.Value) bool {
	b := u.Bounds(v)
	return b.Kind != Unbounded && (b.Root != v || b.Kind == Given || b.Kind == Merged)
}

func (u *Unit) leave(at, v *ssa.Value) {
	if v.Type == mswasm.Handle && u.MayStray(v) {
		u.add(&Check{At: at, Pointer: v, Leaves: true})
	}
}

func (u *Unit) nativeCall(call *ssa.Value) {
	args, library := Arguments(call), u.Library[call]
	EachParam(call.Callee.Native, func(n mswasm.Native, first int) {
		if n.Passing > mswasm.Members {
			u.access(call, args[first], n.Size, n.Passing == mswasm.Returned || writesOperand(call, first))
			return
		}
		for i := first; i < first+len(n.Types); i++ {
			if library == nil || library.Retains(i) {
				u.leave(call, args[i])
			}
		}
	})
}

// writesOperand reports whether an operand of inline assembly is an output.
func writesOperand(v *ssa.Value, operand int) bool {
	if v.Op != "asm" {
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

// findLeavingAddresses marks as escaping the addresses that might become pointers again. One that is only compared,
// subtracted from another, or tested for alignment cannot.
func (u *Unit) findLeavingAddresses() {
	u.escapes = make([]bool, u.Count)
	mark := func(values []*ssa.Value) {
		for _, v := range values {
			if v.Op == "address" {
				u.escapes[v.ID] = true
			}
		}
	}
	u.Each(func(v *ssa.Value) {
		switch {
		case IsComparison(v.Op):
		case v.Op == "sub" && v.Args[1].Op == "address":
		case v.Op == "and" && v.Args[1].Op == ssa.Const && v.Args[1].Imm < 1<<12:
		case v.Op == "convert_u" && v.Type.Bits < u.Word.Bits:
		default:
			mark(v.Args)
		}
	})
	for _, b := range u.Blocks {
		mark(b.Controls)
	}
}

// IsComparison reports whether an operation compares integers or handles.
func IsComparison(op string) bool {
	_, ordered := orders[op]
	return ordered || op == "eq" || op == "ne" || op == "eqz"
}
