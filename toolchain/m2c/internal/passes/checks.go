package passes

import "aegis/toolchain/m2c/internal/ssa"

// A need is what one check has to find in bounds: some bytes at a constant distance from base, or length
// bytes from it. A pointer that escapes needs no bytes, and may stand at the end.
type need struct {
	at     *ssa.Value
	base   *ssa.Value
	length *ssa.Value
	ssa.Access
}

func (n need) isEscape() bool { return n.Size == 0 && n.length == nil }

// needOf returns false for an obligation that is met without a check.
func needOf(f *ssa.Func, v *ssa.Value, o ssa.Obligation) (need, bool) {
	n := need{v, o.Pointer, o.Length, ssa.Access{Size: o.Size, Write: o.Kind == ssa.Write, Pos: v.Pos}}
	if o.Length == nil {
		n.base, n.Offset = o.Pointer.Split()
	}
	return n, o.IsAccess() && !f.IsWaived(v, o) || o.Kind == ssa.Escape && f.MayStray(o.Pointer)
}

// needOfCheck returns false for a value that is no check. Of merged checks, it describes the first.
func needOfCheck(v *ssa.Value) (need, bool) {
	switch v.Op {
	case ssa.Check:
		return need{v, v.Args[0], nil, v.Accesses[0]}, true
	case ssa.CheckRange:
		return need{v, v.Args[0], v.Args[1], v.Accesses[0]}, true
	case ssa.Leave, ssa.LeaveTo:
		base, offset := v.Args[0].Split()
		return need{v, base, nil, ssa.Access{Offset: offset, Pos: v.Pos}}, true
	}
	return need{}, false
}

// insertChecks gives each access a check of its own, and tests each pointer that escapes.
func insertChecks(f *ssa.Func) {
	f.Each(func(v *ssa.Value) {
		for _, o := range f.Obligations(v) {
			v.Witnesses = append(v.Witnesses, witnessFor(f, v, o))
		}
	})
}

func witnessFor(f *ssa.Func, v *ssa.Value, o ssa.Obligation) *ssa.Value {
	switch n, needed := needOf(f, v, o); {
	case o.IsAccess() && needed:
		return insertCheck(f, n)
	case o.IsAccess():
		return f.Proof(ssa.Exempt)
	case needed && o.Slot != nil:
		return f.Insert(ssa.Before(v), ssa.LeaveTo, ssa.None, o.Pointer, o.Slot)
	case needed:
		return f.Insert(ssa.Before(v), ssa.Leave, ssa.None, o.Pointer)
	case o.Slot != nil && f.Origin(o.Pointer) > ssa.Unbounded:
		// The slot may be on record for a stray with the very address that is now stored rightly.
		note := f.Insert(ssa.Before(v), ssa.NoteStore, ssa.None, o.Pointer, o.Slot, f.Null())
		note.Witnesses = []*ssa.Value{f.Proof(ssa.Unchanged)}
		return note
	}
	return f.Proof(ssa.Unchanged)
}

func insertCheck(f *ssa.Func, n need) *ssa.Value {
	check := f.Insert(ssa.Before(n.at), ssa.Check, ssa.None, n.base)
	if check.Accesses = []ssa.Access{n.Access}; n.length != nil {
		check.Op, check.Args = ssa.CheckRange, append(check.Args, n.length)
	}
	return check
}

// removeCheck lets another witness do a check's work. The store of a pointer must still be noted.
func removeCheck(f *ssa.Func, check, witness *ssa.Value) {
	if check.Op == ssa.LeaveTo {
		check.Op, check.Args, check.Witnesses = ssa.NoteStore, append(check.Args, f.Null()), []*ssa.Value{witness}
	} else {
		f.Replace(check, witness)
	}
}
