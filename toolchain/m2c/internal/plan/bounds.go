package plan

import (
	"math"
	"slices"

	"aegis/internal/firmware"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// Kind says where bounds come from.
type Kind uint8

// The kinds of bounds.
const (
	Null      Kind = iota // empty
	Unbounded             // code, and physical memory itself
	Fixed                 // Root and Size: a stack object, or a global defined here for good
	Linked                // a global whose size only the linker knows
	Made                  // set where Root is defined, and Root is inside them
	Given                 // they came with Root, as a parameter or result
	Recovered             // looked up from Root's address, where they are needed
	Merged                // Root is a phi or select, and they are merged alongside it
)

// Bounds stands for the bounds shared by Root and by every handle made by adding to it.
type Bounds struct {
	Kind   Kind
	Root   *ssa.Value
	Size   uint64           // Fixed
	Memo   *Memo            // Recovered, if its loop has one
	Wanted bool             // something uses them
	Window *firmware.Window // if they are those of a constant address

	uses []Point
}

// Bounds returns the bounds of a handle.
func (u *Unit) Bounds(v *ssa.Value) *Bounds {
	if u.bounds[v.ID] == nil { // constants and globals stand in no block
		u.bounds[v.ID] = u.ownBounds(v)
	}
	return u.bounds[v.ID]
}

// Inputs returns the handles that a phi or select chooses among.
func Inputs(v *ssa.Value) []*ssa.Value {
	switch v.Op {
	case ssa.Phi:
		return v.Args
	case ssa.Select:
		return v.Args[:2]
	}
	return nil
}

// findBounds is optimistic about loops: a phi shares the bounds of its first input until another
// input proves to differ. So a pointer that steps through an array keeps the array's bounds.
func (u *Unit) findBounds() {
	u.bounds = make([]*Bounds, u.Count)
	users := make([][]*ssa.Value, u.Count)
	var work, merges []*ssa.Value
	u.Each(func(v *ssa.Value) {
		if v.Type != mswasm.Handle {
			return
		}
		work = append(work, v)
		for _, arg := range derivedFrom(v) {
			users[arg.ID] = append(users[arg.ID], v)
		}
	})
	queued := make([]bool, u.Count)
	for _, v := range work {
		queued[v.ID] = true
	}
	for ; len(work) > 0; work = work[1:] {
		v := work[0]
		queued[v.ID] = false
		b := u.derive(v)
		if b == u.bounds[v.ID] {
			continue
		}
		if u.bounds[v.ID] = b; b.Root == v && b.Kind == Merged {
			merges = append(merges, v)
		}
		for _, user := range users[v.ID] {
			if !queued[user.ID] {
				work, queued[user.ID] = append(work, user), true
			}
		}
	}
	u.deferMerges(merges, users)
}

func derivedFrom(v *ssa.Value) []*ssa.Value {
	if v.Op == ssa.Add {
		return v.Args[:1]
	}
	return Inputs(v)
}

func (u *Unit) derive(v *ssa.Value) *Bounds {
	if b := u.bounds[v.ID]; b != nil && b.Root == v {
		return b
	}
	var shared *Bounds
	for _, arg := range derivedFrom(v) {
		b := u.bounds[arg.ID]
		if arg.Block == nil {
			b = u.Bounds(arg)
		}
		if b != nil && shared != nil && b != shared {
			return &Bounds{Kind: Merged, Root: v}
		} else if b != nil {
			shared = b
		}
	}
	if shared == nil {
		return u.ownBounds(v)
	}
	return shared
}

// deferMerges finds the merges of pointers that are all as they were loaded. Looking such a pointer
// up after the merge gives the same bounds, and is not needed at all if it is only compared or copied.
func (u *Unit) deferMerges(merges []*ssa.Value, users [][]*ssa.Value) {
	for _, v := range merges {
		u.bounds[v.ID].Kind = Recovered
	}
	for ; len(merges) > 0; merges = merges[1:] {
		v := merges[0]
		if b := u.bounds[v.ID]; b.Root == v && b.Kind == Recovered && slices.ContainsFunc(Inputs(v), u.isChanged) {
			b.Kind = Merged
			merges = append(merges, users[v.ID]...)
		}
	}
}

// isChanged reports whether a handle may differ from what its address alone would give.
func (u *Unit) isChanged(v *ssa.Value) bool {
	b := u.Bounds(v)
	return b.Root != v || b.Kind != Recovered && b.Kind != Null
}

func (u *Unit) ownBounds(v *ssa.Value) *Bounds {
	b := &Bounds{Kind: Recovered, Root: v}
	switch v.Op {
	case ssa.Const:
		b.Kind = Null
	case ssa.PhysicalMemory:
		b.Kind = Unbounded
	case ssa.FromAddress:
		u.plan.options.Physical.bound(b)
	case ssa.Global:
		b.Kind, b.Size = u.plan.symbolBounds(int(v.Imm))
	case "stack":
		b.Kind, b.Size = Fixed, v.Size
	case "new_segment", "alloca", "handle.setbounds":
		b.Kind = Made
	case ssa.Param:
		if u.TakesBounds() {
			b.Kind = Given
		} else if u.CopiedParam(v) != nil {
			b.Kind, b.Size = Fixed, u.CopiedParam(v).Size
		}
	case ssa.Result:
		if library := u.Library[v.Args[0]]; library != nil && (library.IsFresh() || library.Into() >= 0) {
			b.Kind = Made
		} else if u.Callees[v.Args[0]] != nil {
			b.Kind = Given
		}
	}
	return b
}

// CopiedParam describes a native parameter that is the address of a struct of known size, or is nil.
func (u *Unit) CopiedParam(v *ssa.Value) (found *mswasm.Native) {
	EachParam(u.Source.Native, func(n mswasm.Native, first int) {
		if first == int(v.Imm) && (n.Passing == mswasm.ByValue || n.Passing == mswasm.Returned) {
			found = &n
		}
	})
	return found
}

// symbolBounds trusts a size only for a definition that nothing can replace. In a named section,
// the bounds are the section's.
func (p *Plan) symbolBounds(index int) (Kind, uint64) {
	s := p.Module.Symbols[index]
	storage := s
	if s.Kind == mswasm.Alias {
		storage = p.Module.Symbols[s.Target]
	}
	switch {
	case storage.Kind != mswasm.Data:
		return Unbounded, 0
	case s.IsFinal() && storage.Section == "" && storage.Linkage != mswasm.Common:
		return Fixed, storage.Size
	}
	return Linked, 0
}

// A Point is the place before a block's value with that index. AtExit is after them all.
type Point struct {
	Block *ssa.Block
	Index int
}

// AtExit is the index of the point before a block's exit.
const AtExit = math.MaxInt

func before(v *ssa.Value) Point { return Point{v.Block, v.Index} }

// HasConstantSize reports whether bounds are those of a new block whose size is a constant, unless it is null.
func (u *Unit) HasConstantSize(b *Bounds) bool {
	call := b.Root
	if call.Op == ssa.Result {
		call = call.Args[0]
	}
	isFresh := call.Op == "new_segment" || u.Library[call] != nil && u.Library[call].IsFresh()
	return b.Kind == Made && isFresh && !slices.ContainsFunc(call.Args, func(v *ssa.Value) bool { return v.Op != ssa.Const && v.Type != mswasm.Handle })
}
