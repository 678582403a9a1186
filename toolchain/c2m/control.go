package c2m

import (
	"cmp"
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// A node is straight-line code in a control-flow graph that has no structure yet. With two
// successors it leaves a condition on the stack, and takes the first if that holds. A table leaves
// an index, and its last successor is the default.
type node struct {
	code  []mswasm.Instr
	succs []int
	table bool
	pos   uint32
}

type edge struct{ from, to int }

func flowOf(g *llvmir.Global) *graph.Graph {
	succs := make([][]int, len(g.Blocks))
	for _, b := range g.Blocks {
		for _, to := range b.Instrs[len(b.Instrs)-1].Targets {
			succs[b.Index] = append(succs[b.Index], to.Index)
		}
	}
	return graph.New(succs)
}

// A move gives a phi its value on one edge.
type move struct {
	phi   *llvmir.Instr
	value llvmir.Value
}

func (f *function) findMoves() {
	f.moves = map[edge][]move{}
	for _, b := range f.g.Blocks {
		for _, phi := range b.Instrs {
			if phi.Op != "phi" {
				break
			}
			for i, from := range phi.Targets {
				e := edge{from.Index, b.Index}
				if list := f.moves[e]; len(list) == 0 || list[len(list)-1].phi != phi {
					f.moves[e] = append(list, move{phi, phi.Args[i]})
				}
			}
		}
	}
}

// build makes a node from the code that write emits.
func (f *function) build(write func(), succs ...int) int {
	outer := f.code
	f.code = nil
	write()
	f.nodes = append(f.nodes, &node{code: f.code, succs: succs, pos: f.pos})
	f.code = outer
	return len(f.nodes) - 1
}

// successors returns a node for each target of a terminator, with the moves of that edge.
func (f *function) successors(b *llvmir.Block, in *llvmir.Instr) []int {
	built := map[int]int{}
	var succs []int
	for _, target := range in.Targets {
		if _, ok := built[target.Index]; !ok {
			built[target.Index] = f.edgeNode(edge{b.Index, target.Index})
		}
		succs = append(succs, built[target.Index])
	}
	return succs
}

func (f *function) edgeNode(e edge) int {
	via := f.entryOf(e)
	if len(f.moves[e]) == 0 && via == nil {
		return e.to
	}
	var locals, values []*expr
	to, localsOf := e.to, f.localsOf
	if via != nil {
		to, localsOf = via.node, func(phi *llvmir.Instr) []*expr { return via.locals[phi] }
		locals, values = []*expr{via.wanted}, []*expr{f.number(mswasm.I32, int64(via.number))}
	}
	return f.build(func() {
		for _, m := range f.moves[e] {
			locals, values = append(locals, localsOf(m.phi)...), append(values, f.moved(m)...)
		}
		f.assign(locals, values)
	}, to)
}

func (f *function) moved(m move) []*expr {
	if d := f.direct[m.phi]; d != nil && labelOf(m.value) != nil {
		return []*expr{f.number(f.word, int64(d.starts[m.value]))}
	}
	return f.values(m.value)
}

func (f *function) terminate(b *llvmir.Block) {
	in := b.Instrs[len(b.Instrs)-1]
	f.pos = f.placed[in.ID]
	succs := f.successors(b, in)
	switch in.Op {
	case "ret":
		f.emit(f.arguments(in)...)
		f.instr(mswasm.Return, 0)
	case "unreachable":
		f.instr(mswasm.Unreachable, 0)
	case "resume":
		f.emit(f.op("resume", none, f.addressOf(f.values(in.Args[0])[0])))
		f.instr(mswasm.Unreachable, 0)
	case "br":
		if len(in.Args) > 0 {
			f.emit(f.hinted(f.value(in.Args[0]), in.Weights))
		}
	case "invoke":
		f.assign(f.localsOf(in), f.call(in))
		f.assign([]*expr{f.exceptionLocal()}, []*expr{f.op("caught", f.word)})
		f.emit(f.op("eqz", mswasm.I32, f.exceptionLocal()))
	case "switch", "indirectbr", "callbr":
		succs = []int{f.multiway(in, succs)}
	default:
		f.refuse("the instruction %s", in.Op)
	}
	*f.nodes[b.Index] = node{code: f.code, succs: succs, pos: f.pos}
	f.code = nil
}

// hintRatio is how lopsided a branch's weights must be to count as a hint.
const hintRatio = 16

func (f *function) hinted(cond *expr, weights []uint32) *expr {
	switch {
	case len(weights) != 2:
	case weights[0]/hintRatio > weights[1]:
		return f.op("likely", mswasm.I32, cond)
	case weights[1]/hintRatio > weights[0]:
		return f.op("unlikely", mswasm.I32, cond)
	}
	return cond
}

type switchCase struct {
	value uint64
	node  int
}

// multiway returns the node that chooses among the successors of a terminator.
func (f *function) multiway(in *llvmir.Instr, succs []int) int {
	var cases []switchCase
	var x *expr
	switch in.Op {
	case "indirectbr":
		if f.direct[in] != nil {
			return f.jumpDirectly(in, succs)
		}
		for i, target := range in.Targets {
			cases = append(cases, switchCase{f.label(target), succs[i]})
		}
		x, succs = f.addressOf(f.value(in.Args[0])), []int{f.build(func() { f.instr(mswasm.Unreachable, 0) })}
	case "callbr":
		results, locals := f.call(in), f.localsOf(in)
		f.assign(locals, results[:len(locals)])
		for i, succ := range succs[1:] {
			cases, x = append(cases, switchCase{uint64(i + 1), succ}), results[len(locals)]
		}
	default:
		if x = f.value(in.Args[0]); x.t.Bits > 64 {
			return f.compareInTurn(in, succs)
		}
		for i, value := range in.Args[1:] {
			n, _ := intConstant(value)
			cases = append(cases, switchCase{uint64(n) & lowBits(value.Type().Bits).Uint64(), succs[i+1]})
		}
	}
	if len(cases) == 0 {
		return succs[0]
	}
	slices.SortFunc(cases, func(a, b switchCase) int { return cmp.Compare(a.value, b.value) })
	return f.search(f.pin(x), clusters(cases), succs[0])
}

func (f *function) compareInTurn(in *llvmir.Instr, succs []int) int {
	next := succs[0]
	for i, value := range in.Args[1:] {
		next = f.build(func() { f.emit(f.compare("eq", f.value(in.Args[0]), f.value(value))) }, succs[i+1], next)
	}
	return next
}

// maxGap is the widest hole that one br_table spans. The second clang lowers each table afresh,
// so holes cost nothing in the final code.
const maxGap = 128

func clusters(cases []switchCase) [][]switchCase {
	var list [][]switchCase
	start := 0
	for i := range cases {
		if i+1 == len(cases) || cases[i+1].value-cases[i].value > maxGap {
			list, start = append(list, cases[start:i+1]), i+1
		}
	}
	return list
}

// search is a binary search over the clusters, with a table for each.
func (f *function) search(x *expr, list [][]switchCase, fallback int) int {
	if len(list) > 1 {
		half := len(list) / 2
		below, above := f.search(x, list[:half], fallback), f.search(x, list[half:], fallback)
		return f.build(func() { f.emit(f.compare("lt_u", x, f.number(x.t, int64(list[half][0].value)))) }, below, above)
	}
	cases := list[0]
	low := cases[0].value
	if len(cases) == 1 {
		return f.build(func() { f.emit(f.compare("eq", x, f.number(x.t, int64(low)))) }, cases[0].node, fallback)
	}
	count := int64(cases[len(cases)-1].value-low) + 1
	succs := slices.Repeat([]int{fallback}, int(count)+1)
	for _, c := range cases {
		succs[c.value-low] = c.node
	}
	index := f.binary("sub", x, f.number(x.t, int64(low)))
	table := f.build(func() { f.emit(f.convert("convert_u", mswasm.I32, index)) }, succs...)
	f.nodes[table].table = true
	if x.t == mswasm.I32 {
		return table
	}
	return f.build(func() { f.emit(f.compare("lt_u", index, f.number(x.t, count))) }, table, fallback)
}
