package m2c

import (
	"fmt"

	"aegis/toolchain/m2c/internal/plan"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// bounds is a pair of C expressions.
type bounds struct{ base, size string }

func (b bounds) String() string { return b.base + ", " + b.size }

func (f *function) bounds(v *ssa.Value) bounds {
	switch b := f.Bounds(v); b.Kind {
	case plan.Null:
		return bounds{"0", "0"}
	case plan.Unbounded:
		return bounds{"0", "AEGIS_ALL"}
	case plan.Fixed:
		return bounds{"aegis_address(" + f.expr(b.Root) + ")", fmt.Sprintf("%du", b.Size)}
	default:
		names := bounds{fmt.Sprint("b", b.Root.ID), fmt.Sprint("n", b.Root.ID)}
		if b.Root.Op != ssa.Param || !f.TakesBounds() {
			f.variables[names.base], f.variables[names.size] = "aegis_word", "aegis_word"
		}
		return names
	}
}

// ownsBounds reports whether v is where wanted bounds of a kind come from.
func (f *function) ownsBounds(v *ssa.Value, kind plan.Kind) bool {
	if v == nil || v.Type != mswasm.Handle {
		return false
	}
	b := f.Bounds(v)
	return b.Root == v && b.Kind == kind && b.Wanted
}

// setBounds gives a Made handle its bounds, if anything wants them.
func (f *function) setBounds(v *ssa.Value, value bounds) {
	if f.ownsBounds(v, plan.Made) {
		to := f.bounds(v)
		f.line("%s = %s; %s = %s;", to.base, value.base, to.size, value.size)
	}
}

// setFresh gives a new block its bounds, and null none.
func (f *function) setFresh(v *ssa.Value, size string) {
	f.setBounds(v, bounds{"aegis_address(" + f.expr(v) + ")", fmt.Sprintf("%s ? %s : 0", f.expr(v), size)})
}

// position names the C function itself where the module gives no position.
func (f *function) position(pos uint32) mswasm.Position {
	p := f.m.Position(pos)
	if p.Function == "" {
		p.Function = f.m.FuncName(f.Index)
	}
	return p
}

func (f *function) siteRecord(pos uint32, object string, write bool) siteRecord {
	p := f.position(pos)
	return siteRecord{place: placeAt(p, object), line: p.Line, flags: f.siteFlags | uint32(bit(write))*siteWrite}
}

// site returns a record that only names a place.
func (f *function) site(pos uint32) string { return f.table.addSites(f.siteRecord(pos, "", false)) }

// objectName names the object that a handle certainly belongs to, or returns "".
func (f *function) objectName(v *ssa.Value) string {
	switch b := f.Bounds(v); {
	case b.Root.Op == "stack":
		return b.Root.Words[2]
	case b.Kind == plan.Fixed && b.Root.Op == ssa.Global && f.m.Symbols[b.Root.Imm].Linkage != mswasm.Private:
		return f.m.Symbols[b.Root.Imm].Name
	case b.Window != nil:
		return b.Window.Name
	}
	return ""
}

// liveChecks returns the checks of a value that this copy of its block makes.
func (f *function) liveChecks(v *ssa.Value) (live []*plan.Check) {
	for _, c := range f.Checks[v.ID] {
		if !c.Removed && !(c.Covered && f.fast != nil) {
			live = append(live, c)
		}
	}
	return live
}

// maxSiteSize is the longest access that a site record can describe.
const maxSiteSize = 255

func (f *function) checks(v *ssa.Value) {
	stored := v.Op == "store" && v.Args[1].Type == mswasm.Handle
	for _, c := range f.liveChecks(v) {
		switch pointer := f.expr(c.Pointer); {
		case c.Leaves && f.finds[c]:
			f.line("aegis_find_leave_to(%s, %s, %s);", f.toFind(f.Bounds(c.Pointer)), f.expr(v.Args[0]), pointer)
			stored = false
		case c.Leaves && stored:
			f.line("%s(%s, %s, %v);", f.form("aegis_leave_to", v.Block), f.expr(v.Args[0]), pointer, f.bounds(c.Pointer))
			stored = false
		case c.Leaves:
			f.line("%s(%s, %v);", f.form("aegis_leave", v.Block), pointer, f.bounds(c.Pointer))
		case c.Length != nil:
			f.checkRange(v, c.Pointer, f.expr(c.Length), c.Write)
		case c.Size > maxSiteSize:
			f.checkRange(v, c.Pointer, fmt.Sprint(c.Size), c.Write)
		default:
			f.checkAccess(c)
		}
	}
	// The slot may be on record for a stray with the very address that is now stored rightly.
	if stored && f.Bounds(v.Args[1]).Kind > plan.Unbounded {
		f.line("%s(%s, %s, %s);", f.form("aegis_note_store", v.Block), f.expr(v.Args[0]), f.expr(v.Args[1]), f.slotOf(v.Args[1]))
	}
}

func (f *function) checkRange(at, pointer *ssa.Value, length string, write bool) {
	macro, site := f.checker(f.form("aegis_check_range", at.Block), pointer, f.siteRecord(at.Pos, f.objectName(pointer), write))
	f.line("%s(%s, %s, %v, %s);", macro, f.expr(pointer), length, f.bounds(pointer), site)
}

func (f *function) checkAccess(c *plan.Check) {
	start, size, deltas := c.Layout()
	members := append([]*plan.Check{c}, c.Merged...)
	var run []siteRecord
	for i, member := range members {
		record := f.siteRecord(member.At.Pos, f.objectName(c.Pointer), member.Write)
		if record.delta, record.size = uint64(deltas[i]), member.Size; i < len(c.Merged) {
			record.flags |= siteMore
		}
		run = append(run, record)
	}
	pointer, offset := c.Pointer.Split()
	if f.viewed = nil; !c.ByRoom {
		f.viewed = members
	}
	if c.ByRoom || f.finds[c] && f.FollowsRoot(c) {
		f.checkRoom(c, uint64(offset+start), size, run)
		return
	}
	address := fmt.Sprintf("aegis_add(%s, %d)", f.expr(pointer), offset+start)
	macro, site := f.checker(f.accessForm(c, size), pointer, run...)
	if f.finds[c] {
		f.line("aegis_find_check(%s, %s, %d, %s);", f.toFind(f.Bounds(pointer)), address, size, site)
	} else {
		f.line("%s(%s, %d, %v, %s);", macro, address, size, f.bounds(pointer), site)
	}
}
