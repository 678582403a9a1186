package passes

import (
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// findSlots tells each look-up, and each store of an unchanged pointer, where that was loaded from.
// Where loaded pointers meet, so do their slots:
//
//	p = c->at; if (!p) p = c->fallback; *p = 0;
func findSlots(f *ssa.Func) {
	s := slots{f, map[*ssa.Value]*ssa.Value{}}
	f.Each(func(v *ssa.Value) {
		if v.Op == ssa.Lookup {
			v.Args[1] = s.of(v.Args[0])
		} else if v.Op == ssa.NoteStore && v.Args[0].Root == v.Args[0] && f.Origin(v.Args[0]) == ssa.Recovered {
			v.Args[2] = s.of(v.Args[0])
		}
	})
	if len(s.merged) > 0 {
		f.Commit()
		f.DropTrivialPhis()
	}
}

type slots struct {
	*ssa.Func
	merged map[*ssa.Value]*ssa.Value
}

func (s slots) of(v *ssa.Value) *ssa.Value {
	v = s.Uncast(v)
	switch {
	case s.Slot(v) != nil:
		return s.Slot(v)
	case v.Inputs() == nil:
		return s.Null()
	case s.merged[v] != nil:
	case v.Op == ssa.Phi:
		phi := s.NewPhi(v.Block, mswasm.Handle)
		s.merged[v] = phi // a loop leads back here
		for _, input := range v.Args {
			phi.Args = append(phi.Args, s.of(input))
		}
	default:
		a, b := s.of(v.Args[0]), s.of(v.Args[1])
		if s.merged[v] == nil && a == b {
			s.merged[v] = a
		} else if s.merged[v] == nil {
			s.merged[v] = s.Insert(ssa.Before(v), ssa.Select, mswasm.Handle, a, b, v.Args[2])
		}
	}
	return s.merged[v]
}
