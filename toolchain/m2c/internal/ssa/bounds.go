package ssa

import (
	"aegis/internal/firmware"
	"aegis/toolchain/internal/libc"
	"aegis/toolchain/mswasm"
)

// Origin says where the bounds of a root come from.
type Origin uint8

// The origins. Up to Fixed, the bounds are constants. From Made on, the object may die.
const (
	Empty     Origin = iota // null
	Unbounded               // code, and physical memory itself
	Fixed                   // a stack object, a window, or a global defined here for good
	Linked                  // a global whose size only the linker knows
	Made                    // they are set where the root is, and it is inside them
	Given                   // they came with the root, as a parameter or result
	Recovered               // they are looked up from the root's address
	Merged                  // the root is a phi or select, and they are merged alongside it
)

// NeedsLookup reports whether a root of this origin has no bounds of its own.
func (o Origin) NeedsLookup() bool { return o == Linked || o == Recovered }

// MayDie reports whether such bounds can outlast their object. A function's own locals outlive it.
func (o Origin) MayDie() bool { return o >= Made }

// Origin returns the origin of a handle's bounds.
func (f *Func) Origin(handle *Value) Origin {
	origin, _ := f.describe(handle.Root)
	return origin
}

// FixedSize returns the size of a handle's bounds, if their origin is Fixed.
func (f *Func) FixedSize(handle *Value) uint64 {
	_, size := f.describe(handle.Root)
	return size
}

func (f *Func) describe(root *Value) (Origin, uint64) {
	switch root.Op {
	case Const:
		return Empty, 0
	case PhysicalMemory:
		return Unbounded, 0
	case Global:
		return f.Module.describeSymbol(int(root.Imm))
	case Stack:
		return Fixed, root.Size
	case NewSegment, Alloca, SetBounds:
		return Made, 0
	case FromAddress:
		// A read-only window has no size: every check on it misses, and the runtime lets the reads through.
		// A constant outside every window is left to the runtime, since it may be in an object.
		switch w := f.Window(root); {
		case w != nil && w.ReadOnly:
			return Fixed, 0
		case w != nil:
			return Fixed, w.Size
		case f.Module.Bare && root.Args[0].Op == Const && !f.Module.HasWindows():
			return Unbounded, 0
		}
	case Phi, Select:
		if !root.Thin {
			return Merged, 0
		}
	case Param:
		if f.TakesBounds() {
			return Given, 0
		} else if size, copied := f.copied[root.Imm]; copied {
			return Fixed, size
		}
	case Result:
		if call := root.Args[0]; call.Library.IsFresh() || call.Library.Into() >= 0 {
			return Made, 0
		} else if call.Target != nil {
			return Given, 0
		}
	}
	return Recovered, 0
}

// describeSymbol trusts a size only for a definition that nothing can replace. In a named section,
// the bounds are the section's.
func (m *Module) describeSymbol(index int) (Origin, uint64) {
	s := m.Symbols[index]
	storage := s
	if s.Kind == mswasm.Alias {
		storage = m.Symbols[s.Target]
	}
	switch {
	case storage.Kind != mswasm.Data:
		return Unbounded, 0
	case s.IsFinal() && storage.Section == "" && storage.Linkage != mswasm.Common:
		return Fixed, storage.Size
	}
	return Linked, 0
}

// Window returns the window that begins at a root, or nil. Null counts as the start of one at 0.
func (f *Func) Window(root *Value) *firmware.Window {
	if root.Op == FromAddress {
		root = root.Args[0]
	}
	if root.Op != Const {
		return nil
	}
	if w := f.Module.WindowAt(root.Imm); w != nil && w.Base == root.Imm {
		return w
	}
	return nil
}

// Reach returns how many bytes from a root are certain to be open to a read, or to a write.
func (f *Func) Reach(root *Value, write bool) (size uint64, known bool) {
	if w := f.Window(root); w != nil {
		return w.Size, !write || !w.ReadOnly
	}
	origin, size := f.describe(root)
	return size, origin == Fixed
}

// MayStray reports whether a handle can be outside its bounds in a way that the runtime does not know of.
func (f *Func) MayStray(handle *Value) bool {
	origin := f.Origin(handle)
	return origin != Unbounded && (handle.Root != handle || origin == Given || origin == Merged)
}

// Sources returns the operands whose bounds a root takes over or narrows. They belong to user.
func (v *Value) Sources() (user *Value, first, count int) {
	switch {
	case v.Op == Result && v.Args[0].Library.Into() >= 0:
		return v.Args[0], v.Args[0].Library.Into(), 1
	case v.Op == SetBounds:
		return v, 0, 1
	}
	return v, 0, len(v.Inputs())
}

