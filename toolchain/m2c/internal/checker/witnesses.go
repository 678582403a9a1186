package checker

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
)

// checkWitnesses requires a valid witness for each of a value's obligations.
func (c *checker) checkWitnesses(v *ssa.Value) {
	switch v.Op {
	case ssa.Check:
		low, high := v.Hull()
		tooLong := func(a ssa.Access) bool { return a.Size > ssa.MaxSiteSize }
		c.require(!slices.ContainsFunc(v.Accesses, func(a ssa.Access) bool { return a.Size == 0 }), "it checks nothing")
		c.require(len(v.Accesses) == 1 || high-low <= ssa.MaxSiteDelta && !slices.ContainsFunc(v.Accesses, tooLong), "its sites cannot describe it")
	case ssa.Covered:
		c.require(len(v.Witnesses) == 1 && v.Witnesses[0].Op == ssa.RangeTest && len(v.Accesses) == 1, "it has no range test")
		c.checkCovered(v, v.Witnesses[0])
	}
	for i, o := range c.Obligations(v) {
		c.require(o.Kind != ssa.Unknown, "nothing is known of what it does with a pointer")
		c.require(i < len(v.Witnesses), "it has no witness")
		switch witness := v.Witnesses[i]; {
		case c.Module.Sealed:
			c.require(c.provesSealed(witness, v, o), "the access has no check of its own just before it")
		case o.IsAccess():
			c.require(c.provesAccess(witness, v, o), "its witness does not prove the access")
		default:
			c.require(c.provesEscape(witness, v, o), "its witness does not show that a stray is recorded")
		}
	}
}

// A sealed check also gives the address, and clears the handles in the bytes that are written.
func (c *checker) provesSealed(witness, v *ssa.Value, o ssa.Obligation) bool {
	if witness.Op == ssa.SelfChecking {
		return v.ChecksItself()
	}
	return witness.Block == v.Block && witness.Index == v.Index-1 && isCheckOf(witness, o) && witness.Accesses[0].Write == (o.Kind == ssa.Write)
}

// isCheckOf reports whether a check is for that very access.
func isCheckOf(check *ssa.Value, o ssa.Obligation) bool {
	if o.Length != nil {
		return check.Op == ssa.CheckRange && check.Args[0] == o.Pointer && check.Args[1] == o.Length
	}
	return check.Op == ssa.Check && check.Args[0] == o.Pointer && len(check.Accesses) == 1 && check.Accesses[0].Offset == 0 && check.Accesses[0].Size == o.Size
}

func (c *checker) provesAccess(witness, v *ssa.Value, o ssa.Obligation) bool {
	switch witness.Op {
	case ssa.Exempt:
		return c.IsWaived(v, o)
	case ssa.InBounds:
		return c.isInBounds(o)
	case ssa.CheckRange:
		return isCheckOf(witness, o) && c.permits(witness.Accesses[0], o) && c.isAlive(o.Pointer, ssa.Before(witness), ssa.Before(v))
	}
	return o.Length == nil && c.contains(witness, o) && c.isAlive(o.Pointer, ssa.Before(witness), ssa.Before(v))
}

// contains is the rule of the second look, which lets each access of a failed check through or not by
// itself. So the bytes must lie within ONE of them: not in a gap, and not across two. See proofs/Witnesses.v.
func (c *checker) contains(check *ssa.Value, o ssa.Obligation) bool {
	if check.Op != ssa.Check && check.Op != ssa.Covered {
		return false
	}
	checked, used := c.addressOf(check.Args[0]), c.addressOf(o.Pointer)
	return checked.base == used.base && slices.ContainsFunc(check.Accesses, func(a ssa.Access) bool {
		distance := used.offset - checked.offset - uint64(a.Offset)
		return distance <= a.Size && o.Size <= a.Size-distance && c.permits(a, o)
	})
}

// permits keeps a read of a read-only window from vouching for a write.
func (c *checker) permits(checked ssa.Access, o ssa.Obligation) bool {
	return checked.Write || o.Kind != ssa.Write || !c.Module.HasReadOnlyWindow()
}

// isAlive reports whether a handle's object, if it was alive at one point, still is at a later one.
func (c *checker) isAlive(handle *ssa.Value, from, to ssa.Point) bool {
	return c.frees == nil || !c.Origin(handle).MayDie() || c.frees.at(from) == c.frees.at(to)
}

func (c *checker) isInBounds(o ssa.Obligation) bool {
	if c.Origin(o.Pointer) == ssa.Unbounded {
		return true
	}
	size, known := c.Reach(o.Pointer.Root, o.Kind == ssa.Write)
	if o.Length != nil {
		o.Size = c.upper(o.Length)
	}
	offsets := c.offsetsOf(o.Pointer)
	return known && offsets.known && offsets.low >= 0 && o.Size <= size && uint64(offsets.high) <= size-o.Size
}

func (c *checker) provesEscape(witness, v *ssa.Value, o ssa.Obligation) bool {
	switch {
	case witness.Op == ssa.Unchanged:
		return !c.MayStray(o.Pointer) && (o.Slot == nil || c.Origin(o.Pointer) <= ssa.Unbounded)
	case o.Slot != nil:
		return (witness.Op == ssa.LeaveTo || witness.Op == ssa.NoteStore) && witness.Args[0] == o.Pointer && witness.Args[1] == o.Slot &&
			witness.Block == v.Block
	case witness.Op == ssa.Leave:
		return o.Kind == ssa.Escape && witness.Args[0] == o.Pointer
	case witness.Op == ssa.InBounds:
		return c.isInBounds(o)
	}
	return c.contains(witness, o)
}
