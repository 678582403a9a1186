package graph

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// reach returns the nodes that paths from start get to without entering avoid.
func reach(succs [][]int, start, avoid int) []bool {
	seen := make([]bool, len(succs))
	Walk(start, succs, func(node, _ int) bool {
		fresh := node != avoid && !seen[node]
		seen[node] = node != avoid
		return fresh
	}, func(int) {})
	return seen
}

func eachRandomGraph(visit func(succs [][]int, g *Graph)) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		succs := make([][]int, 2+random.IntN(12))
		for node := range succs {
			for range random.IntN(4) {
				succs[node] = append(succs[node], 1+random.IntN(len(succs)-1))
			}
		}
		visit(succs, New(succs))
	}
}

func TestDominatorsAndFrontiersMatchTheirDefinitions(t *testing.T) {
	eachRandomGraph(func(succs [][]int, g *Graph) {
		frontiers := g.Frontiers()
		for _, a := range g.Order {
			without := reach(succs, 0, a)
			for _, b := range g.Order {
				if g.Dominates(a, b) == without[b] {
					t.Fatalf("%v: Dominates(%d, %d) is wrong", succs, a, b)
				}
				meets := slices.ContainsFunc(g.Preds[b], func(p int) bool { return !without[p] }) && (a == b || without[b])
				if slices.Contains(frontiers[a], b) != meets {
					t.Fatalf("%v: the frontier of %d is %v, which is wrong about %d", succs, a, frontiers[a], b)
				}
			}
		}
	})
}

func TestLoopsHoldWhatReachesTheirLatches(t *testing.T) {
	loops, irreducible := 0, 0
	eachRandomGraph(func(succs [][]int, g *Graph) {
		if !g.Reducible {
			irreducible++
			return
		}
		for _, header := range g.Order {
			for _, node := range g.Order {
				onward := reach(succs, node, header)
				want := slices.ContainsFunc(g.Preds[header], func(p int) bool { return g.Dominates(header, p) && (onward[p] || node == header) })
				if got := g.Loop[header] == header && g.InLoop(header, node); got != want {
					t.Fatalf("%v: InLoop(%d, %d) = %v", succs, header, node, got)
				} else if got {
					loops++
				}
			}
		}
	})
	if loops == 0 || irreducible == 0 {
		t.Errorf("the graphs had %d nodes in loops, and %d were irreducible", loops, irreducible)
	}
}

func TestCyclesJoinNodesThatReachEachOther(t *testing.T) {
	eachRandomGraph(func(succs [][]int, g *Graph) {
		cycles := Cycles(g.Order, func(node int) []int { return succs[node] })
		for _, a := range g.Order {
			for _, b := range g.Order {
				got := slices.ContainsFunc(cycles, func(c []int) bool { return slices.Contains(c, a) && slices.Contains(c, b) })
				if a != b && got != (reach(succs, a, None)[b] && reach(succs, b, None)[a]) {
					t.Fatalf("%v: the cycles %v are wrong about %d and %d", succs, cycles, a, b)
				}
			}
		}
	})
}
