package checker

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// checkRoot verifies, one step at a time, that each handle is its root plus something.
func (c *checker) checkRoot(v *ssa.Value) {
	switch inputs := v.Inputs(); {
	case v.Type != mswasm.Handle:
	case v.Op == ssa.HandleAdd:
		c.require(v.Root == v.Args[0].Root, "it has another root than what it adds to")
	case v.Root != v:
		differs := func(input *ssa.Value) bool { return input.Root != v.Root }
		c.require(inputs != nil && v.Root != nil && !slices.ContainsFunc(inputs, differs), "it has a root that not all its inputs have")
	case v.Thin:
		for _, input := range inputs {
			origin := c.Origin(input)
			c.require(input.Root == input && (origin == ssa.Recovered || origin == ssa.Empty), "it drops the bounds of an input")
		}
	}
}

// checkBounds verifies that a value is given the bounds that it needs, and that those which it makes are right.
func (c *checker) checkBounds(v *ssa.Value) {
	for i := range v.Args {
		if supplier := v.BoundsOf(i); supplier != nil {
			c.checkSupplier(v, i, supplier)
		} else {
			c.require(!c.NeedsBounds(v, i), "an operand lacks its bounds")
		}
	}
	c.require(!c.NeverFrees || !c.MayFree(v), "it may free, in a function that is said not to")
	switch v.Op {
	case ssa.Result:
		c.require(!v.HasBounds || v.Args[0].Target == nil || v.Args[0].Target.ReturnsBounds(), "the callee returns no bounds")
	case ssa.Lookup, ssa.Extent:
		origin := c.Origin(v.Args[0])
		c.require(v.Args[0].Root == v.Args[0] && (origin == ssa.Recovered || origin == ssa.Linked && v.Op == ssa.Lookup), "it replaces bounds that are exact")
		c.require(c.isSlotOf(v.Args[1], v.Args[0]), "the pointer was loaded from another slot")
		if len(v.Args) > 2 {
			c.checkCache(v, v.Args[2])
		}
	case ssa.NoteStore:
		c.require(c.MayStray(v.Args[0]) || c.isSlotOf(v.Args[2], v.Args[0]), "the pointer was loaded from another slot")
	case ssa.Renew:
		c.require(v.Bounds[0].Op != ssa.Renew && c.Origin(v.Args[0]).MayDie(), "it has nothing to renew")
		if stamp := v.Args[len(v.Args)-1]; len(v.Args) > 1 {
			c.require(stamp.Op == ssa.Stamp && (stamp.Imm == 1 || c.isFresh(v.Bounds[0], ssa.Before(stamp))), "its stamp is not that of its bounds")
		}
	}
}

func (c *checker) checkSupplier(v *ssa.Value, i int, supplier *ssa.Value) {
	root, origin := v.Args[i].Root, c.Origin(v.Args[i])
	c.require(supplier.Owner() == root, "it uses the bounds of another pointer")
	switch supplier.Op {
	case ssa.Descriptor, ssa.LinkedDescriptor:
		c.require(v.Op == ssa.Check && v.FitsDescriptor() && v.Args[0] == supplier.Args[0], "a descriptor cannot check it")
		c.require(supplier.Op == ssa.Descriptor || origin == ssa.Linked && v.IsPrefix() && c.Module.Symbols[root.Imm].TLS == "", "its pointer has no static descriptor")
	case ssa.Extent:
		_, fits := v.ExtentNeeded()
		c.require(fits, "an extent cannot decide it")
	case ssa.Lookup, ssa.Renew:
	default:
		c.require(origin <= ssa.Fixed || root.HasBounds && !origin.NeedsLookup(), "it uses bounds that nothing computes")
	}
	c.require(v.Op == ssa.Renew || v.HandsOver() || c.isFresh(supplier, v.UsePoint(i)), "the object may have been freed since its bounds were found")
}

