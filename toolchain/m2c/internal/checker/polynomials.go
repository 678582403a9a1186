package checker

import (
	"maps"
	"slices"
)

// A polynomial is a sum of products of unknowns, in arithmetic that wraps at a width. It maps each product
// to its coefficient, which is never 0.
type polynomial struct {
	width int
	terms map[monomial]uint64
}

// A monomial lists its unknowns in falling order, and then zeros.
type monomial [8]int32

// maxTerms keeps a product from growing without limit.
const maxTerms = 256

func constant(width int, n uint64) polynomial { return single(width, monomial{}, n) }

func single(width int, m monomial, coefficient uint64) polynomial {
	p := polynomial{width, map[monomial]uint64{}}
	p.add(m, coefficient)
	return p
}

func (p polynomial) add(m monomial, coefficient uint64) {
	if p.terms[m] = (p.terms[m] + coefficient) & ones(p.width); p.terms[m] == 0 {
		delete(p.terms, m)
	}
}

// plus returns p + factor*q.
func (p polynomial) plus(factor uint64, q polynomial) polynomial {
	sum := polynomial{p.width, maps.Clone(p.terms)}
	for m, coefficient := range q.terms {
		sum.add(m, factor*coefficient)
	}
	return sum
}

func (p polynomial) minus(q polynomial) polynomial { return p.plus(ones(64), q) }

// complement flips every bit.
func (p polynomial) complement() polynomial { return constant(p.width, ones(64)).minus(p) }

// times returns false if the product would be too large.
func (p polynomial) times(q polynomial) (polynomial, bool) {
	result := constant(p.width, 0)
	if !p.isConstant() && !q.isConstant() && len(p.terms)*len(q.terms) > maxTerms {
		return result, false
	}
	for m, x := range p.terms {
		for n, y := range q.terms {
			both := slices.Concat(m[:], n[:])
			if slices.SortFunc(both, func(a, b int32) int { return int(b - a) }); both[len(m)] != 0 {
				return result, false
			}
			result.add(monomial(both), x*y)
		}
	}
	return result, true
}

func (p polynomial) equals(q polynomial) bool {
	return p.width == q.width && maps.Equal(p.terms, q.terms)
}

func (p polynomial) isConstant() bool { return !p.mentions(func(int32) bool { return true }) }

func (p polynomial) mentions(test func(unknown int32) bool) bool {
	for m := range p.terms {
		if slices.ContainsFunc(m[:], func(u int32) bool { return u != 0 && test(u) }) {
			return true
		}
	}
	return false
}

func signed(n uint64, width int) int64 { return int64(n<<(64-width)) >> (64 - width) }

// widened returns the same sum at 64 bits, with its coefficients taken as signed.
func (p polynomial) widened() polynomial {
	wide := constant(64, 0)
	for m, coefficient := range p.terms {
		wide.add(m, uint64(signed(coefficient, p.width)))
	}
	return wide
}

// values returns an interval that holds the value of p.widened(), if each unknown is from 0 to its upper bound.
func (p polynomial) values(upper func(unknown int32) uint64) interval {
	sum := exactly(0)
	for m, coefficient := range p.terms {
		n := signed(coefficient, p.width)
		most := uint64(max(n, -n))
		for _, unknown := range m {
			if unknown != 0 {
				most = product(most, upper(unknown))
			}
		}
		switch part := upTo(most); {
		case m == monomial{}:
			sum = sum.plus(exactly(n))
		case n < 0:
			sum = sum.plus(interval{-part.high, 0, part.known})
		default:
			sum = sum.plus(part)
		}
	}
	return sum
}
