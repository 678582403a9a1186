package moduletest

import (
	"fmt"
	"strings"

	"aegis/toolchain/mswasm"
)

// forwarding returns code that passes n parameters to an instruction.
func forwarding(n int, instr string) (code string) {
	for i := range n {
		code += fmt.Sprintf("local.get %d;", i)
	}
	return code + instr
}

func spell(t mswasm.FuncType) string {
	return strings.NewReplacer("[", "", "]", "").Replace(fmt.Sprint(t.Params, " -> ", t.Results))
}

// EveryOpcode returns a module with a function for each opcode that has a type of its own.
func EveryOpcode() *Builder {
	b := New()
	for i, info := range opcodes {
		if t := info.Type(mswasm.I64); info.Does != "" {
			b.Func(fmt.Sprint("op", i), spell(t), forwarding(len(t.Params), info.Name))
		}
	}
	return b
}

// A Use is a builtin's name and a type.
type Use struct{ Name, Type string }

// AddUse imports the builtin, and defines a function that calls it.
func (b *Builder) AddUse(u Use) {
	name := fmt.Sprint("use", len(b.Module.Funcs))
	t := b.Builtin(name+"_builtin", u.Name, u.Type).Type
	drops := strings.Repeat(";drop", max(len(t.Results)-1, 0))
	t.Results = t.Results[:min(len(t.Results), 1)]
	b.Func(name, spell(t), forwarding(len(t.Params), "call "+name+"_builtin"+drops))
}

// Uses returns the builtins that work on many types, each at every one of the given types at which it is valid.
func Uses(types string) (valid []Use) {
	try := func(names, signature string) {
		for name := range strings.SplitSeq(names, ",") {
			b := New()
			if b.Builtin("it", name, signature); mswasm.Validate(b.Module) == nil {
				valid = append(valid, Use{name, signature})
			}
		}
	}
	for _, t := range Types(types) {
		size, lane, truth := t.Bytes(), t.Lane().Carrier(), t.Truth()
		if t == mswasm.Handle {
			size = 8
		}
		mask := mswasm.Int(int(max(t.Lanes, 1))).Carrier()
		try("add,sub,mul,div,div_s,div_u,rem_s,rem_u,and,shl,shr_s,shr_u", fmt.Sprint(t, t, " -> ", t))
		try("eq,lt,lt_s,ge_u,overflows mul s 7", fmt.Sprint(t, t, " -> ", truth))
		try("neg", fmt.Sprint(t, " -> ", t))
		try("const "+strings.Repeat("c3", size), fmt.Sprint("-> ", t))
		try("extract_lane", fmt.Sprint(t, " i32 -> ", lane))
		try("replace_lane", fmt.Sprint(t, " i32 ", lane, " -> ", t))
		try("shuffle 1 0 1", fmt.Sprint(t, t, " -> ", t.Vector(3)))
		try("pack_mask", fmt.Sprint(t, " -> ", mask))
		try("unpack_mask", fmt.Sprint(mask, " -> ", t))
		try(fmt.Sprintf("load %d 1 plain,load %[1]d 2 volatile,load %[1]d 16 acquire,va_arg", size), fmt.Sprint("handle -> ", t))
		try(fmt.Sprintf("store %d 1 plain,store %[1]d 16 seq_cst", size), fmt.Sprint("handle ", t, " ->"))
		try(fmt.Sprintf("atomic.rmw %d 16 relaxed add,atomic.rmw %[1]d 16 seq_cst max_s,atomic.rmw %[1]d 16 seq_cst max", size), fmt.Sprint("handle ", t, " -> ", t))
		try(fmt.Sprintf("atomic.cmpxchg %d 16 seq_cst relaxed weak", size), fmt.Sprint("handle ", t, t, " -> ", t, " i32"))
		for _, u := range Types(types) {
			try("convert_s,convert_u,reinterpret", fmt.Sprint(t, " -> ", u))
		}
	}
	return valid
}

// Seeds returns modules for a fuzzer to start from.
func Seeds() [][]byte {
	variables := Sample()
	variables.Variable("kept", "handle.null")
	variables.Func("keep", "handle -> handle", "global.get kept; local.get 0; global.set kept")
	seeds := [][]byte{Sample().Encode(), variables.Encode(), Published(2)}
	for _, u := range append(Uses("i8x4"), Use{"alloca 8 a", "i64 -> handle"}, Use{"stack.restore", "handle ->"},
		Use{"atomic.cmpxchg 4 4 seq_cst relaxed weak", "handle i32 i32 -> i32 i32"}, Use{"va_copy", "handle handle ->"},
		Use{"memory.fill 1 1 volatile", "handle i32 i64 ->"}, Use{"intrinsic llvm.bswap.i32", "i32 -> i32"}) {
		b := New()
		b.AddUse(u)
		seeds = append(seeds, b.Encode())
	}
	return seeds
}
