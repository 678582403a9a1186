package passes

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// skipAhead looks for loops that read one byte on each pass and, unless that is one of a few, only count:
//
//	while (text[n] && text[n] != '\n') n++;
//
// No range test can cover them. But the bounds say how far it is safe to read ahead, so such passes are
// skipped, many bytes at a time, before the loop. The loop then makes the others, with its checks.
func skipAhead(f *ssa.Func) {
	if f.Source.Has("target") { // which may forbid vectors
		return
	}
	for _, l := range findLoops(f) {
		if l.obstacle != "" || l.blocks[0].Version != ssa.Only {
			continue
		}
		if s := findScan(f, l.blocks); s != nil {
			s.skip()
		}
	}
}

const (
	maxStops        = 4  // how many aegis_skip takes
	minScannedBytes = 32 // of an object whose size is known
)

// A fact is what is known of a value on a pass that meets no stop. The zero fact says nothing.
type fact struct {
	kind factKind
	phi  *ssa.Value
	n    int64
}

type factKind uint8

const (
	isNumber  factKind = iota + 1 // n
	isByte                        // its low byte is n more than a byte that is no stop
	isCounter                     // n more than phi
)

type scanner struct {
	*affine
	facts    map[*ssa.Value]fact
	read     *ssa.Value
	stops    []*ssa.Value // a pass may be skipped if its byte is the low byte of none of these
	carried  *ssa.Value   // a phi that holds the byte of the pass before, or nil. It must be no stop either.
	counters []fact       // each skipped pass would have added n to phi
}

// findScan follows the one path that a pass takes if it meets no stop, and learns the stops on the way.
func findScan(f *ssa.Func, blocks []*ssa.Block) *scanner {
	s := &scanner{affine: newAffine(f, blocks), facts: map[*ssa.Value]fact{}}
	for _, phi := range s.header.Phis {
		s.facts[phi] = fact{isCounter, phi, 0}
		if s.carried == nil && slices.ContainsFunc(phi.Args, func(v *ssa.Value) bool { return v.Op == ssa.Load && !s.isInvariant(v) }) {
			s.carried, s.facts[phi] = phi, fact{kind: isByte}
		}
	}
	b := s.header
	for range blocks {
		if slices.ContainsFunc(b.Values, func(v *ssa.Value) bool { return !s.follow(v) }) {
			return nil
		}
		succ := s.successor(b)
		if succ < 0 || !s.contains(b.Succs[succ]) || len(s.stops) > maxStops {
			return nil
		}
		place := b.Places[succ]
		if b = b.Succs[succ]; b == s.header {
			return s.finish(place)
		}
		for _, phi := range b.Phis {
			s.facts[phi] = s.fact(phi.Args[place])
		}
	}
	return nil
}

func (s *scanner) fact(v *ssa.Value) fact {
	if n, ok := v.Int(); ok {
		return fact{kind: isNumber, n: n}
	}
	return s.facts[v]
}

// follow reports whether a value may be left out.
func (s *scanner) follow(v *ssa.Value) bool {
	if v.Op == ssa.Load && v.Size == 1 && v.Type == mswasm.I32 && v.Mode == "plain" && s.read == nil {
		s.read, s.facts[v] = v, fact{kind: isByte}
		return true
	}
	if len(v.Args) > 0 && (v.Type == mswasm.I32 || v.Type == mswasm.I64 || v.Type == mswasm.Handle) {
		f := s.deduce(v)
		if v.Type == mswasm.I32 {
			f.n = int64(int32(f.n))
		}
		s.facts[v] = f
	}
	// Floating point may raise exceptions.
	return v.IsPure() && len(s.Obligations(v)) == 0 && !slices.ContainsFunc(v.Args, func(arg *ssa.Value) bool { return arg.Type.IsFloat() }) && !v.Type.IsFloat()
}

func (s *scanner) deduce(v *ssa.Value) fact {
	x, y := s.fact(v.Args[0]), s.fact(v.Args[len(v.Args)-1])
	isTruth := func(f fact) bool { return f.kind == isNumber && f.n>>1 == 0 }
	switch v.Op {
	case ssa.Add, ssa.HandleAdd:
		if x.kind == isNumber {
			x, y = y, x
		}
		if y.kind == isNumber {
			return fact{x.kind, x.phi, x.n + y.n}
		}
	case ssa.Sub:
		if y.kind == isNumber {
			return fact{x.kind, x.phi, x.n - y.n}
		}
	case ssa.ConvertU, ssa.ConvertS, ssa.Extend8, ssa.Extend16, ssa.Extend32:
		if x.kind == isByte || isTruth(x) {
			return x
		}
	case ssa.Likely, ssa.Unlikely:
		if isTruth(x) {
			return x
		}
	case ssa.And, ssa.Or, ssa.Xor:
		if x.kind == isNumber && y.kind == isNumber {
			return fact{kind: isNumber, n: map[ssa.Op]int64{ssa.And: x.n & y.n, ssa.Or: x.n | y.n, ssa.Xor: x.n ^ y.n}[v.Op]}
		} else if v.Op == ssa.And && x.kind == isByte && y.kind == isNumber && y.n&255 == 255 {
			return x
		}
	case ssa.Select:
		if y.kind == isNumber {
			return s.fact(v.Args[oneIf(y.n == 0)])
		}
	case ssa.Eqz:
		return s.equality(v.Args[0], s.Constant(mswasm.I32, 0), true)
	case ssa.Eq, ssa.Ne:
		return s.equality(v.Args[0], v.Args[1], v.Op == ssa.Eq)
	}
	return fact{}
}

