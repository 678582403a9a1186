package emit

import (
	"fmt"
	"math/bits"

	"aegis/toolchain/m2c/internal/ctypes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// The variable arguments of a sealed call travel in a stack object, laid out as the ABI lays out those
// that do not fit in registers. va_start says that the registers are used up, so the code that clang
// writes for va_arg finds every argument there, through a checked handle.

func roundUp(n, to uint64) uint64 { return (n + to - 1) / to * to }

// argumentSlot returns the size and alignment of a value among the arguments.
func (e *emitter) argumentSlot(t mswasm.ValType) (size, align uint64) {
	size = uint64(e.m.PointerBits / 8)
	if t.Kind != mswasm.KindHandle {
		size = 1 << bits.Len(uint(t.Bytes()-1))
	}
	if e.target.PackedVarargs && t.Lanes == 0 {
		return roundUp(uint64(max(t.Bytes(), 4)), 4), 4
	}
	return size, size
}

// packArguments leaves the variable arguments in area, and the depth to go back to in before.
func (f *function) packArguments(v *ssa.Value, values []*ssa.Value) {
	s, site, word := v.Callee.Native, f.site(v.Pos), uint64(f.m.PointerBits/8)
	var stores []string
	var end uint64
	widest, seen := word, 0
	place := func(size, align uint64) string {
		end, widest = roundUp(end, align)+size, max(widest, align)
		return fmt.Sprintf("aegis_moved(area, %d)", end-size)
	}
	ssa.EachParam(s, func(n mswasm.Native, first int) {
		if seen++; seen <= s.Fixed {
			return
		}
		for i := range n.Types {
			value := values[first+i]
			switch size, align := f.argumentSlot(value.Type); {
			case n.Passing == mswasm.ByValue:
				stores = append(stores, fmt.Sprintf("__aegis_sealed_memmove(%s, %s, %s, %d);", site, place(n.Size, n.Align), f.expr(value), n.Size))
			case value.Type == ctypes.SealedHandle:
				stores = append(stores, fmt.Sprintf("__aegis_sealed_store(%s, %s, %s);", site, place(size, align), f.expr(value)))
			default:
				stores = append(stores, fmt.Sprintf("{ %s t = %s; aegis_write_bytes(aegis_writable(%s, %s, %d), t, %[5]d); }",
					f.CType(value.Type), f.expr(value), site, place(size, align), value.Type.Bytes()))
			}
		}
		end = roundUp(end, word)
	})
	f.line("%s = __aegis_sealed_depth;", f.variable("before", "aegis_word"))
	if f.variable("area", "aegis_handle"); end == 0 {
		f.line("area = aegis_untagged(0);")
	} else {
		f.line("area = %s;", newLocal(site, end, widest))
	}
	for _, store := range stores {
		f.line("%s", store)
	}
}

func (f *function) sealedVaStart(v *ssa.Value) {
	if s := f.Source.Native; !s.Variadic || s.Convention != "" {
		f.refuse(v.Pos, "va_start in a function that is not variadic in the target's own convention")
	}
	list, site := f.expr(v.Args[0]), f.site(v.Pos)
	size, pointer := f.target.VaListBytes(), f.target.VaList.Stack
	f.line("__aegis_sealed_memset(%s, %s, 0, %d);", site, list, size)
	if counters := f.target.VaList.UsedUp; counters != 0 {
		f.line("{ u64 t = %d; aegis_write_bytes(aegis_writable(%s, %s, 8), t, 8); }", counters, site, list)
	}
	f.line("__aegis_sealed_store(%s, aegis_moved(%s, %d), rest);", site, list, pointer)
}

func (f *function) sealedVaCopy(v *ssa.Value) {
	size := f.target.VaListBytes()
	f.line("__aegis_sealed_memmove(%s, %s, %s, %d);", f.site(v.Pos), f.expr(v.Args[0]), f.expr(v.Args[1]), size)
}

func (f *function) sealedVaArg(v *ssa.Value) {
	offset := f.target.VaList.Stack
	size, align := f.argumentSlot(v.Type)
	site, pointer := f.site(v.Pos), fmt.Sprintf("aegis_moved(%s, %d)", f.expr(v.Args[0]), offset)
	f.line("%s = aegis_load_handle(%s, %s);", f.variable("area", "aegis_handle"), site, pointer)
	f.line("area = aegis_moved(area, -aegis_offset(area) & %d);", align-1)
	load := *v
	load.Args, load.Size, load.Mode = []*ssa.Value{verbatimValue(ctypes.SealedHandle, "area")}, uint64(v.Type.Bytes()), "plain"
	if v.Type != ctypes.SealedHandle {
		f.sealedCheck(load.Args[0], ssa.Access{Size: load.Size, Pos: v.Pos})
	}
	f.sealedLoad(&load)
	f.line("__aegis_sealed_store(%s, %s, aegis_moved(area, %d));", site, pointer, roundUp(size, uint64(f.m.PointerBits/8)))
}
