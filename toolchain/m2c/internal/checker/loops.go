package checker

import (
	"fmt"
	"math"
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
)

// A loop is all that its header dominates. Its passes are counted from 0, by the jumps back to the header.
// Each value in it is written as a polynomial in the number of the pass and in values that are not looked into.
type loop struct {
	*checker
	guard, header *ssa.Block
	tests         []condition // what holds when the guard leads to the header
	unknowns      []unknown
	ids           map[string]int32
	known         map[valueAt]polynomial
	inducting     bool // the header's phis are unknowns
}

type unknown struct {
	upper  uint64
	varies bool
}

type valueAt struct {
	v         *ssa.Value
	width     int
	inducting bool
}

// pass is the unknown for the number of the pass.
const pass = 1

// A condition says that a value is not zero, or that it is.
type condition struct {
	v     *ssa.Value
	holds bool
}

// implied returns what is known on one edge of a branch.
func implied(e ssa.Edge) []condition {
	list, seen := []condition{{e.From.Control, e.Succ == 0}}, map[condition]bool{}
	for i := 0; i < len(list); i++ {
		v, holds := list[i].v, list[i].holds
		if seen[list[i]] || !isPlainInt(v) {
			continue
		}
		switch seen[list[i]] = true; {
		case v.Op == ssa.Eqz || v.Op == ssa.Likely || v.Op == ssa.Unlikely:
			list = append(list, condition{v.Args[0], holds != (v.Op == ssa.Eqz)})
		case v.Op == ssa.And && holds || v.Op == ssa.Or && !holds:
			list = append(list, condition{v.Args[0], holds}, condition{v.Args[1], holds})
		case v.Op == ssa.Select && holds && v.Args[1].Is(0):
			list = append(list, condition{v.Args[2], true}, condition{v.Args[0], true})
		case v.Op == ssa.Select && !holds && v.Args[0].Is(1):
			list = append(list, condition{v.Args[2], false}, condition{v.Args[1], false})
		}
	}
	return list
}

// loopAfter returns the loop that a test's block leads to if the test passes.
func (c *checker) loopAfter(test *ssa.Value) *loop {
	guard := test.Block
	return remember(c.loops, guard, func() *loop {
		c.require(guard.Exit == ssa.Branch && guard.Succs[0] != guard.Succs[1], "its range test guards no loop")
		l := &loop{checker: c, guard: guard, header: guard.Succs[0], tests: implied(ssa.Edge{From: guard}),
			unknowns: []unknown{pass: {math.MaxUint64, true}}, ids: map[string]int32{}, known: map[valueAt]polynomial{}}
		c.require(!l.has(guard) && !slices.ContainsFunc(l.latches(), func(b *ssa.Block) bool { return !l.has(b) }), "its loop can be entered untested")
		return l
	})
}

func (l *loop) has(b *ssa.Block) bool { return b != nil && l.dominates(l.header, b) }

func (l *loop) latches() []*ssa.Block {
	return slices.DeleteFunc(slices.Clone(l.header.Preds), func(b *ssa.Block) bool { return b == l.guard })
}

// checkCovered verifies that a range test implies a check on every pass.
func (c *checker) checkCovered(v, test *ssa.Value) {
	l, a, width := c.loopAfter(test), v.Accesses[0], int(c.Word.Bits)
	c.require(test.Args[3] == v.Args[0].Root, "its range test is of another object")
	c.require(c.isAlive(v.Args[0], ssa.Before(test), ssa.Before(v)), "the object may be freed after its range test")
	l.within(test, v, l.polynomial(v.Args[0], width), a.Offset, a.Size)
}

