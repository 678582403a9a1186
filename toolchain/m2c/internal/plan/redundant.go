package plan

import (
	"math/bits"
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// An anchor is a pointer apart from a constant: base, plus index if there is one.
type anchor struct {
	base, index *ssa.Value
	epoch       int // see Liveness
}

func anchorOf(pointer *ssa.Value) (anchor, int64) {
	rest, offset := pointer.Split()
	if rest.Op != ssa.Add {
		return anchor{base: rest}, offset
	}
	base, inner := rest.Args[0].Split()
	return anchor{base: base.Canonical(), index: rest.Args[1].Canonical()}, offset + inner
}

// An extent is the bytes from low up to high, counted from an anchor.
type extent struct{ low, high int64 }

func (e extent) holds(other extent) bool { return e.low <= other.low && other.high <= e.high }

func (e extent) join(other extent) extent {
	return extent{min(e.low, other.low), max(e.high, other.high)}
}

func (c *Check) extent() (anchor, extent) {
	a, offset := anchorOf(c.Pointer)
	return a, extent{offset, offset + int64(c.Size)}
}

// removeChecks drops the checks that cannot fail:
//
//	int a[256]; a[x & 255]      the offset is small enough for an object of known size
//	p[2]; ...; p[2]             on every path, the same bytes have been checked already
//
// A check that the second look lets through says nothing of other bytes, so two never vouch for a third.
func (u *Unit) removeChecks() {
	passed, recorded := map[anchor][]extent{}, map[*ssa.Value]*ssa.Block{}
	undo := make([][]anchor, len(u.Blocks))
	graph.Walk(0, u.Graph.Children, func(id, _ int) bool {
		for _, v := range u.Blocks[id].Values {
			for _, c := range u.Checks[v.ID] {
				a, e := c.extent()
				a.epoch = u.epochOf(c)
				recent := passed[a][max(len(passed[a])-128, 0):]
				c.Removed = u.cannotFail(c) || c.Length == nil && slices.ContainsFunc(recent, func(known extent) bool { return known.holds(e) })
				if c.Removed || c.Length != nil {
					continue
				}
				if c.Leaves {
					c.Removed = u.leftBefore(c, recorded)
					continue
				}
				undo[id], passed[a] = append(undo[id], a), append(passed[a], e)
			}
		}
		return true
	}, func(id int) {
		for _, a := range undo[id] {
			passed[a] = passed[a][:len(passed[a])-1]
		}
	})
}

// leftBefore reports whether the same pointer has certainly been put on record by value already.
// A store needs a record of its own, for its slot.
func (u *Unit) leftBefore(c *Check, recorded map[*ssa.Value]*ssa.Block) bool {
	if b := recorded[c.Pointer]; b != nil && u.Graph.Dominates(b.ID, c.At.Block.ID) {
		return c.At.Op != "store"
	}
	if c.At.Op != "store" {
		recorded[c.Pointer] = c.At.Block
	}
	return false
}

// cannotFail adds up the least and the greatest offset from the start of an object of known size.
func (u *Unit) cannotFail(c *Check) bool {
	b := u.Bounds(c.Pointer)
	if b.Kind != Fixed {
		return false
	}
	e := extent{0, int64(c.Size)}
	if c.Length != nil {
		e.high = int64(ceiling(c.Length, 0))
	}
	v := c.Pointer
	for depth := 0; v != b.Root && e.high < unknown; depth++ {
		if v.Op != ssa.Add || depth == maxDepth {
			return false
		}
		if n, ok := v.Args[1].Int(); ok && n > -unknown && n < unknown {
			e = extent{e.low + n, e.high + n}
		} else if most := ceiling(v.Args[1], 0); most < unknown {
			e.high += int64(most)
		} else {
			return false
		}
		v = v.Args[0]
	}
	return e.high < unknown && extent{0, int64(b.Size)}.holds(e)
}

const (
	// unknown is the ceiling of a value about which nothing useful is known. Sums and products of
	// smaller ones are tested against it before they could wrap even in 32 bits.
	unknown  = 1 << 30
	maxDepth = 8
)

// ceiling returns a number that an unsigned integer cannot exceed, or unknown.
func ceiling(v *ssa.Value, depth int) uint64 {
	if depth == maxDepth || v.Type != mswasm.I32 && v.Type != mswasm.I64 {
		return unknown
	}
	arg := func(i int) uint64 { return ceiling(v.Args[i], depth+1) }
	most := uint64(unknown)
	switch v.Op {
	case ssa.Const:
		most = v.Imm
	case "load":
		most = 1<<(8*min(v.Size, 4)) - 1
	case "convert_u", "convert_s":
		most = arg(0)
	case "clz", "ctz", "popcnt":
		most = uint64(v.Type.Bits)
	case "and":
		most = min(arg(0), arg(1))
	case "or", "xor":
		most = 1<<bits.Len64(arg(0)|arg(1)) - 1
	case "add":
		most = arg(0) + arg(1)
	case "mul":
		most = arg(0) * arg(1)
	case ssa.Select:
		most = max(arg(0), arg(1))
	case "shl", "shr_u", "rem_u":
		most = shiftedCeiling(v, arg(0))
	default:
		if IsComparison(v.Op) {
			most = 1
		}
	}
	return min(most, unknown)
}

func shiftedCeiling(v *ssa.Value, most uint64) uint64 {
	n, ok := v.Args[1].Int()
	switch {
	case !ok || n <= 0:
		return unknown
	case v.Op == "rem_u":
		return uint64(n - 1)
	case n >= int64(v.Type.Bits):
		return unknown
	case v.Op == "shl":
		return most << min(n, 30)
	case most < unknown:
		return most >> n
	}
	if arg := v.Args[0]; arg.Op == "convert_u" && arg.Args[0].Type == mswasm.I32 {
		return (1<<32 - 1) >> n
	}
	return ^uint64(0) >> (64 - v.Type.Bits) >> n
}

// The limits of a merged check, which its site records impose.
const (
	maxMergedSize = 255
	maxMergedSpan = 1 << 15
	maxMergedRun  = 512
)

// mergeChecks lets one check stand for a run of them on the same anchor, when only pure operations
// and plain accesses lie between. If it fails, the runtime goes through the run in order, so the
// report is the same.
func (u *Unit) mergeChecks() {
	for _, id := range u.Graph.Order {
		var leader *Check
		var hull extent
		for _, v := range u.Blocks[id].Values {
			for _, c := range u.Checks[v.ID] {
				if c.Removed || c.Leaves {
					continue
				}
				a, e := c.extent()
				if c.Length != nil || c.Size > maxMergedSize {
					leader = nil
					continue
				}
				if leader != nil && len(leader.Merged) < maxMergedRun && leader.Covered == c.Covered && leader.anchor() == a && hull.join(e).size() < maxMergedSpan {
					leader.Merged, c.Removed, hull = append(leader.Merged, c), true, hull.join(e)
				} else {
					leader, hull = c, e
				}
			}
			if !isQuiet(v) {
				leader = nil
			}
		}
	}
}

func (e extent) size() int64 { return e.high - e.low }

func (c *Check) anchor() anchor { a, _ := c.extent(); return a }

// isQuiet reports whether nobody outside the program could tell that a value was skipped.
func isQuiet(v *ssa.Value) bool {
	switch v.Op {
	case "load", "store":
		return v.Mode == "plain"
	case "memory.copy", "memory.move", "memory.fill":
		return v.Words[2] != "volatile"
	case "intrinsic":
		return isArithmetic(v)
	}
	return v.IsPure()
}

// isArithmetic reports whether an intrinsic is a function from numbers to a number.
func isArithmetic(v *ssa.Value) bool {
	for _, arg := range v.Args {
		if arg.Type == mswasm.Handle {
			return false
		}
	}
	return len(v.Args) > 0 && len(v.Results) > 0
}

func (c *Check) hull() extent {
	_, hull := c.extent()
	for _, other := range c.Merged {
		_, e := other.extent()
		hull = hull.join(e)
	}
	return hull
}

// Layout returns the bytes that a check and those merged into it need, counted from its Pointer,
// and where in them each access starts.
func (c *Check) Layout() (start int64, size uint64, deltas []int64) {
	_, own := c.extent()
	hull := c.hull()
	for _, member := range append([]*Check{c}, c.Merged...) {
		_, e := member.extent()
		deltas = append(deltas, e.low-hull.low)
	}
	return hull.low - own.low, uint64(hull.size()), deltas
}
