// Package graph analyses control-flow graphs: order, dominators and loops.
// Nodes are numbered from 0, and 0 is the entry.
package graph

import "slices"

// None stands for no node.
const None = -1

// Graph is a directed graph with its analyses. Unreachable nodes take part in none of them.
type Graph struct {
	Succs, Preds [][]int
	Order        []int   // reverse postorder
	Rank         []int   // the place in Order, or None if unreachable
	Idom         []int   // the immediate dominator; None for the entry
	Children     [][]int // in the dominator tree, by rank
	// Enter and Leave number a walk of the dominator tree; a subtree's numbers lie between them.
	Enter, Leave []int
	Loop         []int // the header of the innermost natural loop around a node, which may be itself
	Outer        []int // for a header, the header of the next loop out
	Reducible    bool

	loopEnter, loopLeave []int
}

// New analyses a graph in close to linear time.
func New(succs [][]int) *Graph {
	g := &Graph{Succs: succs, Preds: make([][]int, len(succs))}
	preorder, parent := g.search()
	g.findDominators(preorder, parent)
	g.Children, g.Enter, g.Leave = g.numberTree(g.Idom)
	g.findLoops()
	return g
}

func filled(n, value int) []int { return slices.Repeat([]int{value}, n) }

// Walk visits what is reachable from root depth first, without recursion. enter says whether
// to go into a node; leave follows for each node that was entered.
func Walk(root int, next [][]int, enter func(node, from int) bool, leave func(node int)) {
	type frame struct{ node, edge int }
	if !enter(root, None) {
		return
	}
	for stack := []frame{{root, 0}}; len(stack) > 0; {
		top := &stack[len(stack)-1]
		if top.edge == len(next[top.node]) {
			leave(top.node)
			stack = stack[:len(stack)-1]
			continue
		}
		node := next[top.node][top.edge]
		if top.edge++; enter(node, top.node) {
			stack = append(stack, frame{node, 0})
		}
	}
}

func (g *Graph) search() (preorder, parent []int) {
	parent, g.Rank = filled(len(g.Succs), None), filled(len(g.Succs), None)
	seen := make([]bool, len(g.Succs))
	Walk(0, g.Succs, func(node, from int) bool {
		if from != None {
			g.Preds[node] = append(g.Preds[node], from)
		}
		if seen[node] {
			return false
		}
		seen[node], parent[node] = true, from
		preorder = append(preorder, node)
		return true
	}, func(node int) { g.Order = append(g.Order, node) })
	slices.Reverse(g.Order)
	for rank, node := range g.Order {
		g.Rank[node] = rank
	}
	return preorder, parent
}

// findDominators is Lengauer and Tarjan's algorithm, with path compression alone.
func (g *Graph) findDominators(preorder, parent []int) {
	n := len(g.Succs)
	semi, best, ancestor, bucket := make([]int, n), make([]int, n), filled(n, None), make([][]int, n)
	g.Idom = filled(n, None)
	for i, node := range preorder {
		semi[node], best[node] = i, node
	}
	var path []int
	eval := func(node int) int {
		path = path[:0]
		for v := node; ancestor[v] != None && ancestor[ancestor[v]] != None; v = ancestor[v] {
			path = append(path, v)
		}
		for _, v := range slices.Backward(path) {
			if up := ancestor[v]; semi[best[up]] < semi[best[v]] {
				best[v] = best[up]
			}
			ancestor[v] = ancestor[ancestor[v]]
		}
		return best[node]
	}
	for _, node := range slices.Backward(preorder[1:]) {
		for _, pred := range g.Preds[node] {
			semi[node] = min(semi[node], semi[eval(pred)])
		}
		bucket[preorder[semi[node]]] = append(bucket[preorder[semi[node]]], node)
		up := parent[node]
		ancestor[node] = up
		for _, v := range bucket[up] {
			if g.Idom[v] = eval(v); semi[g.Idom[v]] >= semi[v] {
				g.Idom[v] = up
			}
		}
		bucket[up] = nil
	}
	for _, node := range preorder[1:] {
		if g.Idom[node] != preorder[semi[node]] {
			g.Idom[node] = g.Idom[g.Idom[node]]
		}
	}
}

