package passes

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// findRoots is optimistic about loops: a phi shares the root of its first input until another
// input proves to differ. So a pointer that steps through an array keeps the array's bounds.
func findRoots(f *ssa.Func) {
	users, queued := make([][]*ssa.Value, f.Count), make([]bool, f.Count)
	var work, merges []*ssa.Value
	f.Each(func(v *ssa.Value) {
		if v.Type != mswasm.Handle {
			return
		}
		v.Root, v.Thin, queued[v.ID], work = nil, false, true, append(work, v)
		for _, arg := range derivedFrom(v) {
			users[arg.ID] = append(users[arg.ID], v)
		}
	})
	for ; len(work) > 0; work = work[1:] {
		v := work[0]
		queued[v.ID] = false
		root := rootOf(v)
		if root == v.Root {
			continue
		}
		if v.Root = root; root == v && v.Inputs() != nil {
			merges = append(merges, v)
		}
		for _, user := range users[v.ID] {
			if !queued[user.ID] {
				work, queued[user.ID] = append(work, user), true
			}
		}
	}
	findThinMerges(f, merges, users)
	findRevealedAddresses(f)
}

func derivedFrom(v *ssa.Value) []*ssa.Value {
	if v.Op == ssa.HandleAdd {
		return v.Args[:1]
	}
	return v.Inputs()
}

func rootOf(v *ssa.Value) *ssa.Value {
	var shared *ssa.Value
	for _, arg := range derivedFrom(v) {
		if arg.Root != nil && shared != nil && arg.Root != shared {
			return v
		} else if arg.Root != nil {
			shared = arg.Root
		}
	}
	if shared == nil || v.Root == v {
		return v
	}
	return shared
}

// findThinMerges finds the merges of pointers that are all as they were loaded. Looking such a pointer
// up after the merge gives the same bounds, and is not needed at all if it is only compared or copied.
func findThinMerges(f *ssa.Func, merges []*ssa.Value, users [][]*ssa.Value) {
	isChanged := func(v *ssa.Value) bool {
		origin := f.Origin(v)
		return v.Root != v || origin != ssa.Recovered && origin != ssa.Empty
	}
	for _, v := range merges {
		v.Thin = true
	}
	for ; len(merges) > 0; merges = merges[1:] {
		if v := merges[0]; v.Thin && slices.ContainsFunc(v.Inputs(), isChanged) {
			v.Thin, merges = false, append(merges, users[v.ID]...)
		}
	}
}

// findRevealedAddresses marks the addresses that might become pointers again.
func findRevealedAddresses(f *ssa.Func) {
	f.Each(func(v *ssa.Value) {
		for _, arg := range v.Args {
			if arg.Op == ssa.Address && f.Reveals(v) {
				arg.Escapes = true
			}
		}
	})
	for _, b := range f.Blocks {
		if b.Control != nil && b.Control.Op == ssa.Address {
			b.Control.Escapes = true
		}
	}
}
