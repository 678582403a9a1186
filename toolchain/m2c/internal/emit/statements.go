package emit

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"aegis/toolchain/m2c/internal/ssa"
)

// statements holds the operations that are not plain expressions.
var statements map[ssa.Op]func(*function, *ssa.Value)

// File fills the tables, since a legacy compile would pay for them at start-up.
var tablesFilled sync.Once

func fillTables() {
	fillExpressions()
	nothing := func(*function, *ssa.Value) {}
	simple := func(template string) func(*function, *ssa.Value) {
		return func(f *function, v *ssa.Value) { f.line("%s", f.expand(template, v)) }
	}
	statements = map[ssa.Op]func(*function, *ssa.Value){
		ssa.Param: nothing, ssa.Result: nothing, ssa.Const: nothing, ssa.Require: nothing,
		ssa.Select: (*function).selectValue, ssa.ReplaceLane: (*function).replaceLane,
		ssa.TruncS: (*function).truncate, ssa.TruncU: (*function).truncate,

		ssa.Load: (*function).load, ssa.Store: (*function).store,
		ssa.AtomicRMW: (*function).atomicUpdate, ssa.AtomicCmpxchg: (*function).compareExchange, ssa.Fence: (*function).fence,
		ssa.Copy: (*function).bulk, ssa.Move: (*function).bulk, ssa.Fill: (*function).bulk,
		ssa.NewSegment: (*function).newSegment, ssa.FreeSegment: (*function).freeSegment, ssa.SetBounds: (*function).narrow,

		ssa.Stack: (*function).stackObject, ssa.Alloca: (*function).alloca,
		ssa.StackSave: (*function).stackSave, ssa.StackRestore: (*function).stackRestore,
		ssa.VaStart: (*function).vaStart,
		ssa.VaEnd:   simple("__builtin_va_end(aegis_va_list($0));"),
		ssa.VaCopy:  simple("__builtin_va_copy(aegis_va_list($0), aegis_va_list($1));"),
		ssa.VaArg:   func(f *function, v *ssa.Value) { f.set(v, f.expand("__builtin_va_arg(aegis_va_list($0), $T)", v)) },
		// Given a buffer in the frame, LLVM would go on reading it through the frame pointer that it has just replaced.
		ssa.Longjmp: simple("__builtin_longjmp(&aegis_at(void *, (volatile aegis_ptr){$0}), 1);"),
		ssa.Setjmp: func(f *function, v *ssa.Value) {
			f.returningTwice(v, func() { f.set(v, f.expand("__builtin_setjmp(&aegis_at(void *, $0))", v)) })
		},

		ssa.Call: (*function).call, ssa.CallIndirect: (*function).call, ssa.Intrinsic: (*function).intrinsic, ssa.Asm: (*function).inlineAsm,
		ssa.Caught: (*function).caught, ssa.Resume: (*function).resume, ssa.Return: (*function).leaveFunction,

		ssa.Check: (*function).check, ssa.CheckRange: (*function).checkLength, ssa.Covered: nothing, ssa.StoredAsWord: nothing,
		ssa.Leave: (*function).leave, ssa.LeaveTo: (*function).leaveTo, ssa.NoteStore: (*function).noteStore,
		ssa.Lookup: (*function).lookUp, ssa.Extent: (*function).measure,
		ssa.SaveSlot: (*function).saveSlot, ssa.Cache: (*function).emptyCache, ssa.Descriptor: (*function).describe,
		ssa.Renew: (*function).renew, ssa.Stamp: (*function).stamp, ssa.Hold: (*function).hold, ssa.MoveLocal: (*function).moveLocal,
		ssa.EnterFrame: func(f *function, _ *ssa.Value) { f.line("%s", f.enter) },
		ssa.LastPass:   (*function).lastPass, ssa.RangeTest: (*function).rangeTest, ssa.WrapTest: (*function).rangeTest,
		ssa.Skip: (*function).skip, ssa.LastSkipped: (*function).lastSkipped,
	}
	fillSealedStatements()
}

// rawStatements hand an address to the compiler or the runtime, which checked scope forbids.
// Their checks come before them.
var rawStatements = []ssa.Op{
	ssa.AtomicRMW, ssa.AtomicCmpxchg, ssa.Copy, ssa.Move, ssa.Fill, ssa.Alloca, ssa.StackRestore,
	ssa.VaStart, ssa.VaEnd, ssa.VaCopy, ssa.VaArg, ssa.Setjmp, ssa.Longjmp, ssa.Asm, ssa.CallIndirect,
}