// numberTree numbers the forest that parent describes.
func (g *Graph) numberTree(parent []int) (children [][]int, enter, leave []int) {
	children, enter, leave = make([][]int, len(parent)), filled(len(parent), None), filled(len(parent), None)
	for _, node := range g.Order {
		if up := parent[node]; up != None {
			children[up] = append(children[up], node)
		}
	}
	clock := 0
	for _, root := range g.Order {
		if parent[root] == None {
			Walk(root, children, func(node, _ int) bool { enter[node] = clock; clock++; return true },
				func(node int) { leave[node] = clock; clock++ })
		}
	}
	return children, enter, leave
}

// Dominates reports whether every path to b passes a. A node dominates itself.
func (g *Graph) Dominates(a, b int) bool {
	return g.Enter[a] <= g.Enter[b] && g.Leave[b] <= g.Leave[a]
}

// findLoops works from inner loops outward, and collapses each into its header.
func (g *Graph) findLoops() {
	n := len(g.Succs)
	g.Loop, g.Outer, g.Reducible = filled(n, None), filled(n, None), true
	merged := filled(n, None)
	find := func(node int) int {
		root := node
		for merged[root] != None {
			root = merged[root]
		}
		for node != root {
			node, merged[node] = merged[node], root
		}
		return root
	}
	for _, header := range slices.Backward(g.Order) {
		var work []int
		for _, pred := range g.Preds[header] {
			if g.Dominates(header, pred) {
				work, g.Loop[header] = append(work, pred), header
			} else if g.Rank[pred] > g.Rank[header] {
				g.Reducible = false
			}
		}
		for len(work) > 0 {
			node := find(work[len(work)-1])
			if work = work[:len(work)-1]; node == header {
				continue
			}
			if merged[node] = header; g.Loop[node] == node {
				g.Outer[node] = header
			} else {
				g.Loop[node] = header
			}
			work = append(work, g.Preds[node]...)
		}
	}
	_, g.loopEnter, g.loopLeave = g.numberTree(g.Outer)
}

// InLoop reports whether node is in the loop of header, at any depth.
func (g *Graph) InLoop(header, node int) bool {
	inner := g.Loop[node]
	return inner != None && g.loopEnter[header] <= g.loopEnter[inner] && g.loopLeave[inner] <= g.loopLeave[header]
}

// OutermostWithout returns the header of the largest loop around node that does not hold other, or None.
func (g *Graph) OutermostWithout(node, other int) int {
	found := None
	for h := g.Loop[node]; h != None && !g.InLoop(h, other); h = g.Outer[h] {
		found = h
	}
	return found
}

// Frontiers returns the dominance frontier of each node.
func (g *Graph) Frontiers() [][]int {
	frontiers := make([][]int, len(g.Succs))
	for _, join := range g.Order {
		for _, node := range g.Preds[join] {
			for ; node != g.Idom[join]; node = g.Idom[node] {
				if f := frontiers[node]; len(f) > 0 && f[len(f)-1] == join {
					break
				}
				frontiers[node] = append(frontiers[node], join)
			}
		}
	}
	return frontiers
}

// Cycles returns the strongly connected components with more than one node among nodes.
// succs gives the edges; those that leave nodes are ignored.
func Cycles(nodes []int, succs func(node int) []int) [][]int {
	local := make(map[int]int, len(nodes))
	for i, node := range nodes {
		local[node] = i
	}
	forward, backward := make([][]int, len(nodes)), make([][]int, len(nodes))
	for i, node := range nodes {
		for _, succ := range succs(node) {
			if j, ok := local[succ]; ok {
				forward[i], backward[j] = append(forward[i], j), append(backward[j], i)
			}
		}
	}
	seen := make([]bool, len(nodes))
	first := func(i, _ int) bool { was := seen[i]; seen[i] = true; return !was }
	var finished []int
	for i := range nodes {
		Walk(i, forward, first, func(i int) { finished = append(finished, i) })
	}
	clear(seen)
	var cycles [][]int
	for _, i := range slices.Backward(finished) {
		var cycle []int
		if Walk(i, backward, first, func(i int) { cycle = append(cycle, nodes[i]) }); len(cycle) > 1 {
			cycles = append(cycles, cycle)
		}
	}
	return cycles
}
