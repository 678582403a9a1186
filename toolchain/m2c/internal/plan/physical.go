package plan

import (
	"slices"
	"sort"

	"aegis/internal/firmware"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// Physical says what a constant address may reach on bare metal. With no windows, it is unbounded.
type Physical struct {
	Windows []firmware.Window // sorted and disjoint
	// Native names the functions that the link puts a wrapper round, so that they take no bounds.
	Native []string
}

// IsNative is false on a target with an operating system.
func (p *Physical) IsNative(s *mswasm.Symbol) bool {
	return p != nil && !s.IsLocal() && slices.Contains(p.Native, s.Name)
}

// windowAt returns the window that holds an address, or nil.
func (p *Physical) windowAt(address uint64) *firmware.Window {
	i := sort.Search(len(p.Windows), func(i int) bool { return p.Windows[i].Base > address }) - 1
	if i < 0 || address-p.Windows[i].Base >= p.Windows[i].Size {
		return nil
	}
	return &p.Windows[i]
}

// settleAddresses writes each constant address in a window as the window's start plus an offset,
// so that the window is like any object of known size.
func (u *Unit) settleAddresses() {
	physical := u.plan.options.Physical
	if physical == nil {
		return
	}
	u.Each(func(v *ssa.Value) {
		if v.Op != ssa.FromAddress || v.Args[0].Op != ssa.Const {
			return
		}
		if w := physical.windowAt(v.Args[0].Imm); w != nil {
			start := u.Compute(ssa.FromAddress, mswasm.Handle, u.Constant(u.Word, w.Base))
			v.Op, v.Args = ssa.Add, []*ssa.Value{start, u.Constant(u.Word, v.Args[0].Imm-w.Base)}
		}
	})
}

// bound settles the bounds of a cast from a constant. One outside every window is left to the
// runtime, since it may be in an object. A read-only window has no size: every check on it misses,
// and the runtime lets the reads through.
func (p *Physical) bound(b *Bounds) {
	if p == nil || b.Root.Args[0].Op != ssa.Const {
		return
	}
	if len(p.Windows) == 0 {
		b.Kind = Unbounded
	} else if b.Window = p.windowAt(b.Root.Args[0].Imm); b.Window != nil {
		if b.Kind = Fixed; !b.Window.ReadOnly {
			b.Size = b.Window.Size
		}
	}
}

// removeSettledChecks drops the checks on constant addresses that cannotFail does not see through.
func (u *Unit) removeSettledChecks() {
	physical := u.plan.options.Physical
	if physical == nil {
		return
	}
	u.Each(func(v *ssa.Value) {
		for _, c := range u.Checks[v.ID] {
			if b := u.Bounds(c.Pointer); b.Kind == Unbounded && b.Root.Op == ssa.FromAddress || physical.allows(c) {
				c.Removed = true
			} else if c.Write && physical.HasReadOnly() && !u.cannotFail(c) {
				c.Removed = false // an earlier read of the same bytes proves nothing
			}
		}
	})
}

// allows reports whether a check is of a constant address that its window lets through. Null counts
// as the start of a window at 0.
func (p *Physical) allows(c *Check) bool {
	root, offset := c.Pointer.Split()
	var start uint64
	if root.Op == ssa.FromAddress && root.Block == nil {
		start = root.Args[0].Imm
	} else if root.Op != ssa.Const {
		return false
	}
	w := p.windowAt(start)
	return w != nil && c.Length == nil && !(c.Write && w.ReadOnly) && offset >= 0 && uint64(offset)+c.Size <= w.Size
}

// HasReadOnly reports whether any window is read-only.
func (p *Physical) HasReadOnly() bool {
	return slices.ContainsFunc(p.Windows, func(w firmware.Window) bool { return w.ReadOnly })
}

// maxOriginSteps bounds the work for each cast.
const maxOriginSteps = 32

// LinkedOrigin returns a global of another file's, or of the linker's, whose address a cast's integer
// was counted from, or nil.
func (u *Unit) LinkedOrigin(cast *ssa.Value) *ssa.Value {
	work := []*ssa.Value{cast.Args[0]}
	for i := 0; i < min(len(work), maxOriginSteps); i++ {
		var from []*ssa.Value
		switch v := work[i]; v.Op {
		case "address":
			if b := u.Bounds(v.Args[0]); b.Kind == Linked && !u.plan.Module.Symbols[b.Root.Imm].Defined {
				return b.Root
			}
		case "sub":
			if v.Args[1].Op != "address" { // or it is a distance
				from = v.Args[:1]
			}
		case "add", "and", "or", "convert_u", ssa.Phi:
			from = v.Args[:min(len(v.Args), maxOriginSteps)]
		}
		for _, v := range from {
			if !slices.Contains(work, v) {
				work = append(work, v)
			}
		}
	}
	return nil
}