// within requires that, where v stands, a test has covered size bytes at an offset from p. It returns the
// distance of p from what the test starts with on that pass.
func (l *loop) within(test, v *ssa.Value, p polynomial, offset int64, size uint64) polynomial {
	l.require(test.Block == l.guard && l.has(v.Block) && slices.Contains(l.tests, condition{test, true}), "it can be reached although its test failed")
	if last := test.Args[2]; !l.polynomial(test.Args[1], int(l.Word.Bits)).equals(constant(int(l.Word.Bits), 0)) {
		l.require(last.Op == ssa.LastPass && l.isCount(last), "its test is not for every pass")
		l.require(test.Imm == 0 || l.follows(last.Stay, v.Block), "it also happens on the last pass")
	}
	rest, tested := p.minus(l.sequence(test.Args[0], test.Args[1], p.width)), test.Accesses[0]
	reach := l.values(rest).plus(exactly(offset))
	l.require(reach.known && size < far && tested.Size < far && tested.Offset <= reach.low && reach.high+int64(size) <= tested.Offset+int64(tested.Size),
		"its test is for other addresses")
	return rest
}

// sequence returns first + pass*step.
func (l *loop) sequence(first, step *ssa.Value, width int) polynomial {
	travel, ok := l.polynomial(step, width).times(single(width, monomial{pass}, 1))
	l.require(ok, "its step is too intricate")
	return l.polynomial(first, width).plus(1, travel)
}

// follows reports whether a block is reached in a pass only along an edge.
func (l *loop) follows(e ssa.Edge, b *ssa.Block) bool {
	return len(e.To().Preds) == 1 && l.dominates(e.To(), b)
}

// isCount reports whether no pass is followed by another unless the comparison of a LastPass holds on it.
// The counter may be widened under a test that uses this very count: that is an induction on the passes.
func (l *loop) isCount(last *ssa.Value) bool {
	if l.counts[last] {
		return true
	}
	l.counts[last] = true
	stay := last.Stay
	avoids := func(b *ssa.Block) bool { return !l.follows(stay, b) && (b != stay.From || stay.To() != l.header) }
	return last.Block == l.guard && l.has(stay.From) && stay.From.Exit == ssa.Branch && !slices.ContainsFunc(l.latches(), avoids) &&
		slices.ContainsFunc(implied(stay), func(c condition) bool { return l.compares(c, last) })
}

// compares reports whether a condition is the comparison that a LastPass assumes.
func (l *loop) compares(c condition, last *ssa.Value) bool {
	t, width := last.Args[0].Type, int(last.Args[0].Type.Bits)
	if !c.v.Op.IsComparison() || c.v.Op == ssa.Eqz || l.widthOf(c.v.Args[0]) != width || width > int(l.Word.Bits) || last.Args[1].Type != t || last.Args[2].Type != t {
		return false
	}
	counter, limit := l.sequence(last.Args[0], last.Args[1], width), l.polynomial(last.Args[2], width)
	low, high := l.polynomial(c.v.Args[0], width), l.polynomial(c.v.Args[1], width)
	o, ordered := c.v.Op.Ordering()
	if !ordered {
		gap := counter.minus(limit)
		return last.Imm == ssa.WhileDifferent && c.holds == (c.v.Op == ssa.Ne) && (gap.equals(low.minus(high)) || gap.equals(high.minus(low)))
	}
	if o.Above == c.holds {
		low, high = high, low
	}
	if sign := constant(width, 1<<(width-1)); o.Signed {
		low, high = low.plus(1, sign), high.plus(1, sign)
	}
	return (last.Imm == ssa.WhileAtMost || last.Imm == ssa.WhileBelow && o.OrEqual != c.holds) &&
		(counter.equals(low) && limit.equals(high) || counter.equals(high.complement()) && limit.equals(low.complement()))
}

// widthOf returns 0 for a value that is neither a handle, an i32 nor an i64.
func (l *loop) widthOf(v *ssa.Value) int {
	if v.Root != nil {
		return int(l.Word.Bits)
	} else if !isPlainInt(v) {
		return 0
	}
	return int(v.Type.Bits)
}

func (l *loop) values(p polynomial) interval {
	return p.values(func(u int32) uint64 { return l.unknowns[u].upper })
}

func (l *loop) varies(p polynomial) bool {
	return p.mentions(func(u int32) bool { return l.unknowns[u].varies })
}

