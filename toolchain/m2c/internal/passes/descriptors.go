package passes

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

const (
	minDescriptorUses = 4  // fewer checks would not repay the stores
	maxDescriptors    = 24 // in one frame; and as many caches
)

// chooseDescriptors puts the bounds that many checks use in memory, which frees their registers. A descriptor
// also holds how many bytes remain between the root and the end of its object. Then
//
//	s->count, s->name, s->next
//
// each cost one comparison with a constant.
func chooseDescriptors(f *ssa.Func) {
	checks, weight := map[*ssa.Value][]use{}, map[*ssa.Value]int{}
	var roots []*ssa.Value
	f.Each(func(v *ssa.Value) {
		if v.Op != ssa.Check || !v.FitsDescriptor() {
			return
		}
		switch root := v.Args[0]; {
		case f.Origin(root) == ssa.Linked: // its descriptor is static, and costs the function nothing
			if f.Module.Symbols[root.Imm].TLS == "" {
				v.Supply(0, f.Compute(ssa.LinkedDescriptor, ssa.None, root))
			}
		case f.Origin(root) <= ssa.Fixed || root.HasConstantSize():
		case f.Module.Temporal: // a descriptor would not see the object die
		case v.Block.Frequency > ssa.Cold: // a call is as small without one
			if weight[root]++; weight[root] == 1 {
				roots = append(roots, root)
			}
			if checks[root] = append(checks[root], useOf(v, 0)); f.Graph.Loop[v.Block.ID] != graph.None && f.IsOutsideLoop(root, v.Block) {
				weight[root] += 2
			}
		}
	})
	slices.SortStableFunc(roots, func(a, b *ssa.Value) int { return weight[b] - weight[a] })
	for _, root := range roots[:min(len(roots), maxDescriptors)] {
		if weight[root] >= minDescriptorUses {
			supply(f, root, checks[root], func(at ssa.Point) *ssa.Value { return f.Insert(at, ssa.Descriptor, ssa.None, root) })
		}
	}
}
