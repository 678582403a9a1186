package emit

import (
	"fmt"
	"slices"
	"strings"

	"aegis/toolchain/m2c/internal/ctypes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

func ordering(word string) string { return "__ATOMIC_" + strings.ToUpper(word) }

// hasOwnAccess reports whether a C type of t reads and writes exactly size bytes.
func hasOwnAccess(t mswasm.ValType, size uint64) bool {
	return t == ctypes.X87 || size&(size-1) == 0 && (t.Lanes > 0 || !t.IsInt() || t.Bits%8 == 0 && size <= 16)
}

func isNontemporal(v *ssa.Value, t mswasm.ValType) bool {
	return slices.Contains(v.Words, "nontemporal") && hasOwnAccess(t, v.Size)
}

// place returns the lvalue that an access of a value of type t touches.
func (f *function) place(v *ssa.Value, t mswasm.ValType) string {
	accessor := "aegis_proved"
	switch {
	case f.sealed != nil || f.needsRawPointers(v):
		accessor = "aegis_at"
	case t == ctypes.X87: // its C type is larger than the ten bytes that are accessed
	case v.Witnesses[0] == f.viewed:
		accessor = "aegis_viewed"
	}
	return fmt.Sprintf("%s(%s, %s)", accessor, f.MemoryType(t, v.Size, v.Align, v.Mode != "plain"), f.expr(v.Args[0]))
}

func (f *function) load(v *ssa.Value) {
	switch {
	case v.IsAtomic() && v.Type.IsFloat():
		f.line("__atomic_load(&%s, &%s, %s);", f.place(v, v.Type), f.name(v), ordering(v.Mode))
	case v.IsAtomic():
		f.set(v, fmt.Sprintf("__atomic_load_n(&%s, %s)", f.place(v, v.Type), ordering(v.Mode)))
	case isNontemporal(v, v.Type):
		f.set(v, "__builtin_nontemporal_load(&"+f.place(v, v.Type)+")")
	case hasOwnAccess(v.Type, v.Size):
		f.set(v, f.place(v, v.Type))
	default:
		f.line("{ %s t = {0}; aegis_read_bytes(t, %s, %d); %s = t; }", f.CType(v.Type), f.expr(v.Args[0]), v.Size, f.name(v))
	}
}

func (f *function) store(v *ssa.Value) {
	t, value := v.Args[1].Type, f.expr(v.Args[1])
	switch {
	case v.IsAtomic() && t.IsFloat():
		f.line("{ %s t = %s; __atomic_store(&%s, &t, %s); }", f.CType(t), value, f.place(v, t), ordering(v.Mode))
	case v.IsAtomic():
		f.line("__atomic_store_n(&%s, %s, %s);", f.place(v, t), value, ordering(v.Mode))
	case isNontemporal(v, t):
		f.line("__builtin_nontemporal_store(%s, &%s);", value, f.place(v, t))
	case hasOwnAccess(t, v.Size):
		f.line("%s = %s;", f.place(v, t), value)
	default:
		f.line("{ %s t = %s; aegis_write_bytes(%s, t, %d); }", f.CType(t), value, f.expr(v.Args[0]), v.Size)
	}
}

func (f *function) atomicUpdate(v *ssa.Value) {
	name, sign, _ := strings.Cut(v.Words[3], "_")
	place, routine := f.place(v, v.Type), "__atomic_fetch_"+name
	if name == "xchg" {
		routine = "__atomic_exchange_n"
	}
	if beats, ok := map[string]string{"min": "<", "max": ">"}[name]; ok && v.Type.IsFloat() { // clang 16 has no builtin for these
		f.line("{ %s x = %s, old, next; __atomic_load(&%s, &old, __ATOMIC_RELAXED); do next = old != old || x %s old ? x : old; "+
			"while (!__atomic_compare_exchange(&%[3]s, &old, &next, 1, %[5]s, __ATOMIC_RELAXED)); %[6]s = old; }",
			f.CType(v.Type), f.expr(v.Args[1]), place, beats, ordering(v.Mode), f.name(v))
		return
	}
	if sign != "s" {
		f.set(v, fmt.Sprintf("%s(&%s, %s, %s)", routine, place, f.expr(v.Args[1]), ordering(v.Mode)))
		return
	}
	t := mswasm.Int(8 * int(v.Size))
	f.set(v, fmt.Sprintf("(%s)%s(&aegis_at(volatile %s, %s), %s, %s)", f.CType(t), routine, f.SignedType(t),
		f.expr(v.Args[0]), f.expr(v.Args[1]), ordering(v.Mode)))
}

func (f *function) compareExchange(v *ssa.Value) {
	f.line("{ %s old = %s; u32 done = __atomic_compare_exchange_n(&%s, &old, %s, %d, %s, %s);%s }",
		f.CType(mswasm.Int(8*int(v.Size))), f.expr(v.Args[1]), f.place(v, v.Args[1].Type), f.expr(v.Args[2]),
		bit(v.Words[4] == "weak"), ordering(v.Mode), ordering(v.Words[3]),
		f.takeResults(v, func(i int) string { return [...]string{"old", "done"}[i] }))
}

func (f *function) fence(v *ssa.Value) {
	f.line("__atomic_%s_fence(%s);", v.Words[1], ordering(v.Words[0]))
}

// bulk writes memory.copy, memory.move and memory.fill.
func (f *function) bulk(v *ssa.Value) {
	does, mode := strings.TrimPrefix(v.Op.String(), "memory."), v.Words[2]
	args, length := f.exprs(v.Args), v.Args[2]
	fixed := length.Op == ssa.Const && length.Imm < 1<<30
	if zero, ok := v.Args[1].Int(); mode == "volatile" && fixed && (does == "copy" || ok && zero == 0) {
		align := min(v.Number(0), max(length.Imm&-length.Imm, 1))
		if does == "copy" {
			f.line("aegis_copy_volatile(%s, %s, %s);", f.BlobType(length.Imm, min(align, v.Number(1)), false), args[0], args[1])
		} else {
			f.line("aegis_clear_volatile(%s, %s);", f.BlobType(length.Imm, align, false), args[0])
		}
		return
	}
	if mode == "inline" && fixed && does != "move" {
		does += "_inline"
	}
	for i := range 2 { // clang takes the alignment from the type that is pointed to
		f.Typedef(fmt.Sprint("aegis_unit", v.Number(i)), func() string {
			return fmt.Sprintf("u8 %%s __attribute__((aligned(%d)))", v.Number(i))
		})
	}
	f.line("aegis_%s(%s, %d, %s, %d, %s);", does, args[0], v.Number(0), args[1], v.Number(1), args[2])
}
