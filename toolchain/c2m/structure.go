package c2m

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/mswasm"
)

// A structurer nests a reducible graph into blocks and loops, following its dominator tree. A node
// with one way in is written where the branch to it stands. Any other follows the end of a block
// that its dominator opens, so that every branch to it is a branch out of that block.
type structurer struct {
	*function
	graph      *graph.Graph
	inline     []bool
	joins      [][]int // by dominator, in order
	exits      [][]int // by header, in order: what follows the loop
	blockDepth []int
	loopDepth  []int
	depth      int
}

func (f *function) analyse() *graph.Graph {
	succs := make([][]int, len(f.nodes))
	for i, n := range f.nodes {
		succs[i] = n.succs
	}
	return graph.New(succs)
}

func (f *function) structure() {
	g := f.analyse()
	count := len(f.nodes)
	s := &structurer{function: f, graph: g, inline: make([]bool, count), joins: make([][]int, count),
		exits: make([][]int, count), blockDepth: make([]int, count), loopDepth: make([]int, count)}
	for _, n := range g.Order[1:] {
		parent, ways := g.Idom[n], 0
		for _, pred := range g.Preds[n] {
			if !g.Dominates(n, pred) {
				ways++
			}
		}
		if header := g.OutermostWithout(parent, n); header != graph.None {
			s.exits[header] = append(s.exits[header], n)
		} else if ways > 1 || f.nodes[parent].table {
			s.joins[parent] = append(s.joins[parent], n)
		} else {
			s.inline[n] = true
		}
	}
	s.write(0)
	f.instr(mswasm.Unreachable, 0)
	f.instr(mswasm.End, 0)
	f.fn.Code = f.code
}

func (s *structurer) open(op mswasm.Opcode) int {
	s.instr(op, mswasm.EmptyBlock)
	s.depth++
	return s.depth
}

func (s *structurer) close() {
	s.instr(mswasm.End, 0)
	s.depth--
}

// before writes body inside one block for each of followers, and each follower after its block.
func (s *structurer) before(followers []int, body func()) {
	for _, n := range slices.Backward(followers) {
		s.blockDepth[n] = s.open(mswasm.Block)
	}
	body()
	for _, n := range followers {
		s.close()
		s.write(n)
	}
}

// write never falls through: every path ends in a branch, a return or a trap.
func (s *structurer) write(n int) {
	s.before(s.exits[n], func() {
		if s.graph.Loop[n] == n {
			s.loopDepth[n] = s.open(mswasm.Loop)
			defer s.close()
		}
		s.before(s.joins[n], func() {
			s.code = append(s.code, s.nodes[n].code...)
			s.pos = s.nodes[n].pos
			s.leave(n)
		})
	})
}

func (s *structurer) label(from, to int) uint32 {
	if s.graph.Dominates(to, from) {
		return uint32(s.depth - s.loopDepth[to])
	}
	return uint32(s.depth - s.blockDepth[to])
}

func (s *structurer) writtenHere(from, to int) bool { return s.inline[to] && s.graph.Idom[to] == from }

func (s *structurer) jump(from, to int) {
	if s.writtenHere(from, to) {
		s.write(to)
	} else {
		s.instr(mswasm.Br, uint64(s.label(from, to)))
	}
}

func (s *structurer) leave(n int) {
	switch succs := s.nodes[n].succs; {
	case s.nodes[n].table:
		labels := make([]uint32, len(succs))
		for i, succ := range succs {
			labels[i] = s.label(n, succ)
		}
		s.instr(mswasm.BrTable, uint64(len(s.fn.Tables)))
		s.fn.Tables = append(s.fn.Tables, labels)
	case len(succs) == 1:
		s.jump(n, succs[0])
	case len(succs) == 2:
		s.branch(n, succs[0], succs[1])
	}
}

// branch nests the smaller side, so that a long chain of tests stays flat.
func (s *structurer) branch(n, taken, other int) {
	size := func(to int) int {
		if !s.writtenHere(n, to) {
			return 0
		}
		return s.graph.Leave[to] - s.graph.Enter[to]
	}
	if size(taken) > size(other) {
		eqz, _ := mswasm.FindOp("eqz", mswasm.FuncType{Params: []mswasm.ValType{mswasm.I32}, Results: []mswasm.ValType{mswasm.I32}}, s.word)
		s.instr(eqz, 0)
		taken, other = other, taken
	}
	if s.writtenHere(n, taken) {
		s.open(mswasm.If)
		s.write(taken)
		s.close()
	} else {
		s.instr(mswasm.BrIf, uint64(s.label(n, taken)))
	}
	s.jump(n, other)
}
