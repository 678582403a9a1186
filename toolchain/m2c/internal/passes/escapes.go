package passes

import (
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// findEscapes starts from every handle that loses its bounds, and works back to the objects. The runtime
// must know those.
func findEscapes(m *ssa.Module) {
	var work []funcValue
	escape := func(f *ssa.Func, v *ssa.Value) {
		if v.Type == mswasm.Handle && !v.Root.Escapes {
			v.Root.Escapes, work = true, append(work, funcValue{f, v.Root})
		}
	}
	for _, f := range m.Funcs {
		f.Each(func(v *ssa.Value) {
			for _, o := range f.Obligations(v) {
				if o.Kind == ssa.Escape {
					escape(f, o.Pointer)
				}
			}
			for _, arg := range v.Args {
				if v.Releases() {
					escape(f, arg)
				}
			}
		})
	}
	for callers := findCallers(m); len(work) > 0; work = work[1:] {
		if flowsInto(work[0], callers, escape); work[0].v.Op == ssa.Global {
			m.Escaped[work[0].v.Imm] = true
		}
	}
}

// sinkFrame tells the runtime of the escaping locals in the last block outside loops that comes before
// every use of one, other than arithmetic, so that the other paths do not pay.
func sinkFrame(f *ssa.Func) {
	g, home := f.Graph, graph.None
	// Blocks must be entered after the frame, and a second return would find an old mark.
	isEager := func(v *ssa.Value) bool {
		return v.Op == ssa.Alloca || v.Op == ssa.StackSave || v.Guarded || v.ReturnsTwice()
	}
	if !f.IsForSpeed() || !g.Reducible || f.Has(isEager) {
		return
	}
	f.Each(func(v *ssa.Value) {
		for i, arg := range v.Args {
			if v.Op != ssa.HandleAdd && arg.Root != nil && arg.Root.IsEscapingLocal() {
				home = commonDominator(g, home, v.UsePoint(i).Block.ID)
			}
		}
	})
	if home == graph.None {
		return
	}
	if home = outsideLoops(g, home); home != 0 {
		f.Insert(ssa.Point{Block: f.Blocks[home]}, ssa.EnterFrame, ssa.None)
	}
}

func outsideLoops(g *graph.Graph, block int) int {
	for g.Loop[block] != graph.None {
		block = g.Idom[block]
	}
	return block
}

// moveLocals moves each escaping local to the heap just before the blocks that use it, so that other
// paths do not pay. Nothing may move twice, as it would in a loop or after longjmp.
func moveLocals(f *ssa.Func) {
	if f.LocalsNeverDie() {
		return
	}
	g, homes := f.Graph, map[*ssa.Value]int{}
	f.MovesBlocks = g.Reducible && !f.Has((*ssa.Value).ReturnsTwice)
	f.Each(func(v *ssa.Value) {
		if v.IsEscapingLocal() {
			homes[v] = graph.None
		}
		for i, arg := range v.Args {
			if arg.IsEscapingLocal() {
				homes[arg] = commonDominator(g, homes[arg], v.UsePoint(i).Block.ID)
			}
		}
	})
	for _, v := range f.Blocks[0].Values {
		if !v.IsEscapingLocal() || homes[v] == graph.None {
			continue
		}
		at := ssa.After(v)
		if home := outsideLoops(g, homes[v]); home != 0 && f.MovesBlocks {
			at = ssa.Point{Block: f.Blocks[home]}
		}
		f.Insert(at, ssa.MoveLocal, ssa.None, v)
	}
}
