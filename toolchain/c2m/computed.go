package c2m

import (
	"math/bits"
	"slices"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// A computed goto is a switch on the number of a label. But an interpreter's `goto *table[opcode]` can
// switch on the opcode itself, if the table is constant and nothing else sees what is loaded from it.
// The loads stay for their checks, after which the switch needs no test of its own: the second clang makes
// it one indirect jump.
type directJump struct {
	targets []*llvmir.Block      // the tables one after another; nil for an entry that is no label
	starts  map[llvmir.Value]int // the place in targets of each table, and of each label that is named outright
}

// findDirectJumps gives the phis and loads that lead to such a goto an index in place of their address.
func (f *function) findDirectJumps() {
	var uses []int
	f.direct = map[*llvmir.Instr]*directJump{}
	for _, b := range f.g.Blocks {
		if last := b.Instrs[len(b.Instrs)-1]; last.Op == "indirectbr" {
			if uses == nil {
				uses = f.countUses()
			}
			f.tryDirectJump(last, uses)
		}
	}
}

func (f *function) tryDirectJump(jump *llvmir.Instr, uses []int) {
	d := &directJump{starts: map[llvmir.Value]int{}}
	var sources []*llvmir.Instr
	seen := map[*llvmir.Instr]int{}
	for work := []llvmir.Value{jump.Args[0]}; len(work) > 0; work = work[1:] {
		in, isInstr := work[0].(*llvmir.Instr)
		if !isInstr {
			if labelOf(work[0]) == nil {
				return
			}
			d.add(work[0], work[0])
			continue
		}
		if seen[in]++; seen[in] > 1 {
			continue
		}
		sources = append(sources, in)
		if in.Op == "phi" {
			work = append(work, in.Args...)
		} else if table, _ := f.tableLoad(in); table != nil {
			d.add(table, table.Init.(*llvmir.Const).Elems...)
		} else {
			return
		}
	}
	if len(sources) == 0 || slices.ContainsFunc(sources, func(in *llvmir.Instr) bool { return seen[in] != uses[in.ID] }) {
		return
	}
	f.direct[jump] = d
	for _, in := range sources {
		f.direct[in], f.locals[in.ID] = d, []*expr{f.newLocal(f.word)}
	}
}

func labelOf(v llvmir.Value) *llvmir.Block {
	if c, ok := v.(*llvmir.Const); ok {
		return c.Block
	}
	return nil
}

func (d *directJump) add(source llvmir.Value, labels ...llvmir.Value) {
	if _, known := d.starts[source]; !known {
		d.starts[source] = len(d.targets)
		for _, label := range labels {
			d.targets = append(d.targets, labelOf(label))
		}
	}
}

// tableLoad returns the table and index of a load from a constant array of labels and nulls, or else nil.
func (f *function) tableLoad(in *llvmir.Instr) (*llvmir.Global, llvmir.Value) {
	if in.Op != "load" {
		return nil, nil
	}
	gep, ok := in.Args[0].(*llvmir.Instr)
	if !ok || gep.Op != "getelementptr" || gep.Ty != in.Ty {
		return nil, nil
	}
	table, ok := gep.Args[0].(*llvmir.Global)
	if !ok || !table.Constant || table.Linkage != "internal" && table.Linkage != "private" || table.Section != "" ||
		table.ValueType.Kind != llvmir.Array || table.ValueType.Elem != in.Ty {
		return nil, nil
	}
	if _, known := f.labelTables[table]; !known {
		entries, ok := table.Init.(*llvmir.Const)
		f.labelTables[table] = ok && len(entries.Elems) > 0 && !slices.ContainsFunc(entries.Elems, func(v llvmir.Value) bool {
			_, isNull := intConstant(v)
			return labelOf(v) == nil && !isNull
		})
	}
	if offset, terms := f.gepOffset(gep); f.labelTables[table] && offset == 0 && len(terms) == 1 && terms[0].scale == f.layout.PointerSize {
		return table, terms[0].index
	}
	return nil, nil
}

// loadIndex stands for a load that feeds a direct jump.
func (f *function) loadIndex(in *llvmir.Instr) []*expr {
	f.pin(f.load(in)[0])
	table, index := f.tableLoad(in)
	return []*expr{f.with("add", f.convert("convert_s", f.word, f.signed(index)), f.direct[in].starts[table])}
}

// jumpDirectly returns the node for an indirectbr. The index is masked, and every value of it has a case.
func (f *function) jumpDirectly(in *llvmir.Instr, succs []int) int {
	trap := func() int { return f.build(func() { f.instr(mswasm.Unreachable, 0) }) }
	nodes, d, noLabel := map[*llvmir.Block]int{}, f.direct[in], trap()
	for i, target := range in.Targets {
		nodes[target] = succs[i]
	}
	count := 1 << bits.Len(uint(len(d.targets)-1))
	cases := slices.Repeat([]int{noLabel}, count)
	for i, target := range d.targets {
		if node, ok := nodes[target]; ok {
			cases[i] = node
		}
	}
	index := f.with("and", f.convert("convert_u", mswasm.I32, f.values(in.Args[0])[0]), count-1)
	table := f.build(func() { f.emit(index) }, append(cases, trap())...)
	f.nodes[table].table = true
	return table
}
