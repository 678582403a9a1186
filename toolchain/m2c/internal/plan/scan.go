package plan

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// A Scan is a loop that reads one byte on each pass and, unless that is one of a few, only counts:
//
//	while (text[n] && text[n] != '\n') n++;
//
// No range test can cover it. But its bounds say how far it is safe to read ahead, so such passes are
// skipped, many bytes at a time, before the loop. The loop then makes the others, with its checks.
type Scan struct {
	First    *ssa.Value // the address that the first pass reads
	Bounds   *Bounds
	Stops    []*ssa.Value // a pass may be skipped if its byte is the low byte of none of these
	Counters []Counter
	// Carried is a phi that holds the byte of the pass before, or nil. It must be no stop either.
	Carried *ssa.Value
}

// A Counter is a phi to which each skipped pass would have added Step.
type Counter struct {
	Phi  *ssa.Value
	Step int64
}

const (
	// MaxStops is how many the accessor takes.
	MaxStops        = 4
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
	Scan
	facts map[*ssa.Value]fact
	read  *Check
}

// findScan follows the one path that a pass takes if it meets no stop, and learns the stops on the way.
func (u *Unit) findScan(blocks []*ssa.Block) *Scan {
	s := &scanner{affine: newAffine(u, blocks), facts: map[*ssa.Value]fact{}}
	for _, phi := range s.header.Phis {
		s.facts[phi] = fact{isCounter, phi, 0}
		if s.Carried == nil && slices.ContainsFunc(phi.Args, func(v *ssa.Value) bool { return v.Op == "load" && !s.isInvariant(v) }) {
			s.Carried, s.facts[phi] = phi, fact{kind: isByte}
		}
	}
	b := s.header
	for range blocks {
		if slices.ContainsFunc(b.Values, func(v *ssa.Value) bool { return !s.follow(v) }) {
			return nil
		}
		succ := s.successor(b)
		if succ < 0 || !s.contains(b.Succs[succ]) || len(s.Stops) > MaxStops {
			return nil
		}
		slot := b.Slots[succ]
		if b = b.Succs[succ]; b == s.header {
			return s.finish(slot)
		}
		for _, phi := range b.Phis {
			s.facts[phi] = s.fact(phi.Args[slot])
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
	checks := s.unit.Checks[v.ID]
	if v.Op == "load" && v.Size == 1 && v.Type == mswasm.I32 && v.Mode == "plain" && s.read == nil && len(checks) == 1 {
		s.read, s.facts[v] = checks[0], fact{kind: isByte}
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
	return v.IsPure() && len(checks) == 0 && !slices.ContainsFunc(v.Args, func(arg *ssa.Value) bool { return arg.Type.IsFloat() }) && !v.Type.IsFloat()
}

func (s *scanner) deduce(v *ssa.Value) fact {
	x, y := s.fact(v.Args[0]), s.fact(v.Args[len(v.Args)-1])
	isTruth := func(f fact) bool { return f.kind == isNumber && f.n>>1 == 0 }
	switch v.Op {
	case "add", ssa.Add:
		if x.kind == isNumber {
			x, y = y, x
		}
		if y.kind == isNumber {
			return fact{x.kind, x.phi, x.n + y.n}
		}
	case "sub":
		if y.kind == isNumber {
			return fact{x.kind, x.phi, x.n - y.n}
		}
	case "convert_u", "convert_s", "extend8_s", "extend16_s", "extend32_s":
		if x.kind == isByte || isTruth(x) {
			return x
		}
	case "likely", "unlikely":
		if isTruth(x) {
			return x
		}
	case "and", "or", "xor":
		if x.kind == isNumber && y.kind == isNumber {
			return fact{kind: isNumber, n: map[string]int64{"and": x.n & y.n, "or": x.n | y.n, "xor": x.n ^ y.n}[v.Op]}
		} else if v.Op == "and" && x.kind == isByte && y.kind == isNumber && y.n&255 == 255 {
			return x
		}
	case ssa.Select:
		if y.kind == isNumber {
			return s.fact(v.Args[oneIf(y.n == 0)])
		}
	case "eqz":
		return s.equality(v.Args[0], s.unit.Constant(mswasm.I32, 0), true)
	case "eq", "ne":
		return s.equality(v.Args[0], v.Args[1], v.Op == "eq")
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
		s.stopAt(s.unit.Constant(mswasm.I32, uint64(y.n-x.n)&255))
	case x.kind == isByte && x.n == 0 && s.isInvariant(b):
		s.stopAt(b)
	default:
		return fact{}
	}
	return fact{kind: isNumber, n: oneIf(!wanted)}
}

func (s *scanner) stopAt(v *ssa.Value) {
	if len(s.Stops) <= MaxStops && !slices.Contains(s.Stops, v) {
		s.Stops = append(s.Stops, v)
	}
}

// successor returns -1 if it is not known.
func (s *scanner) successor(b *ssa.Block) int {
	switch {
	case b.Exit == ssa.Jump:
		return 0
	case b.Exit == ssa.Branch:
		if f := s.equality(b.Controls[0], s.unit.Constant(mswasm.I32, 0), true); f.kind == isNumber {
			return int(f.n)
		}
	case b.Exit == ssa.Table && s.fact(b.Controls[0]).kind == isByte:
		fallback := b.Cases[len(b.Cases)-1]
		for value, succ := range b.Cases {
			if succ != fallback {
				s.stopAt(s.unit.Constant(mswasm.I32, uint64(int64(value)-s.fact(b.Controls[0]).n)&255))
			}
		}
		return fallback
	}
	return -1
}

// finish looks at what the pass hands to the next, along the header's edge with that number.
func (s *scanner) finish(slot int) *Scan {
	if s.read == nil || len(s.Stops) == 0 {
		return nil
	}
	for _, phi := range s.header.Phis {
		switch next := s.fact(phi.Args[slot]); {
		case phi == s.Carried && phi.Args[slot] == s.read.At:
		case next.phi != phi:
			return nil
		case next.n != 0:
			s.Counters = append(s.Counters, Counter{phi, next.n})
		}
	}
	f := s.form(s.read.Pointer)
	s.Bounds = s.unit.Bounds(s.read.Pointer)
	if f == nil || f.step == nil || !isConstant(f.step, 1) || f.slack > 0 || len(f.assumes) > 0 ||
		!s.isInvariant(s.Bounds.Root) || s.Bounds.Kind <= Fixed && s.Bounds.Size < minScannedBytes {
		return nil
	}
	s.First = s.first(f, s.unit.Word)
	return &s.Scan
}