// isFresh reports whether a supplier's bounds still hold at a point that it comes before.
func (c *checker) isFresh(supplier *ssa.Value, at ssa.Point) bool {
	if c.frees == nil || !c.Origin(supplier.Owner()).MayDie() {
		return true
	}
	return !c.IsStale(supplier) && c.frees.at(ssa.After(supplier)) == c.frees.at(at)
}

// isSlotOf reports whether slot is where v was loaded from, on whichever path it came.
func (c *checker) isSlotOf(slot, v *ssa.Value) bool {
	for v = c.Uncast(v); (slot.Op == ssa.SaveSlot || slot.Op == ssa.Extent) && c.Uncast(slot.Args[0]) == v; {
		slot = slot.Args[1]
	}
	if own := c.Slot(v); own != nil || c.slots[[2]*ssa.Value{slot, v}] {
		return own == nil || own == slot
	}
	c.slots[[2]*ssa.Value{slot, v}] = true // a loop leads back here
	parallel := slot.Op == v.Op && slot.Block == v.Block && (v.Op == ssa.Phi || v.Op == ssa.Select && slot.Args[2] == v.Args[2])
	for i, input := range v.Inputs() {
		if !(parallel && c.isSlotOf(slot.Args[i], input)) && !c.isSlotOf(slot, input) {
			delete(c.slots, [2]*ssa.Value{slot, v})
			return false
		}
	}
	return true
}

// checkCache requires that equal addresses have equal bounds for as long as a cache is used.
func (c *checker) checkCache(lookup, cache *ssa.Value) {
	if c.maps == nil {
		c.maps = c.findEpochs(func(v *ssa.Value) bool { return !v.Promises(ssa.SameMap) })
	}
	c.require(cache.Op == ssa.Cache && c.maps.at(ssa.Before(cache)) == c.maps.at(ssa.Before(lookup)), "its cache may be out of date")
	slot := c.addressOf(lookup.Args[1])
	if _, used := c.cached[cache]; !used {
		c.cached[cache] = slot
	}
	c.require(c.cached[cache] == slot && c.isSettled(lookup.Args[1], cache), "its cache serves several slots")
}

// isSettled reports whether v depends only on what was computed before a value.
func (c *checker) isSettled(v, before *ssa.Value) bool {
	return v.Block == nil || c.precedes(v, ssa.Before(before)) ||
		v.Op.IsAddressArithmetic() && !slices.ContainsFunc(v.Args, func(arg *ssa.Value) bool { return !c.isSettled(arg, before) })
}

// checkEscapes verifies that the runtime knows each object whose address it may be asked about.
func (c *checker) checkEscapes(v *ssa.Value) {
	const unknown = "its object escapes, and the runtime is not told"
	for _, o := range c.Obligations(v) {
		c.require(o.Kind != ssa.Escape || o.Pointer.Root.Escapes, unknown)
	}
	if user, first, count := v.Sources(); v.Root == v && v.Escapes {
		for _, source := range user.Args[first : first+count] {
			c.require(source.Root.Escapes, unknown)
		}
	}
	for i, arg := range v.Args {
		c.require(arg.Op != ssa.Address || arg.Escapes || !c.Reveals(v), "an address is revealed untested")
		if arg.Type != mswasm.Handle {
			continue
		}
		c.require(arg.Root.Escapes || !v.Releases() && (v.Target == nil || !v.Target.Params[i].Escapes), unknown)
		if arg.Root.IsEscapingLocal() && v.Op != ssa.HandleAdd && c.frameEntry != nil {
			c.require(c.precedes(c.frameEntry, v.UsePoint(i)), "it uses a local before the frame is entered")
		}
		if arg.IsEscapingLocal() && v.Op != ssa.MoveLocal && c.Module.Temporal && !c.LocalsNeverDie() {
			c.require(c.precedes(c.moves[arg], v.UsePoint(i)), "it uses a local that has not moved to the heap")
		}
	}
}
