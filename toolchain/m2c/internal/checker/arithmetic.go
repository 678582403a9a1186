package checker

import (
	"math"
	"math/bits"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// arithmetic works out, and remembers, what holds of a value wherever it is defined. It follows no phi.
type arithmetic struct {
	addresses map[*ssa.Value]address
	offsets   map[*ssa.Value]interval
	uppers    map[*ssa.Value]uint64
	numbers   map[*ssa.Value]int
	terms     map[term]int
}

func newArithmetic() arithmetic {
	return arithmetic{map[*ssa.Value]address{}, map[*ssa.Value]interval{}, map[*ssa.Value]uint64{}, map[*ssa.Value]int{}, map[term]int{}}
}

func remember[K comparable, V any](known map[K]V, key K, compute func() V) V {
	value, ok := known[key]
	if !ok {
		value = compute()
		known[key] = value
	}
	return value
}

// A term is an operation on operands that are given by their numbers.
type term struct {
	op   ssa.Op
	t    mswasm.ValType
	args [2]int
}

func (a arithmetic) intern(t term) int {
	return remember(a.terms, t, func() int { return -1 - len(a.terms) })
}

// number is the same for two values only if they are equal.
func (a arithmetic) number(v *ssa.Value) int {
	if !v.Op.IsAddressArithmetic() {
		return v.ID
	}
	return remember(a.numbers, v, func() int {
		return a.intern(term{v.Op, v.Type, [2]int{a.number(v.Args[0]), a.number(v.Args[len(v.Args)-1])}})
	})
}

// An address is a constant distance from a base. Handles with the same base have the same bounds.
type address struct {
	base   int
	offset uint64
}

func (a arithmetic) addressOf(v *ssa.Value) address {
	if v.Op != ssa.HandleAdd {
		return address{base: v.ID}
	}
	return remember(a.addresses, v, func() address {
		rest := a.addressOf(v.Args[0])
		if n, constant := v.Args[1].Int(); constant {
			return address{rest.base, rest.offset + uint64(n)}
		}
		return address{a.intern(term{op: v.Op, args: [2]int{rest.base, a.number(v.Args[1])}}), rest.offset}
	})
}

// An interval holds the integers from low to high. One that would reach beyond far is not known.
type interval struct {
	low, high int64
	known     bool
}

const far = 1 << 40

func exactly(n int64) interval { return interval{n, n, n > -far && n < far} }

func upTo(most uint64) interval { return interval{0, int64(most), most < far} }

func (i interval) plus(j interval) interval {
	low, high := i.low+j.low, i.high+j.high
	return interval{low, high, i.known && j.known && low > -far && high < far}
}

// offsetsOf returns what may have been added to a handle's root, modulo the size of the address space.
func (a arithmetic) offsetsOf(v *ssa.Value) interval {
	if v.Op != ssa.HandleAdd {
		return interval{known: v.Root == v}
	}
	return remember(a.offsets, v, func() interval {
		if n, constant := v.Args[1].Int(); constant {
			return a.offsetsOf(v.Args[0]).plus(exactly(n))
		}
		return a.offsetsOf(v.Args[0]).plus(upTo(a.upper(v.Args[1])))
	})
}

func isPlainInt(v *ssa.Value) bool { return v.Type == mswasm.I32 || v.Type == mswasm.I64 }

func ones(width int) uint64 { return math.MaxUint64 >> (64 - min(width, 64)) }

// product saturates.
func product(x, y uint64) uint64 {
	if high, low := bits.Mul64(x, y); high == 0 {
		return low
	}
	return math.MaxUint64
}

// upper returns a number that a value, taken as unsigned, does not exceed. Where a sum or product of
// the operands' bounds does not fit the type, the operation may wrap, and the type is the only bound.
func (a arithmetic) upper(v *ssa.Value) uint64 {
	if !isPlainInt(v) {
		return math.MaxUint64
	}
	return remember(a.uppers, v, func() uint64 { return min(a.deriveUpper(v), ones(int(v.Type.Bits))) })
}

func (a arithmetic) deriveUpper(v *ssa.Value) uint64 {
	left := func() uint64 { return a.upper(v.Args[0]) }
	right := func() uint64 { return a.upper(v.Args[1]) }
	byConstant := len(v.Args) == 2 && v.Args[1].Op == ssa.Const && v.Args[1].Imm > 0
	shifts := byConstant && v.Args[1].Imm < uint64(v.Type.Bits)
	switch op := v.Op; {
	case op == ssa.Const:
		return v.Imm
	case op == ssa.Load:
		return ones(8 * int(v.Size))
	case op.IsComparison():
		return 1
	case op == ssa.Clz || op == ssa.Ctz || op == ssa.Popcnt:
		return uint64(v.Type.Bits)
	case op == ssa.ConvertU, op == ssa.ConvertS && left() <= math.MaxInt32:
		return left()
	case op == ssa.Select:
		return max(left(), right())
	case op == ssa.And:
		return min(left(), right())
	case op == ssa.Or || op == ssa.Xor:
		return ones(bits.Len64(left() | right()))
	case op == ssa.Add && left() <= math.MaxUint64-right():
		return left() + right()
	case op == ssa.Mul:
		return product(left(), right())
	case op == ssa.Shl && shifts:
		return product(left(), 1<<right())
	case op == ssa.ShrU && shifts:
		return left() >> right()
	case op == ssa.RemU && byConstant:
		return right() - 1
	}
	return math.MaxUint64
}