func (f *function) needsRawPointers(v *ssa.Value) bool {
	switch v.Op {
	case ssa.Load:
		return v.IsAtomic() || !hasOwnAccess(v.Type, v.Size) || isNontemporal(v, v.Type)
	case ssa.Store:
		return v.IsAtomic() || !hasOwnAccess(v.Args[1].Type, v.Size) || isNontemporal(v, v.Args[1].Type)
	case ssa.Call:
		return v.Guarded || v.Target == nil && !f.isPlainCall(v)
	}
	return slices.Contains(rawStatements, v.Op)
}

func (f *function) statement(v *ssa.Value) {
	write := statements[v.Op]
	if f.sealed != nil {
		write = sealedStatements[v.Op]
	}
	switch {
	case f.inlined[v.ID]:
	case f.sealed == nil && f.needsRawPointers(v):
		f.scope("AEGIS_UNCHECKED", func() { write(f, v) })
	case write != nil:
		write(f, v)
	default:
		f.set(v, f.compute(v))
	}
}

func (f *function) selectValue(v *ssa.Value) {
	if f.set(v, f.compute(v)); v.HasBounds {
		to, a, b, cond := f.bounds(v), f.boundsOf(v, 0), f.boundsOf(v, 1), f.expr(v.Args[2])
		f.line("%s = %s ? %s : %s; %s = %[2]s ? %[6]s : %[7]s;", to.base, cond, a.base, b.base, to.size, a.size, b.size)
	}
}

func (f *function) replaceLane(v *ssa.Value) {
	f.line("%s = %s; %[1]s[%[3]s %% %[4]d] = %[5]s;", f.name(v), f.expr(v.Args[0]), f.expr(v.Args[1]), v.Type.Lanes, f.expr(v.Args[2]))
}

// truncate is Wasm's conversion to an integer, which traps if the number does not fit.
func (f *function) truncate(v *ssa.Value) {
	low, high, cast := "> -1.0", math.Ldexp(1, int(v.Type.Bits)), f.CType(v.Type)
	if v.Op == ssa.TruncS {
		high, cast = high/2, f.SignedType(v.Type)
		if low = fmt.Sprintf("> %x", -high-1); v.Type.Bits == 64 {
			low = fmt.Sprintf(">= %x", -high) // no double lies between this and the next integer down
		}
	}
	x := f.expr(v.Args[0])
	f.line("if (!(%s %s && %[1]s < %[3]x)) __aegis_fault(%s, AEGIS_FAULT_CONVERSION);", x, low, high, f.site(v.Pos))
	f.set(v, "("+cast+")"+x)
}

func (f *function) narrow(v *ssa.Value) {
	if f.set(v, f.expr(v.Args[0])); v.HasBounds {
		f.setBounds(v, bounds{f.expand("aegis_address($0)", v), f.expand("aegis_narrow($0, $1, ", v) + f.boundsOf(v, 0).String() + ")"})
	}
}

func (f *function) newSegment(v *ssa.Value) {
	f.set(v, f.expand("aegis_new_segment($0)", v))
	f.setFresh(v, f.expr(v.Args[0]))
}

func (f *function) freeSegment(v *ssa.Value) {
	f.freeing(v)
	f.line("aegis_free_segment(%s);", f.expr(v.Args[0]))
}

// freeing lets the runtime report a bad free at the line of this call.
func (f *function) freeing(call *ssa.Value) {
	f.line("aegis_freeing(%s, %s);", f.expr(call.Args[0]), f.site(call.Pos))
}

func (f *function) vaStart(v *ssa.Value) {
	if s := f.Source.Native; !s.Variadic || s.Convention == "win64" {
		f.refuse(v.Pos, "va_start in a function that is not variadic in the target's own convention")
	}
	last := "0"
	if n := len(f.Source.Native.Params); n > 1 || n == 1 && f.ReturnedStruct(f.Source.Native) == "" {
		last = fmt.Sprint("p", n-1)
	}
	f.line("__builtin_va_start(aegis_va_list(%s), %s);", f.expr(v.Args[0]), last)
}
