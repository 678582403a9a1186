package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ctypes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// verbatim is no operation of the SSA. Its one word is C. It hands checked addresses to the shared statements.
const verbatim ssa.Op = 0

func verbatimValue(t mswasm.ValType, c string) *ssa.Value {
	return &ssa.Value{Op: verbatim, Type: t, Words: []string{c}}
}

// sealedOperations takes the place of operations, for those that take or give a handle.
var sealedOperations = map[ssa.Op]string{
	ssa.Const: "aegis_untagged(0)", ssa.PhysicalMemory: "aegis_untagged(0)", ssa.FromAddress: "aegis_untagged($0)",
	ssa.HandleAdd: "aegis_moved($0, $1)", ssa.SetBounds: "aegis_slice($0, $1)", ssa.GetOffset: "aegis_offset($0)",
	ssa.Address: "aegis_address($0.at)", ssa.Eq: "(u32)($0.at == $1.at)",
	ssa.LtU: "(u32)(aegis_address($0.at) < aegis_address($1.at))",
}

// sealedStatements takes the place of statements. One that it lacks is refused.
var sealedStatements map[ssa.Op]func(*function, *ssa.Value)

func fillSealedStatements() {
	nothing := func(*function, *ssa.Value) {}
	sealedStatements = map[ssa.Op]func(*function, *ssa.Value){
		ssa.Check: func(f *function, v *ssa.Value) { f.sealedCheck(v.Args[0], v.Accesses[0]) },
		ssa.Load:  (*function).sealedLoad, ssa.Store: (*function).sealedStore,
		ssa.AtomicRMW:     func(f *function, v *ssa.Value) { f.atomicUpdate(f.checked(v)) },
		ssa.AtomicCmpxchg: func(f *function, v *ssa.Value) { f.compareExchange(f.checked(v)) },
		ssa.Copy:          runtimeCall("memmove"), ssa.Move: runtimeCall("memmove"), ssa.Fill: runtimeCall("memset"),
		ssa.NewSegment: runtimeCall("malloc"), ssa.FreeSegment: runtimeCall("free"),
		ssa.GetVariable: (*function).getVariable, ssa.SetVariable: (*function).setVariable,

		ssa.Stack:        nothing, // the prologue has made the objects
		ssa.Alloca:       func(f *function, v *ssa.Value) { f.set(v, newLocal(f.site(v.Pos), f.expr(v.Args[0]), v.Align)) },
		ssa.StackSave:    func(f *function, v *ssa.Value) { f.set(v, "aegis_untagged(__aegis_sealed_depth)") },
		ssa.StackRestore: (*function).sealedRestore,
		ssa.VaStart:      (*function).sealedVaStart, ssa.VaCopy: (*function).sealedVaCopy, ssa.VaArg: (*function).sealedVaArg, ssa.VaEnd: nothing,

		ssa.Call: (*function).sealedCall, ssa.CallIndirect: (*function).sealedIndirectCall, ssa.Return: (*function).sealedReturn,
		ssa.Intrinsic: (*function).sealedIntrinsic,
		ssa.Asm:       func(f *function, v *ssa.Value) { f.outside(v, 0, f.inlineAsm) },

		ssa.DivS: (*function).divide, ssa.DivU: (*function).divide, ssa.RemS: (*function).divide, ssa.RemU: (*function).divide,
		ssa.ConvertS: (*function).convert, ssa.ConvertU: (*function).convert, ssa.Reinterpret: (*function).reinterpret,
	}
	// These are safe as they are.
	for _, op := range []ssa.Op{ssa.Param, ssa.Result, ssa.Const, ssa.Select, ssa.ReplaceLane, ssa.TruncS, ssa.TruncU, ssa.Fence} {
		sealedStatements[op] = statements[op]
	}
}

// passed returns the arguments of a function that is not inlined.
func (f *function) passed(values []*ssa.Value) []string {
	args := f.exprs(values)
	for i, v := range values {
		if v.Type == ctypes.SealedHandle {
			args[i] = "aegis_pass(" + args[i] + ")"
		}
	}
	return args
}

func runtimeCall(name string) func(*function, *ssa.Value) {
	return func(f *function, v *ssa.Value) {
		call := fmt.Sprintf("%s%s(%s, %s)", libraryPrefix, name, f.site(v.Pos), strings.Join(f.passed(v.Args), ", "))
		if v.Type == ctypes.SealedHandle {
			f.set(v, call)
		} else {
			f.line("%s;", call)
		}
	}
}

// sealedCheck leaves the address in the variable at.
func (f *function) sealedCheck(pointer *ssa.Value, a ssa.Access) {
	accessor := map[bool]string{false: "readable", true: "writable"}[a.Write]
	f.line("%s = aegis_%s(%s, %s, %d);", f.variable("at", "aegis_ptr"), accessor, f.site(a.Pos), f.expr(pointer), a.Size)
}

