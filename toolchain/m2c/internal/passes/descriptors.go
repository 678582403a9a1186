package passes

import (
	"cmp"
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
)

const (
	minDescriptorUses = 2.5 // checks that are expected to run; fewer would not repay the stores
	maxDescriptors    = 24  // in one frame; and as many caches
)

// chooseDescriptors puts the bounds that many checks use in memory, which frees their registers. A descriptor
// also holds how many bytes remain between a pointer and the end of its object. Then
//
//	s->count, s->name, s->next
//
// each cost one comparison with a constant.
func chooseDescriptors(f *ssa.Func) {
	checks := map[*ssa.Value][]use{}
	var roots []*ssa.Value
	f.Each(func(v *ssa.Value) {
		if v.Op != ssa.Check || !v.FitsDescriptor() || v.BoundsOf(0) != nil {
			return
		}
		switch root := v.Args[0]; {
		case f.Origin(root) == ssa.Linked: // its descriptor is static, and costs the function nothing
			if v.IsPrefix() && f.Module.Symbols[root.Imm].TLS == "" {
				v.Supply(0, f.Compute(ssa.LinkedDescriptor, ssa.None, root))
			}
		case f.Origin(root) <= ssa.Fixed || root.HasConstantSize():
		case f.Module.Temporal: // a descriptor would not see the object die
		case v.Block.Frequency > ssa.Cold: // a call is as small without one
			if checks[root] = append(checks[root], useOf(v, 0)); len(checks[root]) == 1 {
				roots = append(roots, root)
			}
		}
	})
	type candidate struct {
		checks []use
		weight float64
	}
	var candidates []candidate
	weights := guessWeights(f)
	for _, root := range roots {
		for _, group := range groupUses(f, root, checks[root]) {
			weight := 0.0
			for _, u := range group {
				weight += weights[u.user.Block.ID]
			}
			if weight >= minDescriptorUses*weights[group[0].Block.ID] {
				candidates = append(candidates, candidate{group, weight})
			}
		}
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return cmp.Compare(b.weight, a.weight) })
	for _, c := range candidates[:min(len(candidates), maxDescriptors)] {
		supply(c.checks, f.Insert(c.checks[0].Point, ssa.Descriptor, ssa.None, c.checks[0].user.Args[0]))
	}
}