func oneIf(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

// equality makes whatever a byte is compared with a stop, so that the two differ.
func (s *scanner) equality(a, b *ssa.Value, wanted bool) fact {
	if s.fact(b).kind == isByte {
		a, b = b, a
	}
	switch x, y := s.fact(a), s.fact(b); {
	case x.kind == isNumber && y.kind == isNumber:
		return fact{kind: isNumber, n: oneIf(x.n == y.n == wanted)}
	case x.kind == isByte && y.kind == isNumber:
		s.stopAt(s.Constant(mswasm.I32, uint64(y.n-x.n)&255))
	case x.kind == isByte && x.n == 0 && s.isInvariant(b):
		s.stopAt(b)
	default:
		return fact{}
	}
	return fact{kind: isNumber, n: oneIf(!wanted)}
}

func (s *scanner) stopAt(v *ssa.Value) {
	if len(s.stops) <= maxStops && !slices.Contains(s.stops, v) {
		s.stops = append(s.stops, v)
	}
}

// successor returns -1 if it is not known.
func (s *scanner) successor(b *ssa.Block) int {
	switch {
	case b.Exit == ssa.Jump:
		return 0
	case b.Exit == ssa.Branch:
		if f := s.equality(b.Control, s.Constant(mswasm.I32, 0), true); f.kind == isNumber {
			return int(f.n)
		}
	case b.Exit == ssa.Table && s.fact(b.Control).kind == isByte:
		fallback := b.Cases[len(b.Cases)-1]
		for value, succ := range b.Cases {
			if succ != fallback {
				s.stopAt(s.Constant(mswasm.I32, uint64(int64(value)-s.fact(b.Control).n)&255))
			}
		}
		return fallback
	}
	return -1
}

// finish looks at what the pass hands to the next, along the header's edge with that number.
func (s *scanner) finish(place int) *scanner {
	if s.read == nil || len(s.stops) == 0 {
		return nil
	}
	for _, phi := range s.header.Phis {
		switch next := s.fact(phi.Args[place]); {
		case phi == s.carried && phi.Args[place] == s.read:
		case next.phi != phi:
			return nil
		case next.n != 0:
			s.counters = append(s.counters, next)
		}
	}
	pointer := s.read.Args[0]
	f := s.form(pointer)
	if f == nil || f.step == nil || !f.step.Is(1) || f.slack > 0 || len(f.assumes) > 0 ||
		!s.isInvariant(pointer.Root) || s.Origin(pointer) <= ssa.Fixed && s.FixedSize(pointer) < minScannedBytes {
		return nil
	}
	return s
}

// skip starts the loop with the values that the skipped passes would have left.
func (s *scanner) skip() {
	pointer, before := s.read.Args[0], s.Preheader(s.header.ID)
	at, entry := ssa.End(before), before.Places[0]
	lowByte := func(v *ssa.Value) *ssa.Value {
		return s.Compute(ssa.And, mswasm.I32, s.Compute(ssa.ConvertU, mswasm.I32, v), s.Constant(mswasm.I32, 255))
	}
	ordinary := s.Constant(mswasm.I32, 1)
	if s.carried != nil {
		for _, stop := range s.stops {
			ordinary = s.Compute(ssa.And, mswasm.I32, ordinary, s.Compute(ssa.Ne, mswasm.I32, lowByte(s.carried.Args[entry]), lowByte(stop)))
		}
	}
	passes := s.Insert(at, ssa.Skip, s.Word, pointer.Root, s.first(s.form(pointer), s.Word), ordinary)
	for i := range maxStops {
		passes.Args = append(passes.Args, s.stops[i%len(s.stops)])
	}
	for _, c := range s.counters {
		t, first := s.intType(c.phi), c.phi.Args[entry]
		next := s.Insert(at, ssa.Add, first.Type, first, s.product(s.Compute(ssa.ConvertU, t, passes), s.Constant(t, uint64(c.n))))
		if c.phi.Args[entry] = next; first.Type == mswasm.Handle {
			next.Op, next.Root = ssa.HandleAdd, first.Root
		}
	}
	if s.carried != nil {
		s.carried.Args[entry] = s.Insert(at, ssa.LastSkipped, mswasm.I32, passes, s.carried.Args[entry])
	}
}
