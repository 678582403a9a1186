package c2m

import (
	"sort"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// Wasm's loops have one entry, and a cycle of gotos may have several. Every such cycle runs through the
// subtrees of some siblings in the dominator tree. Those siblings get one dispatcher: a table that all
// jumps to them go through, but for their own back edges. No block loses a dominator, so the only values
// that meet at the dispatcher are the siblings' phis, and these share a few locals.
type dispatcher struct {
	node   int
	wanted *expr // the number of the sibling that a jump is for
	shared map[sharedKey]*expr
	webs   map[int]bool // those that have locals of their own
}

// A sharedKey names the nth of a dispatcher's locals for some type and web.
type sharedKey struct {
	t      mswasm.ValType
	web, n int
}

// maxWebs bounds the number of a dispatcher's locals, each of which costs m2c an operand for every jump.
const maxWebs = 16

// An entry is how a block is reached through its dispatcher.
type entry struct {
	*dispatcher
	number int
	locals map[*llvmir.Instr][]*expr // where each phi's value waits
}

// siblingCycles returns the groups of blocks that need a dispatcher.
func siblingCycles(g *graph.Graph) [][]int {
	succs := make([][]int, len(g.Succs))
	for _, to := range g.Order[1:] {
		siblings := g.Children[g.Idom[to]]
		for _, from := range g.Preds[to] {
			if from != g.Idom[to] {
				above := siblings[sort.Search(len(siblings), func(i int) bool { return g.Leave[siblings[i]] > g.Enter[from] })]
				succs[above] = append(succs[above], to)
			}
		}
	}
	return graph.Cycles(g.Order, func(n int) []int { return succs[n] })
}

func (f *function) addDispatchers() {
	if f.flow.Reducible {
		return
	}
	f.entries = map[int]*entry{}
	webOf := f.pointerWebs()
	for _, cycle := range siblingCycles(f.flow) {
		d := &dispatcher{wanted: f.newLocal(mswasm.I32), shared: map[sharedKey]*expr{}, webs: map[int]bool{}}
		var landings []int
		for i, block := range cycle {
			f.entries[block] = &entry{d, i, map[*llvmir.Instr][]*expr{}}
			landings = append(landings, f.landing(block, webOf))
		}
		d.node = f.build(func() { f.emit(d.wanted) }, landings...)
		f.nodes[d.node].table = true
	}
}

// landing chooses the locals of a block's entry, and returns the node that moves them to its phis.
func (f *function) landing(block int, webOf func(*llvmir.Instr) int) int {
	e, taken := f.entries[block], map[sharedKey]int{}
	var own, shared []*expr
	for _, phi := range f.g.Blocks[block].Instrs {
		if phi.Op != "phi" {
			break
		}
		for _, local := range f.localsOf(phi) {
			key := sharedKey{t: local.t, web: graph.None}
			if web := webOf(phi); local.t == mswasm.Handle && (e.webs[web] || len(e.webs) < maxWebs) {
				key.web, e.webs[web] = web, true
			}
			taken[key]++
			if key.n = taken[key]; e.shared[key] == nil {
				e.shared[key] = f.newLocal(local.t)
			}
			e.locals[phi] = append(e.locals[phi], e.shared[key])
		}
		own, shared = append(own, f.localsOf(phi)...), append(shared, e.locals[phi]...)
	}
	return f.build(func() { f.assign(own, shared) }, block)
}

// pointerWebs returns a function that gives one number to all the phis that are computed from each other.
// If pointers into different objects shared a local, their bounds would have to travel with them.
func (f *function) pointerWebs() func(*llvmir.Instr) int {
	parent := make([]int, len(f.locals))
	for id := range parent {
		parent[id] = id
	}
	find := func(in *llvmir.Instr) int {
		id := in.ID
		for ; parent[id] != id; id = parent[id] {
			parent[id] = parent[parent[id]]
		}
		return id
	}
	for _, b := range f.g.Blocks {
		for _, in := range b.Instrs {
			if in.Ty.Kind != llvmir.Pointer || in.Op != "phi" && in.Op != "select" && in.Op != "getelementptr" {
				continue
			}
			for _, arg := range in.Args {
				if from, ok := arg.(*llvmir.Instr); ok && from.Ty == in.Ty {
					parent[find(in)] = find(from)
				}
			}
		}
	}
	return find
}

// entryOf returns nil if an edge goes straight to its block.
func (f *function) entryOf(e edge) *entry {
	if f.entries[e.to] == nil || f.flow.Dominates(e.to, e.from) {
		return nil
	}
	return f.entries[e.to]
}
