package marking

import (
	"slices"

	"aegis/internal/inner"
	"aegis/policy"
	"aegis/toolchain/llvmir"
)

// MarkPieces bounds the pointers that unoptimised IR makes by choosing a piece of a pool's array, as in
// packets[i] and bytes + 64 * i. The runtime could do so only once they are stored, and the optimiser
// may take a store away. It returns nil if there are none.
func MarkPieces(plan *inner.Plan, name string, ir []byte) ([]byte, error) {
	patcher, err := llvmir.ParsePatcher(name+" (as LLVM IR)", ir)
	if err != nil {
		return nil, err
	}
	m := newMarker(patcher, &catalogue{plan: plan}, nil)
	for _, g := range patcher.Functions {
		f, all := m.newFunction(g)
		f.storesTravel = true
		for _, in := range all {
			if pool, ok := f.pieceChosenBy(in); ok {
				plain := f.NewName()
				f.Rename(in, plain)
				for _, test := range f.bound(in, plain, []limit{{label: inner.RecordOf(pool).Label(), fixed: pool.Piece}}) {
					test()
				}
			}
		}
	}
	return m.finish(), nil
}

func (f *function) pieceChosenBy(in *llvmir.Instr) (policy.Pool, bool) {
	if in.Op != "getelementptr" || in.Ty.AddrSpace != 0 {
		return policy.Pool{}, false
	}
	array, _ := in.Args[0].(*llvmir.Global)
	i := slices.IndexFunc(f.plan.Pools, func(p policy.Pool) bool { return array != nil && p.Array == array.Name })
	at, ok := f.advance(offset{}, in)
	if i < 0 || !ok || len(at.terms) != 1 || at.constant != 0 {
		return policy.Pool{}, false
	}
	return f.plan.Pools[i], at.terms[0].scale*factorOf(at.terms[0].index) == f.plan.Pools[i].Piece
}

// factorOf returns the constant that an index is a product of, or 1.
func factorOf(index llvmir.Value) int64 {
	in, _ := index.(*llvmir.Instr)
	switch {
	case in == nil:
	case in.Op == "sext", in.Op == "zext":
		return factorOf(in.Args[0])
	case in.Op == "shl":
		if n, ok := integer(in.Args[1]); ok && n >= 0 && n < 32 {
			return 1 << n
		}
	case in.Op == "mul":
		for _, operand := range in.Args {
			if n, ok := integer(operand); ok {
				return n
			}
		}
	}
	return 1
}