func (l *loop) unknown(name string, u unknown, width int) polynomial {
	return single(width, monomial{remember(l.ids, name, func() int32 {
		l.unknowns = append(l.unknowns, u)
		return int32(len(l.unknowns) - 1)
	})}, 1)
}

// polynomial returns the low bits of a value. A handle counts as its address.
func (l *loop) polynomial(v *ssa.Value, width int) polynomial {
	l.require(l.widthOf(v) >= width, "an operand has the wrong type")
	return remember(l.known, valueAt{v, width, l.inducting}, func() polynomial {
		if v.Op == ssa.Const || l.upper(v) == 0 {
			return constant(width, min(v.Imm, l.upper(v)))
		}
		if v.Block == nil || l.has(v.Block) || v.Op == ssa.Address || v.Op == ssa.HandleAdd && v.Args[1].Op == ssa.Const {
			if p, ok := l.expand(v, width); ok {
				return p
			}
		}
		return l.unknown(fmt.Sprint(v.ID), unknown{l.upper(v), l.has(v.Block)}, width)
	})
}

func (l *loop) expand(v *ssa.Value, width int) (p polynomial, ok bool) {
	arg := func(i int) polynomial { return l.polynomial(v.Args[i], width) }
	switch op := v.Op; {
	case op == ssa.Address:
		return arg(0), true
	case op == ssa.Add || op == ssa.HandleAdd:
		return arg(0).plus(1, arg(1)), true
	case op == ssa.Sub:
		return arg(0).minus(arg(1)), true
	case op == ssa.Mul:
		return arg(0).times(arg(1))
	case op == ssa.Shl && v.Args[1].Op == ssa.Const && v.Args[1].Imm < uint64(v.Type.Bits):
		return arg(0).times(constant(width, 1<<v.Args[1].Imm))
	case op == ssa.Xor && v.Args[1].Is(-1):
		return arg(0).complement(), true
	case op == ssa.And && v.Args[1].Is(math.MaxUint32), (op == ssa.ConvertU || op == ssa.ConvertS) && isPlainInt(v.Args[0]):
		if width == 32 || op != ssa.And && v.Args[0].Type == v.Type {
			return arg(0), true
		}
		return l.widen(v, l.polynomial(v.Args[0], 32), op == ssa.ConvertS)
	case op == ssa.Phi && v.Block == l.header && !l.inducting:
		return l.induct(v, width)
	}
	return p, false
}

// widen returns the 64-bit value v, which extends narrow.
func (l *loop) widen(v *ssa.Value, narrow polynomial, isSigned bool) (polynomial, bool) {
	reach, bias := l.values(narrow), int64(0)
	if isSigned {
		bias = 1 << 31
	}
	switch {
	case len(v.Witnesses) > 0 && !l.inducting:
		// The sum below agrees with v in its low bits. The test shows that it lies in the range that v does.
		test := v.Witnesses[0]
		l.require(test.Op == ssa.WrapTest, "a widening has no test")
		rest := l.within(test, v, narrow, bias, 1)
		return l.sequence(test.Args[0], test.Args[1], 64).plus(1, rest.widened()), true
	case reach.known && reach.low >= 0 && reach.high <= math.MaxInt32, narrow.isConstant() && isSigned:
		return narrow.widened(), true
	case !l.varies(narrow):
		return l.unknown(fmt.Sprint(isSigned, narrow.terms), unknown{math.MaxUint64, false}, 64), true
	}
	return narrow, false
}

// induct recognises a phi to which every pass adds the same amount.
func (l *loop) induct(phi *ssa.Value, width int) (first polynomial, ok bool) {
	var step *polynomial
	ok, l.inducting = true, true
	for i, arg := range phi.Args {
		if l.header.Preds[i] == l.guard {
			first = l.polynomial(arg, width)
			continue
		}
		added := l.polynomial(arg, width).minus(l.polynomial(phi, width))
		ok, step = ok && !l.varies(added) && (step == nil || step.equals(added)), &added
	}
	if l.inducting = false; !ok || step == nil {
		return first, false
	}
	travel, ok := step.times(single(width, monomial{pass}, 1))
	return first.plus(1, travel), ok
}
