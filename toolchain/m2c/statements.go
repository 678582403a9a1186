package m2c

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
)

// statements holds the operations that are not plain expressions.
var statements map[string]func(*function, *ssa.Value)

// Translate fills the tables, since a legacy compile would pay for them at start-up.
var tablesFilled sync.Once

func fillTables() {
	fillExpressions()
	nothing := func(*function, *ssa.Value) {}
	simple := func(template string) func(*function, *ssa.Value) {
		return func(f *function, v *ssa.Value) { f.line("%s", f.expand(template, v)) }
	}
	statements = map[string]func(*function, *ssa.Value){
		ssa.Param: nothing, ssa.Result: nothing, ssa.Const: nothing, "memory.require": nothing,
		ssa.Select: (*function).selectValue, "replace_lane": (*function).replaceLane,
		"trunc_s": (*function).truncate, "trunc_u": (*function).truncate,

		"load": (*function).load, "store": (*function).store,
		"atomic.rmw": (*function).atomicUpdate, "atomic.cmpxchg": (*function).compareExchange, "atomic.fence": (*function).fence,
		"memory.copy": (*function).bulk, "memory.move": (*function).bulk, "memory.fill": (*function).bulk,
		"new_segment": (*function).newSegment, "free_segment": (*function).freeSegment, "handle.setbounds": (*function).narrow,

		"stack": (*function).stackObject, "alloca": (*function).alloca,
		"stack.save": (*function).stackSave, "stack.restore": (*function).stackRestore,
		"va_start": (*function).vaStart,
		"va_end":   simple("__builtin_va_end(aegis_va_list($0));"),
		"va_copy":  simple("__builtin_va_copy(aegis_va_list($0), aegis_va_list($1));"),
		"va_arg":   func(f *function, v *ssa.Value) { f.set(v, f.expand("__builtin_va_arg(aegis_va_list($0), $T)", v)) },
		// Given a buffer in the frame, LLVM would go on reading it through the frame pointer that it has just replaced.
		"longjmp": simple("__builtin_longjmp(&aegis_at(void *, (volatile aegis_ptr){$0}), 1);"),
		"setjmp": func(f *function, v *ssa.Value) {
			f.returningTwice(v, func() { f.set(v, f.expand("__builtin_setjmp(&aegis_at(void *, $0))", v)) })
		},

		ssa.Call: (*function).call, ssa.CallIndirect: (*function).call, "intrinsic": (*function).intrinsic, "asm": (*function).inlineAsm,
		"caught": (*function).caught, "resume": (*function).resume,
	}
	addSealedOperations()
}

// rawStatements hand an address to the compiler or the runtime, which checked scope forbids.
// Their checks come before them.
var rawStatements = []string{
	"atomic.rmw", "atomic.cmpxchg", "memory.copy", "memory.move", "memory.fill", "alloca", "stack.restore",
	"va_start", "va_end", "va_copy", "va_arg", "setjmp", "longjmp", "asm", ssa.CallIndirect,
}

func (f *function) needsRawPointers(v *ssa.Value) bool {
	switch v.Op {
	case "load":
		return isAtomic(v) || !hasOwnAccess(v.Type, v.Size)
	case "store":
		return isAtomic(v) || !hasOwnAccess(v.Args[1].Type, v.Size)
	case ssa.Call:
		return v.Guarded || f.Callees[v] == nil && !f.isPlainCall(v)
	}
	return slices.Contains(rawStatements, v.Op)
}

func (f *function) statement(v *ssa.Value) {
	switch write := statements[v.Op]; {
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
	if f.set(v, f.compute(v)); f.ownsBounds(v, plan.Merged) {
		to, a, b, cond := f.bounds(v), f.bounds(v.Args[0]), f.bounds(v.Args[1]), f.expr(v.Args[2])
		f.line("%s = %s ? %s : %s; %s = %[2]s ? %[6]s : %[7]s;", to.base, cond, a.base, b.base, to.size, a.size, b.size)
	}
}

func (f *function) replaceLane(v *ssa.Value) {
	f.line("%s = %s; %[1]s[%[3]s %% %[4]d] = %[5]s;", f.name(v), f.expr(v.Args[0]), f.expr(v.Args[1]), v.Type.Lanes, f.expr(v.Args[2]))
}

// truncate is Wasm's conversion to an integer, which traps if the number does not fit.
func (f *function) truncate(v *ssa.Value) {
	low, high, cast := "> -1.0", math.Ldexp(1, int(v.Type.Bits)), f.ctype(v.Type)
	if v.Op == "trunc_s" {
		high, cast = high/2, f.signedType(v.Type)
		if low = fmt.Sprintf("> %x", -high-1); v.Type.Bits == 64 {
			low = fmt.Sprintf(">= %x", -high) // no double lies between this and the next integer down
		}
	}
	x := f.expr(v.Args[0])
	f.line("if (!(%s %s && %[1]s < %[3]x)) __aegis_fault(%s, AEGIS_FAULT_CONVERSION);", x, low, high, f.site(v.Pos))
	f.set(v, "("+cast+")"+x)
}

func (f *function) narrow(v *ssa.Value) {
	if f.set(v, f.expr(v.Args[0])); f.ownsBounds(v, plan.Made) {
		f.setBounds(v, bounds{f.expand("aegis_address($0)", v), f.expand("aegis_narrow($0, $1, ", v) + f.bounds(v.Args[0]).String() + ")"})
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
	if n := len(f.Source.Native.Params); n > 1 || n == 1 && f.returnedStruct(f.Source.Native) == "" {
		last = fmt.Sprint("p", n-1)
	}
	f.line("__builtin_va_start(aegis_va_list(%s), %s);", f.expr(v.Args[0]), last)
}
