package emit

import (
	"fmt"

	"aegis/toolchain/m2c/internal/sites"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// position names the C function itself where the module gives no position.
func (f *function) position(pos uint32) mswasm.Position {
	p := f.m.Position(pos)
	if p.Function == "" {
		p.Function = f.m.FuncName(f.Index)
	}
	return p
}

func (f *function) newSite(pos uint32, object string, write bool) sites.Site {
	p := f.position(pos)
	return sites.Site{Place: sites.PlaceAt(p, object), Line: p.Line, Flags: f.siteFlags | uint32(bit(write))*sites.Write}
}

// site returns one that only names a place.
func (f *function) site(pos uint32) string { return f.table.AddSites(f.newSite(pos, "", false)) }

// objectName names the object that a handle certainly belongs to, or returns "".
func (f *function) objectName(v *ssa.Value) string {
	switch root := v.Root; {
	case root.Op == ssa.Stack:
		return root.Words[2]
	case root.Op == ssa.Global && f.Origin(root) == ssa.Fixed && f.m.Symbols[root.Imm].Linkage != mswasm.Private:
		return f.m.Symbols[root.Imm].Name
	case root.Op == ssa.FromAddress && f.Window(root) != nil:
		return f.Window(root).Name
	}
	return ""
}

// accessSites describes each access of a check, from the byte at an offset from its pointer.
func (f *function) accessSites(check *ssa.Value, from int64) (run []sites.Site) {
	for i, a := range check.Accesses {
		s := f.newSite(a.Pos, f.objectName(check.Args[0]), a.Write)
		if s.Delta, s.Size = uint64(a.Offset-from), a.Size; i+1 < len(check.Accesses) {
			s.Flags |= sites.More
		}
		run = append(run, s)
	}
	return run
}

// hasEntry is AEGIS_HAS_ENTRY: the runtime has a faster routine for checks of this width.
func hasEntry(width int64) bool { return width <= 16 && width&(width-1) == 0 }

func (f *function) check(v *ssa.Value) {
	pointer, supplier := v.Args[0], v.Bounds[0]
	low, high := v.Hull()
	address := fmt.Sprintf("aegis_add(%s, %d)", f.expr(pointer), low)
	switch f.viewed = nil; {
	case v.Accesses[0].Size > ssa.MaxSiteSize:
		f.checkRange(v, 0, low, fmt.Sprint(high-low), v.Accesses[0].Write)
	case supplier.Op == ssa.LinkedDescriptor:
		f.line("aegis_check_linked(%s, %d, %s);", f.linked(pointer), high, f.table.AddSites(f.accessSites(v, 0)...))
	case supplier.Op == ssa.Descriptor:
		f.line("aegis_check_descriptor(%s, %s, %d, %s);", f.descriptor(supplier), f.expr(pointer), high, f.table.AddSites(f.accessSites(v, 0)...))
	case supplier.Op == ssa.Extent && firstCheck(supplier) == v:
		f.line("aegis_extent_check(%s, %d, %s);", f.toMeasure(supplier), high, f.table.AddSites(f.accessSites(v, 0)...))
	case supplier.Op == ssa.Extent:
		f.line("aegis_check_extent(%s, %s, %d, %s);", f.name(supplier), f.expr(pointer), high, f.table.AddSites(f.accessSites(v, 0)...))
	case f.sharesCall(supplier) == v && v.IsPrefix() && (v.Block.Frequency == ssa.Cold || !hasEntry(high-low)):
		f.viewed = v
		f.line("aegis_find_check_prefix(%s, %d, %s);", f.toFind(supplier), high, f.table.AddSites(f.accessSites(v, 0)...))
	case f.sharesCall(supplier) == v:
		f.viewed = v
		f.line("aegis_find_check(%s, %s, %d, %s);", f.toFind(supplier), address, high-low, f.table.AddSites(f.accessSites(v, low)...))
	default:
		f.viewed = v
		macro, last := f.checkMacro(f.accessForm(v), pointer, f.accessSites(v, low)...)
		f.line("%s(%s, %d, %v, %s);", macro, address, high-low, f.bounds(supplier), last)
	}
}

func (f *function) checkLength(v *ssa.Value) {
	f.checkRange(v, 0, 0, f.expr(v.Args[1]), v.Accesses[0].Write)
}

// checkRange checks some bytes at an offset from v's operand i.
func (f *function) checkRange(v *ssa.Value, i int, offset int64, length string, write bool) {
	pointer, address := v.Args[i], f.expr(v.Args[i])
	if offset != 0 {
		address = fmt.Sprintf("aegis_add(%s, %d)", address, offset)
	}
	macro, last := f.checkMacro(f.form("aegis_check_range", v.Block), pointer, f.newSite(v.Pos, f.objectName(pointer), write))
	f.line("%s(%s, %s, %v, %s);", macro, address, length, f.boundsOf(v, i), last)
}

func (f *function) leave(v *ssa.Value) {
	if distance, _ := v.ExtentNeeded(); v.Bounds[0].Op == ssa.Extent {
		f.line("aegis_leave_extent(%s, %d, %s);", f.expr(v.Args[0]), distance, f.name(v.Bounds[0]))
	} else {
		f.line("%s(%s, %v);", f.form("aegis_leave", v.Block), f.expr(v.Args[0]), f.boundsOf(v, 0))
	}
}

func (f *function) leaveTo(v *ssa.Value) {
	pointer, slot := f.expr(v.Args[0]), f.expr(v.Args[1])
	if distance, _ := v.ExtentNeeded(); v.Bounds[0].Op == ssa.Extent {
		f.line("aegis_leave_extent_to(%s, %s, %d, %s);", slot, pointer, distance, f.name(v.Bounds[0]))
	} else if f.sharesCall(v.Bounds[0]) == v {
		f.line("aegis_find_leave_to(%s, %s, %s);", f.toFind(v.Bounds[0]), slot, pointer)
	} else {
		f.line("%s(%s, %s, %v);", f.form("aegis_leave_to", v.Block), slot, pointer, f.boundsOf(v, 0))
	}
}

func (f *function) noteStore(v *ssa.Value) {
	f.line("%s(%s, %s, %s);", f.form("aegis_note_store", v.Block), f.expr(v.Args[1]), f.expr(v.Args[0]), f.slot(v.Args[2]))
}
