package c2m

import (
	"cmp"
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/llvmir"
)

// Clang turns a call at the end of a function into a jump, and interpreters and state machines rely on
// that to run in constant stack. Protected code has to give up passing bounds to be sure of the same, so
// it does that only where such calls can follow each other without end.

// findTailCalls chooses the builtin that comes before each call that clang would make a jump.
func (t *translator) findTailCalls() {
	t.tails = map[*llvmir.Instr]string{}
	// The nodes are functions, calls, and the types that are called through pointers.
	numbers := map[any]int{}
	var nodes []int
	var succs [][]int
	node := func(key any) int {
		if _, ok := numbers[key]; !ok {
			numbers[key], nodes, succs = len(nodes), append(nodes, len(nodes)), append(succs, nil)
		}
		return numbers[key]
	}
	link := func(from, to any) {
		i, j := node(from), node(to)
		succs[i] = append(succs[i], j)
	}
	calls := map[int]*llvmir.Instr{}
	for _, g := range t.ir.Functions {
		if !isDefinition(g) || g.Attrs["disable-tail-calls"] == "true" {
			continue
		}
		if g.CallConv != "fastcc" { // the convention of those whose address is never taken
			link(g.ValueType, g)
		}
		for _, in := range tailCalls(g) {
			link(g, in)
			calls[node(in)] = in
			if callee, direct := in.Call.Callee.(*llvmir.Global); !direct {
				link(in, in.Elem)
			} else if link(in, callee); in.Elem == g.ValueType {
				t.tails[in] = "tail.wish" // a cycle may go through other files
			}
		}
	}
	for _, cycle := range graph.Cycles(nodes, func(n int) []int { return succs[n] }) {
		for _, n := range cycle {
			if in := calls[n]; in != nil {
				t.tails[in] = "tail.sibling"
			}
		}
	}
}

// tailCalls returns the calls that use nothing in g's frame, and after which g returns at once.
func tailCalls(g *llvmir.Global) (calls []*llvmir.Instr) {
	merged := map[arrival]llvmir.Value{}
	for _, b := range g.Blocks {
		for _, phi := range b.Instrs {
			for i := 0; phi.Op == "phi" && i < len(phi.Args); i++ {
				merged[arrival{phi.Targets[i], phi.Args[i]}] = phi
			}
		}
	}
	for _, b := range g.Blocks {
		for _, in := range slices.Backward(b.Instrs[:len(b.Instrs)-1]) {
			if makesNoCode(in) {
				continue
			}
			if in.Op == "call" && in.HasFlag("tail") && intrinsicName(in) == "" && returnsAtOnce(b, in, merged) {
				calls = append(calls, in)
			}
			break
		}
	}
	return calls
}

// An arrival is a value on its way from a block to a phi.
type arrival struct {
	from  *llvmir.Block
	value llvmir.Value
}

func makesNoCode(in *llvmir.Instr) bool {
	return in.Op == "phi" || in.Op == "call" && intrinsicName(in) == "lifetime.end"
}

// These bound the way from a call to the return that the optimiser has made it share.
const (
	maxExitBlocks = 4
	maxExitWork   = 256 // instructions in each
)

// returnsAtOnce reports whether the end of b leads to a return, of value or of nothing, with no work on the way.
func returnsAtOnce(b *llvmir.Block, value llvmir.Value, merged map[arrival]llvmir.Value) bool {
	for range maxExitBlocks {
		last := b.Instrs[len(b.Instrs)-1]
		if last.Op == "ret" {
			return len(last.Args) == 0 || last.Args[0] == value
		} else if last.Op != "br" || len(last.Targets) != 1 {
			return false
		}
		b, value = last.Targets[0], cmp.Or(merged[arrival{b, value}], value)
		if len(b.Instrs) > maxExitWork || slices.ContainsFunc(b.Instrs[:len(b.Instrs)-1], func(in *llvmir.Instr) bool { return !makesNoCode(in) }) {
			return false
		}
	}
	return false
}
