package m2c

import (
	"fmt"
	"slices"

	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
)

// slotOf returns where a handle was loaded from, or 0.
func (f *function) slotOf(v *ssa.Value) string {
	if v.Op == "load" {
		return f.expr(v.Args[0])
	}
	return "0"
}

func (f *function) record(prefix string, id int) string {
	return f.variable(fmt.Sprint(prefix, id), "aegis_record")
}

// recoverAt makes ready the bounds that are first needed at a point.
func (f *function) recoverAt(p plan.Point) {
	f.beforeLookUps(p)
	for _, b := range f.Recoveries[p] {
		if c := f.sharesCall(b, p); c != nil {
			f.finds[c] = true
		} else {
			f.lookUp(b, p.Block)
		}
	}
	f.afterLookUps(p)
	for _, b := range f.Records[p] {
		macro := f.form("aegis_keep", p.Block)
		if b.Kind == plan.Recovered && f.looksUpByCall(p.Block) { // which has left its operands in the right registers
			macro = "aegis_keep_called"
		}
		f.line("%s(%s, %s, %v);", macro, f.record("record", b.Root.ID), f.expr(b.Root), f.bounds(b.Root))
	}
	for _, m := range f.Memos[p] {
		f.line("aegis_forget(%s);", f.record("memo", m.ID))
	}
}

// sharesCall returns the check that can make a look-up in its own call, or nil.
func (f *function) sharesCall(b *plan.Bounds, p plan.Point) *plan.Check {
	if b.Kind != plan.Recovered || b.Memo != nil || p.Index == plan.AtExit || !f.looksUpByCall(p.Block) ||
		slices.Contains(f.Records[p], b) || f.Live != nil && slices.Contains(f.Live.Renewals[p], b) {
		return nil
	}
	for _, c := range f.liveChecks(p.Block.Values[p.Index]) {
		if f.Bounds(c.Pointer) != b {
			continue
		}
		if c.IsAccess() && c.Size <= maxSiteSize && !c.ByRoom || c.Leaves && c.At.Op == "store" {
			return c
		}
		break
	}
	return nil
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
	case f.pace(at) == plan.Tight:
		f.line("aegis_recover_hot(%v, %s, %s);", to, pointer, f.slotOf(b.Root))
	default:
		f.line("aegis_recover(%s);", f.toFind(b))
	}
}

// toFind returns the variables of some bounds, their root, and its slot as a pointer and a constant.
// The sum is left to the look-up, or clang would hoist it and spill it.
func (f *function) toFind(b *plan.Bounds) string {
	slot, offset := "0", int64(0)
	if b.Root.Op == "load" {
		var base *ssa.Value
		base, offset = b.Root.Args[0].Split()
		slot = f.expr(base)
	}
	return fmt.Sprintf("%v, %s, %s, %d", f.bounds(b.Root), f.expr(b.Root), slot, offset)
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
func (f *function) checkRoom(c *plan.Check, offset, size uint64, run []siteRecord) {
	for i := range run {
		run[i].delta += offset
	}
	switch b, site := f.Bounds(c.Pointer), f.table.addSites(run...); {
	case f.finds[c]:
		f.line("aegis_find_room(%s, %d, %s);", f.toFind(b), offset+size, site)
	case b.Kind == plan.Linked:
		f.line("aegis_check_linked(%s, %d, %s);", f.linked(b), offset+size, site)
	default:
		f.line("%s(%s, %d, %s);", f.form("aegis_check_room", c.At.Block), f.record("record", b.Root.ID), offset+size, site)
	}
}
