package c2m

import (
	"strings"

	"aegis/toolchain/llvmir"
)

// NEON's loads and stores of one to four vectors become one ordinary access and shuffles.
const (
	neonLoads = "aarch64.neon.ld2 aarch64.neon.ld3 aarch64.neon.ld4 aarch64.neon.ld1x2 aarch64.neon.ld1x3 aarch64.neon.ld1x4 " +
		"arm.neon.vld1 arm.neon.vld2 arm.neon.vld3 arm.neon.vld4 arm.neon.vld1x2 arm.neon.vld1x3 arm.neon.vld1x4"
	neonStores = "aarch64.neon.st2 aarch64.neon.st3 aarch64.neon.st4 aarch64.neon.st1x2 aarch64.neon.st1x3 aarch64.neon.st1x4 " +
		"arm.neon.vst1 arm.neon.vst2 arm.neon.vst3 arm.neon.vst4 arm.neon.vst1x2 arm.neon.vst1x3 arm.neon.vst1x4"
)

// neonOrder returns, for each lane of each vector in turn, its place in memory.
func neonOrder(in *llvmir.Instr, vectors, lanes int) []int {
	order, interleaved := make([]int, vectors*lanes), !strings.Contains(intrinsicName(in), "1x")
	for i := range order {
		if order[i] = i; interleaved {
			order[i] = i%lanes*vectors + i/lanes
		}
	}
	return order
}

func (f *function) neonLoad(in *llvmir.Instr) []*expr {
	parts := f.leaves(in.Ty)
	t := f.valType(parts[0].ty)
	lanes := int(t.Lanes)
	order := neonOrder(in, len(parts), lanes)
	all := t.Vector(len(order))
	whole := f.pin(f.access(f.placeOf(in, in.Args[0]), all, all.Bytes()))
	var results []*expr
	for i := range parts {
		results = append(results, f.shuffleLanes(whole, whole, order[i*lanes:][:lanes]))
	}
	return results
}

func (f *function) neonStore(in *llvmir.Instr) []*expr {
	var p place
	var parts []*expr
	for _, arg := range in.Args {
		if kind := arg.Type().Kind; kind == llvmir.Pointer {
			p = f.placeOf(in, arg)
		} else if kind == llvmir.Vector {
			parts = append(parts, f.pin(f.value(arg)))
		}
	}
	lanes, last := int(parts[0].t.Lanes), len(parts)-1
	inTurn, sources := make([]int, 2*lanes), make([]int, len(parts)*lanes)
	for i := range inTurn {
		inTurn[i] = i
	}
	for source, place := range neonOrder(in, len(parts), lanes) {
		sources[place] = source
	}
	pair := func(i int) *expr { return f.shuffleLanes(parts[min(i, last)], parts[min(i+1, last)], inTurn) }
	whole := f.shuffleLanes(pair(0), pair(2), sources)
	f.emit(f.access(p, whole.t, whole.t.Bytes(), whole))
	return nil
}
