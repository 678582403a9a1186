package c2m

import (
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// Where two pointers have compared equal, the optimiser may put one for the other. If one is the
// start of an object and the other the end of its neighbour, a correct access gets the wrong bounds:
//
//	if (p == first + 4) return *p;    // becomes first[4]
//
// From LLVM 19 on, the pointer that it puts in is always a constant.
const firstCarefulLLVM = 19

// maxEqualities bounds the work for each access.
const maxEqualities = 8

// An equality says that in the blocks below one, some base pointer plus offset equals other.
type equality struct {
	block  int
	offset int64
	other  llvmir.Value
	atEnd  bool // the sum is known to lie past the end of a global
}

// splitPointer returns a pointer without the constants that were added to it last, and their sum.
func (t *translator) splitPointer(p llvmir.Value) (base llvmir.Value, offset int64) {
	const maxSteps = 4
	for range maxSteps {
		gep, _ := p.(*llvmir.Instr)
		if c, ok := p.(*llvmir.Const); ok {
			gep = c.Expr
		}
		if gep == nil || gep.Op != "getelementptr" {
			break
		}
		n, terms := t.gepOffset(gep)
		if len(terms) > 0 {
			break
		}
		p, offset = gep.Args[0], offset+n
	}
	return p, offset
}

func (f *function) findEqualities() {
	f.equalities = map[llvmir.Value][]equality{}
	for _, b := range f.g.Blocks {
		if last := b.Instrs[len(b.Instrs)-1]; last.Op == "br" && len(last.Args) == 1 {
			f.noteEquality(last)
		}
	}
}

func (f *function) noteEquality(branch *llvmir.Instr) {
	test, ok := branch.Args[0].(*llvmir.Instr)
	if !ok || test.Op != "icmp" || test.Args[0].Type().Kind != llvmir.Pointer || test.Pred != "eq" && test.Pred != "ne" {
		return
	}
	equal := branch.Targets[0]
	if test.Pred == "ne" {
		equal = branch.Targets[1]
	}
	for i, side := range test.Args {
		base, offset := f.splitPointer(side)
		global, _ := base.(*llvmir.Global)
		atEnd := global != nil && offset > 0 && offset >= f.layout.Size(global.ValueType)
		_, null := intConstant(test.Args[1-i])
		if (atEnd || f.ir.Version < firstCarefulLLVM) && !null && len(f.equalities[base]) < maxEqualities {
			f.equalities[base] = append(f.equalities[base], equality{equal.Index, offset, test.Args[1-i], atEnd})
		}
	}
}

// unswapped returns the handle for an access. One at or above the address of an equality goes through
// the other pointer, if this one is at the end of its object or that one is at the start of its own.
func (f *function) unswapped(pointer llvmir.Value) *expr {
	handle := f.value(pointer)
	base, offset := f.splitPointer(pointer)
	for _, e := range f.equalities[base] {
		if offset >= e.offset && len(f.flow.Preds[e.block]) == 1 && f.flow.Rank[f.block] != graph.None && f.flow.Dominates(e.block, f.block) {
			other := f.pin(f.value(e.other))
			if e.atEnd {
				return f.offset(other, offset-e.offset)
			}
			atStart := f.op("eqz", mswasm.I32, f.op("handle.get_offset", f.word, other))
			handle = f.pin(f.choose(atStart, f.offset(other, offset-e.offset), handle))
		}
	}
	return handle
}
