package passes

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// findSlots tells each look-up, and each store of an unchanged pointer, where that was loaded from.
// Where loaded pointers meet, so do their slots. A slot that may get another pointer meanwhile is saved.
//
//	p = c->at; if (!p) p = c->fallback; c->at = next; *p = 0;
func findSlots(f *ssa.Func) {
	s := &slots{Func: f, numbering: newNumbering(), merged: map[*ssa.Value]*ssa.Value{}, saved: map[*ssa.Value]*ssa.Value{},
		extents: map[*ssa.Value][]*ssa.Value{}}
	f.Each(func(v *ssa.Value) {
		if v.Op == ssa.Lookup || v.Op == ssa.Extent {
			v.Args[1] = s.at(v.Args[0], ssa.Before(v))
			if root := f.Uncast(v.Args[0]); v.Op == ssa.Extent && len(s.extents[root]) < maxSlotScan {
				s.extents[root] = append(s.extents[root], v)
			}
		} else if v.Op == ssa.NoteStore && v.Args[0].Root == v.Args[0] && f.Origin(v.Args[0]) == ssa.Recovered {
			v.Args[2] = s.at(v.Args[0], ssa.Before(v))
		}
	})
	if len(s.merged) == 0 {
		return
	}
	f.Commit()
	f.DropTrivialPhis()
	for _, saved := range s.saved {
		if saved.Args[1].Op == ssa.Const { // none of the merged pointers was loaded
			f.Replace(saved, saved.Args[1])
		}
	}
}

type slots struct {
	*ssa.Func
	numbering
	stores        *epochs
	merged, saved map[*ssa.Value]*ssa.Value
	extents       map[*ssa.Value][]*ssa.Value // by root: those that the walk has passed
}

// at returns the slot that tells of v at a point.
func (s *slots) at(v *ssa.Value, p ssa.Point) *ssa.Value {
	v = s.Uncast(v)
	for _, extent := range slices.Backward(s.extents[v]) {
		if s.Graph.Dominates(extent.Block.ID, p.Block.ID) && (extent.Block != p.Block || extent.Index < p.Index) && extent.Args[1].Op != ssa.Const {
			return extent
		}
	}
	slot := s.of(v)
	if slot.Op == ssa.Const || !s.Module.RoomyStack || !s.mayBeOverwritten(slot, ssa.After(v), p) {
		return slot
	}
	if s.saved[v] == nil {
		s.saved[v] = s.Insert(ssa.After(v), ssa.SaveSlot, mswasm.Handle, v, slot)
	}
	return s.saved[v]
}

// of returns the slot that tells of v just after it is defined.
func (s *slots) of(v *ssa.Value) *ssa.Value {
	switch {
	case s.Slot(v) != nil:
		return s.Slot(v)
	case v.Inputs() == nil:
		return s.Null()
	case s.merged[v] != nil:
	case v.Op == ssa.Phi:
		phi := s.NewPhi(v.Block, mswasm.Handle)
		s.merged[v] = phi // a loop leads back here
		for i, input := range v.Args {
			phi.Args = append(phi.Args, s.at(input, v.UsePoint(i)))
		}
	default:
		a, b := s.at(v.Args[0], ssa.Before(v)), s.at(v.Args[1], ssa.Before(v))
		if s.merged[v] == nil && a == b {
			s.merged[v] = a
		} else if s.merged[v] == nil {
			s.merged[v] = s.Insert(ssa.Before(v), ssa.Select, mswasm.Handle, a, b, v.Args[2])
		}
	}
	return s.merged[v]
}

// maxSlotScan is how many values are looked at one by one.
const maxSlotScan = 64

func (s *slots) mayBeOverwritten(slot *ssa.Value, from, to ssa.Point) bool {
	isNote := func(v *ssa.Value) bool { return v.Op == ssa.LeaveTo || v.Op == ssa.NoteStore }
	if from.Block == to.Block && to.Index-from.Index <= maxSlotScan {
		return slices.ContainsFunc(from.Block.Values[from.Index:to.Index], func(v *ssa.Value) bool {
			if !isNote(v) {
				return s.mayStore(v)
			}
			own, other := s.locationOf(slot), s.locationOf(v.Args[1])
			return own.anchor != other.anchor || own.offset == other.offset
		})
	}
	if s.stores == nil {
		s.stores = findEpochs(s.Func, func(v *ssa.Value) bool { return isNote(v) || s.mayStore(v) })
	}
	return s.stores.at(from) != s.stores.at(to)
}

// mayStore reports whether a value may run protected code. What never frees in the C library never calls back.
func (s *slots) mayStore(v *ssa.Value) bool {
	return v.IsCall() && (s.MayFree(v) || v.Op == ssa.Call && s.Module.Definition(v) != nil)
}