// checked returns an access whose first operand is the address that its check has just given.
// The module's word on alignment counts for nothing.
func (f *function) checked(v *ssa.Value) *ssa.Value {
	plain := *v
	if plain.Align = 1; v.IsAtomic() {
		f.line("at = aegis_atomic(%s, at, %d);", f.site(v.Pos), v.Size)
		plain.Align = v.Size
	}
	plain.Args = slices.Concat([]*ssa.Value{verbatimValue(mswasm.Handle, "at")}, v.Args[1:])
	return &plain
}

func (f *function) sealedLoad(v *ssa.Value) {
	if v.Type != ctypes.SealedHandle {
		f.load(f.checked(v))
		return
	}
	f.fenced(v, f.name(v)+" = aegis_load_handle(%s, %s);")
}

func (f *function) sealedStore(v *ssa.Value) {
	if v.Args[1].Type != ctypes.SealedHandle {
		f.store(f.checked(v))
		return
	}
	f.fenced(v, "__aegis_sealed_store(%s, %s);")
}

// fenced keeps the ordering of an atomic access to a handle, which is too wide to move in one step.
func (f *function) fenced(v *ssa.Value, format string) {
	if v.IsAtomic() {
		format = "__atomic_thread_fence(__ATOMIC_SEQ_CST); " + format + " __atomic_thread_fence(__ATOMIC_SEQ_CST);"
	} else if v.Mode == "volatile" {
		format = "__atomic_signal_fence(__ATOMIC_SEQ_CST); " + format
	}
	f.line(format, f.site(v.Pos), strings.Join(f.passed(v.Args), ", "))
}

// eachLane computes an operation one lane at a time. scalar gets it with the operands of one lane.
func (f *function) eachLane(v *ssa.Value, scalar func(lane *ssa.Value) string) {
	lane := &ssa.Value{Op: v.Op, Type: v.Type.Lane(), Args: v.Args, Pos: v.Pos}
	if v.Type.Lanes == 0 {
		f.set(v, scalar(lane))
		return
	}
	lane.Args = nil
	for _, arg := range v.Args {
		lane.Args = append(lane.Args, verbatimValue(arg.Type.Lane(), "("+f.expr(arg)+")[i]"))
	}
	f.line("for (u32 i = 0; i < %d; i++) %s[i] = %s;", v.Type.Lanes, f.name(v), scalar(lane))
}

// divide traps where C would leave the result undefined.
func (f *function) divide(v *ssa.Value) {
	f.eachLane(v, func(lane *ssa.Value) string {
		bad, result := "$1 == 0", f.compute(lane)
		switch lane.Op {
		case ssa.DivS:
			bad += " || $1 == ($T)-1 && $0 == ($T)(($T)1 << ($B - 1))"
		case ssa.RemS:
			result = f.expand("($1 == ($T)-1 ? 0 : ", lane) + result + ")"
		}
		return fmt.Sprintf("(%s ? __aegis_fault(%s, AEGIS_FAULT_DIVIDE) : (void)0, %s)", f.expand(bad, lane), f.site(v.Pos), result)
	})
}

// convert gives 0 for a float that no integer of the type can hold. It cannot trap, since clang
// computes such casts ahead of the tests that guard them.
func (f *function) convert(v *ssa.Value) {
	f.eachLane(v, func(lane *ssa.Value) string {
		if !lane.Type.IsInt() || !lane.Args[0].Type.IsFloat() {
			return f.compute(lane)
		}
		if lane.Type.Bits > 128 {
			f.refuse(v.Pos, "a cast from a float to %v in a sealed file", lane.Type)
		}
		fits := fmt.Sprintf("$0 > -1.0 && $0 < 0x1p%d", lane.Type.Bits)
		if lane.Op == ssa.ConvertS {
			fits = fmt.Sprintf("$0 > -0x1p%d - 1 && $0 < 0x1p%[1]d || $0 == -0x1p%[1]d", lane.Type.Bits-1)
		}
		return fmt.Sprintf("(%s ? %s : 0)", f.expand(fits, lane), f.compute(lane))
	})
}

// reinterpret refuses to show the bits that pad a type, which may hold anything.
func (f *function) reinterpret(v *ssa.Value) {
	from, to := v.Args[0].Type, v.Type
	if from.Bits*max(from.Lanes, 1) != to.Bits*max(to.Lanes, 1) || from.Lanes > 0 && from.Bits == 80 || to.Lanes > 0 && to.Bits == 80 {
		f.refuse(v.Pos, "a reinterpretation of %v as %v in a sealed file", from, to)
	}
	f.set(v, f.compute(v))
}
