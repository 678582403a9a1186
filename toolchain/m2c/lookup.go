package m2c

import (
	"fmt"

	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
)

// slotOf returns where a handle was loaded from, or 0.
func (f *function) slotOf(v *ssa.Value) string {
	if v.Op == "load" {
		return f.slot(v.Args[0])
	}
	return "0"
}

func (f *function) slot(v *ssa.Value) string {
	if root := f.Bounds(v).Root; root.Op == ssa.Global && f.m.Symbols[root.Imm].TLS != "" {
		return "aegis_flat(" + f.expr(v) + ")"
	}
	return f.expr(v)
}

// isHot reports whether a block's code is worth making faster at the cost of size.
func (f *function) isHot(b *ssa.Block) bool { return f.Hot[b.ID] || f.fast != nil }

func (f *function) record(prefix string, id int) string {
	return f.variable(fmt.Sprint(prefix, id), "aegis_record")
}

// recoverAt makes ready the bounds that are first needed at a point.
func (f *function) recoverAt(p plan.Point) {
	f.beforeLookUps(p)
	for _, b := range f.Recoveries[p] {
		f.lookUp(b, p.Block)
	}
	f.afterLookUps(p)
	for _, b := range f.Records[p] {
		f.line("aegis_keep(%s, %s, %v);", f.record("record", b.Root.ID), f.expr(b.Root), f.bounds(b.Root))
	}
	for _, m := range f.Memos[p] {
		f.line("aegis_forget(%s);", f.record("memo", m.ID))
	}
}

func (f *function) lookUp(b *plan.Bounds, at *ssa.Block) {
	to, pointer := f.bounds(b.Root), f.expr(b.Root)
	switch {
	case f.bare != nil:
		f.line("aegis_take(%v, %s);", to, f.bareLookUp(b))
	case b.Kind == plan.Linked && f.m.Symbols[b.Root.Imm].TLS != "":
		f.line("aegis_take(%v, __aegis_symbol_bounds(aegis_address(%s), %#x));", to, pointer, nameHash(f.m.Symbols[b.Root.Imm].Name))
	case b.Kind == plan.Linked:
		f.line("aegis_linked(%v, %s);", to, f.linked(b))
	case b.Memo != nil && f.Graph.InLoop(b.Memo.Header, at.ID):
		f.line("aegis_recall(%v, %s, %s, %s);", to, pointer, f.slotOf(b.Root), f.record("memo", b.Memo.ID))
	case f.isHot(at):
		f.line("aegis_recover_hot(%v, %s, %s);", to, pointer, f.slotOf(b.Root))
	default:
		// The sum is left to the look-up, or clang would hoist it and spill it.
		slot, offset := "0", int64(0)
		if b.Root.Op == "load" {
			var base *ssa.Value
			base, offset = b.Root.Args[0].Split()
			slot = f.slot(base)
		}
		f.line("aegis_recover(%v, %s, %s, %d);", to, pointer, slot, offset)
	}
}

// linked returns the static record of a global that the linker places, its address and its name's hash.
func (f *function) linked(b *plan.Bounds) string {
	record := fmt.Sprint("aegis_record", b.Root.Imm)
	if f.once(record) {
		fmt.Fprintf(&f.declarations, "static aegis_record %s;\n", record)
	}
	return fmt.Sprintf("%s, %s, %#x", record, f.expr(b.Root), nameHash(f.m.Symbols[b.Root.Imm].Name))
}

// checkRoom checks size bytes at an offset from the root of some bounds.
func (f *function) checkRoom(b *plan.Bounds, offset, size uint64, run []siteRecord) {
	for i := range run {
		run[i].delta += offset
	}
	if site := f.table.addSites(run...); b.Kind == plan.Linked {
		f.line("aegis_check_linked(%s, %d, %s);", f.linked(b), offset+size, site)
	} else {
		f.line("aegis_check_room(%s, %d, %s);", f.record("record", b.Root.ID), offset+size, site)
	}
}
