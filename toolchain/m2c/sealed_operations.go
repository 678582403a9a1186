package m2c

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// verbatim is an operation whose one word is C. It hands checked addresses to the shared statements.
const verbatim = "verbatim"

func verbatimValue(t mswasm.ValType, c string) *ssa.Value {
	return &ssa.Value{Op: verbatim, Type: t, Words: []string{c}}
}

// addSealedOperations extends the tables. A sealed function uses these rows in place of the plain ones.
func addSealedOperations() {
	for name, template := range map[string]string{
		ssa.Const: "aegis_untagged(0)", ssa.PhysicalMemory: "aegis_untagged(0)", ssa.FromAddress: "aegis_untagged($0)",
		ssa.Add: "aegis_moved($0, $1)", "handle.setbounds": "aegis_slice($0, $1)", "handle.get_offset": "aegis_offset($0)",
		"address": "aegis_address($0.at)", "handle.eq": "(u32)($0.at == $1.at)",
		"handle.lt_u": "(u32)(aegis_address($0.at) < aegis_address($1.at))",
	} {
		operations[sealedPrefix+name] = template
	}
	maps.Copy(specialExpressions, map[string]func(*function, *ssa.Value) string{
		verbatim:                  func(_ *function, v *ssa.Value) string { return v.Words[0] },
		sealedPrefix + ssa.Global: func(f *function, v *ssa.Value) string { return f.symbolHandle(int(v.Imm)) },
	})
	nothing := func(*function, *ssa.Value) {}
	for names, write := range map[string]func(*function, *ssa.Value){
		"load": (*function).sealedLoad, "store": (*function).sealedStore,
		"atomic.rmw":              func(f *function, v *ssa.Value) { f.atomicUpdate(f.checked(v, "writable")) },
		"atomic.cmpxchg":          func(f *function, v *ssa.Value) { f.compareExchange(f.checked(v, "writable")) },
		"memory.copy memory.move": runtimeCall("memmove"),
		"memory.fill":             runtimeCall("memset"),
		"new_segment":             runtimeCall("malloc"),
		"free_segment":            runtimeCall("free"),
		ssa.GetVariable:           (*function).getVariable,
		ssa.SetVariable:           (*function).setVariable,
		"stack va_end":            nothing, // the prologue has made the objects
		"alloca":                  func(f *function, v *ssa.Value) { f.set(v, newLocal(f.site(v.Pos), f.expr(v.Args[0]), v.Align)) },
		"stack.save":              func(f *function, v *ssa.Value) { f.set(v, "aegis_untagged(__aegis_sealed_depth)") },
		"stack.restore":           (*function).sealedRestore,
		"va_start":                (*function).sealedVaStart,
		"va_copy":                 (*function).sealedVaCopy,
		"va_arg":                  (*function).sealedVaArg,
		ssa.Call:                  (*function).sealedCall,
		ssa.CallIndirect:          (*function).sealedIndirectCall,
		"intrinsic":               (*function).sealedIntrinsic,
		"asm":                     func(f *function, v *ssa.Value) { f.outside(v, 0, f.inlineAsm) },
		"div_s div_u rem_s rem_u": (*function).divide,
		"convert_s convert_u":     (*function).convert,
		"reinterpret":             (*function).reinterpret,
	} {
		for _, name := range strings.Fields(names) {
			statements[sealedPrefix+name] = write
		}
	}
}

// passed returns the arguments of a function that is not inlined.
func (f *function) passed(values []*ssa.Value) []string {
	args := f.exprs(values)
	for i, v := range values {
		if v.Type == sealedHandle {
			args[i] = "aegis_pass(" + args[i] + ")"
		}
	}
	return args
}

func runtimeCall(name string) func(*function, *ssa.Value) {
	return func(f *function, v *ssa.Value) {
		call := fmt.Sprintf("%s%s(%s, %s)", libraryPrefix, name, f.site(v.Pos), strings.Join(f.passed(v.Args), ", "))
		if v.Type == sealedHandle {
			f.set(v, call)
		} else {
			f.line("%s;", call)
		}
	}
}

// checked returns an access whose first operand is the address, checked by the accessor of that name.
// The module's word on alignment counts for nothing.
func (f *function) checked(v *ssa.Value, accessor string) *ssa.Value {
	site, plain := f.site(v.Pos), *v
	address := fmt.Sprintf("aegis_%s(%s, %s, %d)", accessor, site, f.expr(v.Args[0]), v.Size)
	if plain.Align = 1; isAtomic(v) {
		address, plain.Align = fmt.Sprintf("aegis_atomic(%s, %s, %d)", site, address, v.Size), v.Size
	}
	f.line("%s = %s;", f.variable("at", "aegis_ptr"), address)
	plain.Args = slices.Concat([]*ssa.Value{verbatimValue(mswasm.Handle, "at")}, v.Args[1:])
	return &plain
}

func (f *function) sealedLoad(v *ssa.Value) {
	if v.Type != sealedHandle {
		f.load(f.checked(v, "readable"))
		return
	}
	f.fenced(v, f.name(v)+" = aegis_load_handle(%s, %s);")
}

func (f *function) sealedStore(v *ssa.Value) {
	if v.Args[1].Type != sealedHandle {
		f.store(f.checked(v, "writable"))
		return
	}
	f.fenced(v, "__aegis_sealed_store(%s, %s);")
}

// fenced keeps the ordering of an atomic access to a handle, which is too wide to move in one step.
func (f *function) fenced(v *ssa.Value, format string) {
	if isAtomic(v) {
		format = "__atomic_thread_fence(__ATOMIC_SEQ_CST); " + format + " __atomic_thread_fence(__ATOMIC_SEQ_CST);"
	} else if v.Mode == "volatile" {
		format = "__atomic_signal_fence(__ATOMIC_SEQ_CST); " + format
	}
	f.line(format, f.site(v.Pos), strings.Join(f.passed(v.Args), ", "))
}

// eachLane computes an operation one lane at a time. scalar gets it with the operands of one lane.
func (f *function) eachLane(v *ssa.Value, scalar func(lane *ssa.Value) string) {
	lane := &ssa.Value{Op: strings.TrimPrefix(v.Op, sealedPrefix), Type: v.Type.Lane(), Args: v.Args, Pos: v.Pos}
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
		case "div_s":
			bad += " || $1 == ($T)-1 && $0 == ($T)(($T)1 << ($B - 1))"
		case "rem_s":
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
		if lane.Op == "convert_s" {
			fits = fmt.Sprintf("$0 > -0x1p%d - 1 && $0 < 0x1p%[1]d || $0 == -0x1p%[1]d", lane.Type.Bits-1)
		}
		return fmt.Sprintf("(%s ? %s : 0)", f.expand(fits, lane), f.compute(lane))
	})
}

// reinterpret refuses to show the bits that pad a type, which may hold anything.
func (f *function) reinterpret(v *ssa.Value) {
	from, to, plain := v.Args[0].Type, v.Type, *v
	if from.Bits*max(from.Lanes, 1) != to.Bits*max(to.Lanes, 1) || from.Lanes > 0 && from.Bits == 80 || to.Lanes > 0 && to.Bits == 80 {
		f.refuse(v.Pos, "a reinterpretation of %v as %v in a sealed file", from, to)
	}
	plain.Op = "reinterpret"
	f.set(v, f.compute(&plain))
}
