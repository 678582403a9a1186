package passes

import (
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// exposeAtomicPointers finds the pointers that atomic operations store. Clang turns each into a word,
// with a cast or, at -O0, through a temporary. A stray among them would lose its slot, and so its bounds.
// An exchange is noted afterwards, since the old value needs the old note.
func exposeAtomicPointers(f *ssa.Func) {
	if f.Module.Bare && f.Has((*ssa.Value).IsAtomic) {
		skipTemporaries(f)
	}
	pointers := findCastWords(f)
	f.Each(func(v *ssa.Value) {
		if v.Size != f.Module.WordBytes() || len(v.Args) < 2 || v.Args[1].Type != f.Word {
			return
		}
		slot, word := v.Args[0], v.Args[len(v.Args)-1]
		switch {
		case v.Op == ssa.Store && v.IsAtomic() && word.Op == ssa.Address:
			v.Args[1] = word.Args[0]
		case v.Op == ssa.Store && v.IsAtomic() && isFromTemporary(word) || isUnloading(f, v):
			f.Insert(ssa.Before(v), ssa.StoredAsWord, ssa.None, pointerIn(f, ssa.Before(v), word), slot)
		case v.Op == ssa.AtomicRMW && (v.Words[3] == "add" || v.Words[3] == "sub") && pointers[v]:
			at := ssa.After(v)
			if v.Words[3] == "sub" {
				word = f.Insert(at, ssa.Sub, f.Word, f.Constant(f.Word, 0), word)
			}
			f.Insert(at, ssa.StoredAsWord, ssa.None, f.Insert(at, ssa.HandleAdd, mswasm.Handle, pointerIn(f, at, v), word), slot)
		case word.Op != ssa.Address && !isFromTemporary(word):
		case v.Op == ssa.AtomicRMW && v.Words[3] == "xchg":
			at := afterResults(v)
			f.Insert(at, ssa.StoredAsWord, ssa.None, pointerIn(f, at, word), slot)
		case v.Op == ssa.AtomicCmpxchg:
			at := afterResults(v)
			old, done := resultOf(f, v, 0, f.Word), resultOf(f, v, 1, mswasm.I32)
			held := f.Insert(at, ssa.Select, mswasm.Handle, pointerIn(f, at, word), pointerIn(f, at, old), done)
			f.Insert(at, ssa.StoredAsWord, ssa.None, held, slot)
		}
	})
}

// skipTemporaries makes a cast of each trip through a temporary, since a board's runtime does not copy a stray's record with it.
func skipTemporaries(f *ssa.Func) {
	for _, b := range f.Blocks {
		var last *ssa.Value // a store to a temporary, which only loads have followed
		for _, v := range b.Values {
			isOfTemporary := (v.Op == ssa.Load || v.Op == ssa.Store) && v.Mode == "plain" && v.Args[0].Op == ssa.Stack &&
				v.Size == f.Module.WordBytes() && v.Args[0].Size == v.Size
			switch {
			case v.Op == ssa.Store && isOfTemporary:
				last = v
			case v.Op != ssa.Load:
				last = nil
			case !isOfTemporary || last == nil || last.Args[0] != v.Args[0]:
			case v.Type == f.Word && last.Args[1].Type == mswasm.Handle:
				f.Replace(v, f.Insert(ssa.Before(v), ssa.Address, f.Word, last.Args[1]))
			case v.Type == mswasm.Handle && last.Args[1].Type == f.Word:
				f.Replace(v, f.Insert(ssa.Before(v), ssa.FromAddress, mswasm.Handle, last.Args[1]))
			}
		}
	}
	f.Commit()
}

// findCastWords returns the words that become pointers, perhaps after a sum or through a temporary. Nothing else tells
// an atomic addition to a pointer from one to a number.
func findCastWords(f *ssa.Func) map[*ssa.Value]bool {
	cast := map[*ssa.Value]bool{}
	mark := func(word *ssa.Value) {
		if cast[word] = true; word.Op == ssa.Add || word.Op == ssa.Sub {
			cast[word.Args[0]] = true
		}
	}
	f.Each(func(v *ssa.Value) {
		if v.Op == ssa.FromAddress || v.Op == ssa.Load && v.Type == mswasm.Handle && v.Args[0].Op == ssa.Stack {
			mark(v.Args[0])
		}
	})
	f.Each(func(v *ssa.Value) {
		if v.Op == ssa.Store && v.Args[0].Op == ssa.Stack && cast[v.Args[0]] {
			mark(v.Args[1])
		}
	})
	return cast
}

func isFromTemporary(word *ssa.Value) bool {
	return word.Op == ssa.Load && !word.IsAtomic() && word.Args[0].Op == ssa.Stack && word.Size == word.Args[0].Size
}

// isUnloading reports whether v puts in a temporary the word that an atomic operation has read.
func isUnloading(f *ssa.Func, v *ssa.Value) bool {
	if v.Op != ssa.Store || v.Args[0].Op != ssa.Stack || v.Args[1].Type != f.Word || f.Slot(v.Args[1]) == nil {
		return false
	}
	return v.Args[1].Op != ssa.Load || v.Args[1].IsAtomic()
}

func pointerIn(f *ssa.Func, at ssa.Point, word *ssa.Value) *ssa.Value {
	if word.Op == ssa.Address {
		return word.Args[0]
	}
	return f.Insert(at, ssa.FromAddress, mswasm.Handle, word)
}

func afterResults(v *ssa.Value) ssa.Point {
	at := ssa.After(v)
	for at.Index < len(v.Block.Values) && v.Block.Values[at.Index].Op == ssa.Result {
		at.Index++
	}
	return at
}

// resultOf brings back a result that nothing used.
func resultOf(f *ssa.Func, v *ssa.Value, i int, t mswasm.ValType) *ssa.Value {
	if v.Results[i] == nil {
		v.Results[i] = f.Insert(ssa.After(v), ssa.Result, t, v)
		v.Results[i].Imm = uint64(i)
	}
	return v.Results[i]
}
