package passes

import (
	"math/bits"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// removeInBounds drops the checks whose offset is too small to leave an object of known size:
//
//	int a[256]; a[x & 255]
func removeInBounds(f *ssa.Func) {
	f.Each(func(v *ssa.Value) {
		if n, ok := needOfCheck(v); ok && isInBounds(f, n) {
			removeCheck(f, v, f.Proof(ssa.InBounds))
		}
	})
}

// isInBounds adds up the least and the greatest offset from the root.
func isInBounds(f *ssa.Func, n need) bool {
	size, known := f.Reach(n.base.Root, n.Write)
	if !known {
		return f.Origin(n.base) == ssa.Unbounded
	}
	e := extentOf(n.Access, 0)
	if n.length != nil {
		e.high = int64(ceiling(n.length, 0))
	}
	v := n.base
	for depth := 0; v != v.Root && e.high < unknown; depth++ {
		if v.Op != ssa.HandleAdd || depth == maxDepth {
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
	return e.high < unknown && extent{0, int64(size)}.holds(e)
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
	case ssa.Load:
		most = 1<<(8*min(v.Size, 4)) - 1
	case ssa.ConvertU, ssa.ConvertS:
		most = arg(0)
	case ssa.Clz, ssa.Ctz, ssa.Popcnt:
		most = uint64(v.Type.Bits)
	case ssa.And:
		most = min(arg(0), arg(1))
	case ssa.Or, ssa.Xor:
		most = 1<<bits.Len64(arg(0)|arg(1)) - 1
	case ssa.Add:
		most = arg(0) + arg(1)
	case ssa.Mul:
		most = arg(0) * arg(1)
	case ssa.Select:
		most = max(arg(0), arg(1))
	case ssa.Shl, ssa.ShrU, ssa.RemU:
		most = shiftedCeiling(v, arg(0))
	default:
		if v.Op.IsComparison() {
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
	case v.Op == ssa.RemU:
		return uint64(n - 1)
	case n >= int64(v.Type.Bits):
		return unknown
	case v.Op == ssa.Shl:
		return most << min(n, 30)
	case most < unknown:
		return most >> n
	}
	if arg := v.Args[0]; arg.Op == ssa.ConvertU && arg.Args[0].Type == mswasm.I32 {
		return (1<<32 - 1) >> n
	}
	return ^uint64(0) >> (64 - v.Type.Bits) >> n
}
