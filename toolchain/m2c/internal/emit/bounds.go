package emit

import (
	"fmt"

	"aegis/toolchain/m2c/internal/ssa"
)

// bounds is a pair of C expressions.
type bounds struct{ base, size string }

func (b bounds) String() string { return b.base + ", " + b.size }

// boundsOf returns the bounds of v's operand i.
func (f *function) boundsOf(v *ssa.Value, i int) bounds { return f.bounds(v.Bounds[i]) }

// bounds returns what a root, a look-up or a renewal supplies.
func (f *function) bounds(supplier *ssa.Value) bounds {
	if supplier.Op == ssa.Renew {
		supplier = supplier.Bounds[0]
	}
	switch f.Origin(supplier.Owner()) {
	case ssa.Empty:
		return bounds{"0", "0"}
	case ssa.Unbounded:
		return bounds{"0", "AEGIS_ALL"}
	case ssa.Fixed:
		return bounds{"aegis_address(" + f.expr(supplier) + ")", fmt.Sprintf("%du", f.FixedSize(supplier))}
	}
	return bounds{f.nameOf(supplier, "b", "aegis_word"), f.nameOf(supplier, "n", "aegis_word")}
}

// setBounds gives a new root its bounds, if anything wants them.
func (f *function) setBounds(v *ssa.Value, value bounds) {
	if v.HasBounds {
		to := f.bounds(v)
		f.line("%s = %s; %s = %s;", to.base, value.base, to.size, value.size)
	}
}

// setFresh gives a new block its bounds, and null none.
func (f *function) setFresh(v *ssa.Value, size string) {
	f.setBounds(v, bounds{"aegis_address(" + f.expr(v) + ")", fmt.Sprintf("%s ? %s : 0", f.expr(v), size)})
}

// slot returns a plain 0 for none, which the accessors tell apart by its type.
func (f *function) slot(v *ssa.Value) string {
	if v.Op == ssa.Const {
		return "0"
	}
	return f.expr(v)
}

// saveSlot uses a stray's extent, which holds its bounds. A word of 32 bits cannot, so there the record is copied
// to a place in the frame.
func (f *function) saveSlot(v *ssa.Value) {
	if f.target.HasShadow() {
		f.line("aegis_save_slot(%s, aegis_pointer(%s), %s);", f.name(v), f.expr(v.Args[0]), f.slot(v.Args[1]))
		return
	}
	f.set(v, "aegis_object("+f.nameOf(v, "saved", "aegis_word")+")")
	f.line("%s(%s, aegis_pointer(%s), %s);", f.form("aegis_note_store", v.Block), f.name(v), f.expr(v.Args[0]), f.slot(v.Args[1]))
}

func (f *function) descriptor(v *ssa.Value) string {
	return f.nameOf(v, v.Op.String(), "aegis_descriptor")
}

func (f *function) emptyCache(v *ssa.Value) { f.line("aegis_empty_cache(%s);", f.descriptor(v)) }

func (f *function) describe(v *ssa.Value) {
	f.line("%s(%s, %s, %v);", f.form("aegis_describe", v.Block), f.descriptor(v), f.expr(v.Args[0]), f.boundsOf(v, 0))
}

func (f *function) looksUpByCall(lookup *ssa.Value) bool {
	return f.target.Variants && lookup.Block.Frequency < ssa.Usual && f.Origin(lookup.Args[0]) == ssa.Recovered && len(lookup.Args) == 2
}

// sharesCall returns the check that makes a supplier's look-up in its own call, or nil.
func (f *function) sharesCall(supplier *ssa.Value) *ssa.Value {
	if supplier.Op != ssa.Lookup || !f.looksUpByCall(supplier) || supplier.Index+1 == len(supplier.Block.Values) {
		return nil
	}
	next := supplier.Block.Values[supplier.Index+1]
	if (next.Op == ssa.LeaveTo || next.Op == ssa.Check && next.Accesses[0].Size <= ssa.MaxSiteSize) && next.Bounds[0] == supplier {
		return next
	}
	return nil
}

func (f *function) lookUp(v *ssa.Value) {
	root, to := v.Args[0], f.bounds(v)
	switch linked := f.Origin(root) == ssa.Linked; {
	case f.sharesCall(v) != nil:
	case f.target.Bare:
		f.line("aegis_take(%v, %s);", to, f.bareLookUp(root, v.Args[1]))
	case linked && f.m.Symbols[root.Imm].TLS != "":
		f.line("aegis_take(%v, __aegis_symbol_bounds(aegis_address(%s), %#x));", to, f.expr(root), nameHash(f.m.Symbols[root.Imm].Name))
	case linked:
		f.line("aegis_linked(%v, %s);", to, f.linked(root))
	case len(v.Args) > 2:
		f.line("aegis_recover_cached(%s, %s);", f.toFind(v), f.descriptor(v.Args[2]))
	case f.looksUpByCall(v):
		f.line("aegis_recover(%s);", f.toFind(v))
	default:
		f.line("aegis_recover_hot(%s);", f.toFind(v))
	}
}

// firstCheck returns the check that follows an Extent at once and uses it, or nil.
func firstCheck(extent *ssa.Value) *ssa.Value {
	if next := extent.Block.Values[extent.Index+1:]; len(next) > 0 && next[0].Op == ssa.Check && next[0].Bounds[0] == extent {
		return next[0]
	}
	return nil
}

func (f *function) measure(extent *ssa.Value) {
	if firstCheck(extent) == nil {
		f.line("aegis_extent(%s);", f.toMeasure(extent))
	}
}

// toMeasure returns the variable of an Extent, its root and its slot.
func (f *function) toMeasure(extent *ssa.Value) string {
	return fmt.Sprintf("%s, %s, %s", f.name(extent), f.expr(extent.Args[0]), f.slot(extent.Args[1]))
}

// toFind returns the variables of a look-up, its root, and its slot as a pointer and a constant.
// The sum is left to the look-up, or clang would hoist it and spill it.
func (f *function) toFind(lookup *ssa.Value) string {
	base, offset := lookup.Args[1].Split()
	slot := f.expr(base)
	if offset == 0 {
		slot = f.slot(base)
	}
	return fmt.Sprintf("%v, %s, %s, %d", f.bounds(lookup), f.expr(lookup.Args[0]), slot, offset)
}

// linked returns the static descriptor of a global that the linker places, its address and its name's hash.
func (f *function) linked(global *ssa.Value) string {
	name := fmt.Sprint("aegis_descriptor", global.Imm)
	if f.once(name) {
		fmt.Fprintf(&f.declarations, "static aegis_descriptor %s;\n", name)
	}
	return fmt.Sprintf("%s, %s, %#x", name, f.expr(global), nameHash(f.m.Symbols[global.Imm].Name))
}