// NeedsBounds reports whether a value uses the bounds of its operand i. A library call checks its
// buffers against them.
func (f *Func) NeedsBounds(v *Value, i int) bool {
	if !isHandle(v.Args[i]) {
		return false
	}
	switch v.Op {
	case Check, CheckRange, Leave, LeaveTo, Descriptor, Renew, Skip, GetOffset:
		return i == 0
	case RangeTest:
		return true
	case Phi, Select, SetBounds:
		return v.HasBounds
	case Return:
		return f.ReturnsBounds()
	case Call:
		if v.Target != nil {
			return v.Target.WantsParam(i)
		}
		return v.Library.Examines(i) || v.Library.Into() == i && v.Results[0] != nil && v.Results[0].HasBounds
	}
	return false
}

// BoundsOf returns what supplies the bounds of operand i, or nil.
func (v *Value) BoundsOf(i int) *Value {
	if len(v.Bounds) == 0 {
		return nil
	}
	return v.Bounds[i]
}

// Supply names what supplies the bounds of operand i.
func (v *Value) Supply(i int, bounds *Value) {
	if len(v.Bounds) == 0 {
		v.Bounds = make([]*Value, len(v.Args))
	}
	v.Bounds[i] = bounds
}

// Owner returns the root whose bounds a supplier gives.
func (v *Value) Owner() *Value {
	switch v.Op {
	case Lookup, Extent, Descriptor, LinkedDescriptor, Renew:
		return v.Args[0].Root
	}
	return v
}

// Slot returns where a handle, or the word that it is cast from, was loaded from; or nil. The runtime
// gives a stray its own bounds back only if it is told that.
func (f *Func) Slot(v *Value) *Value {
	if v.Op == Result && v.Imm == 0 && v.Args[0].Op == AtomicCmpxchg {
		v = v.Args[0]
	}
	if (v.Op == Load || v.Op == AtomicRMW || v.Op == AtomicCmpxchg) && v.Size == f.Module.WordBytes() {
		return v.Args[0]
	}
	return nil
}

// Uncast returns the word that a handle is cast from, where that keeps its slot; or else v.
func (f *Func) Uncast(v *Value) *Value {
	if v.Op == FromAddress {
		return v.Args[0]
	}
	return v
}

// MayFree reports whether a block that was alive before v may be dead after it.
func (f *Func) MayFree(v *Value) bool {
	if v.Op != Call {
		return !v.Promises(NoFree)
	}
	if callee := f.Module.Definition(v); callee != nil {
		return !callee.NeverFrees
	}
	s := f.Module.Symbols[v.Callee.Symbol]
	return s.Defined || !libc.NeverFrees(s.Name)
}

// HandsOver reports whether the bounds that a value uses go to code that may be only spatial. They
// need not be up to date, since whoever receives such bounds renews them.
func (v *Value) HandsOver() bool { return v.Op == Return || v.Target != nil && v.Target.IsShared() }

// IsStale reports whether a supplier's bounds may be out of date from the start.
func (f *Func) IsStale(supplier *Value) bool {
	switch supplier.Op {
	case Param:
		return f.IsShared()
	case Result: // bsearch's result has the bounds from before its callbacks
		call := supplier.Args[0]
		return call.Target != nil || call.Library.Into() >= 0 && f.MayFree(call)
	}
	return false
}

// FitsDescriptor reports whether a check lies at small constant offsets after its pointer.
func (v *Value) FitsDescriptor() bool {
	low, high := v.Hull()
	return v.Accesses[0].Size <= MaxSiteSize && low >= 0 && high <= MaxSiteDelta
}

// IsPrefix reports whether a check lies at small constant offsets after the root of its bounds.
func (v *Value) IsPrefix() bool { return v.Args[0].Root == v.Args[0] && v.FitsDescriptor() }

// maxExtent is how far the shadow can vouch for, wherever in its granule a pointer is.
const maxExtent = 254 - 15

// ExtentNeeded returns how many bytes after its root a check or the test of an escape asks for, if an
// Extent can decide it.
func (v *Value) ExtentNeeded() (end int64, fits bool) {
	switch v.Op {
	case Check:
		_, end = v.Hull()
		fits = v.IsPrefix()
	case Leave, LeaveTo:
		var base *Value
		base, end = v.Args[0].Split()
		fits = base == base.Root && end >= 0
	}
	return end, fits && end <= maxExtent
}

// IsEscapingLocal reports whether a value is a stack object that the runtime must know.
func (v *Value) IsEscapingLocal() bool { return v.Op == Stack && v.Escapes }

// LocalsNeverDie reports whether the function is main, whose locals last as long as the program.
func (f *Func) LocalsNeverDie() bool { return f.Symbol().Name == "main" }
