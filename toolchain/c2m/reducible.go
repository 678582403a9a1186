package c2m

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/mswasm"
)

// makeReducible gives every cycle in a region a single entry, and then does the same inside each.
// The region is entered only through its first node, and edges back to that node do not count.
func (f *function) makeReducible(region []int) {
	cycles := graph.Cycles(region[1:], func(n int) []int { return f.nodes[n].succs })
	cycleOf := map[int]int{} // counts from 1
	for i, cycle := range cycles {
		for _, n := range cycle {
			cycleOf[n] = i + 1
		}
	}
	entered, sources := map[int]bool{}, map[int][]int{}
	for _, n := range region {
		for _, succ := range f.nodes[n].succs {
			entered[succ] = entered[succ] || cycleOf[succ] != cycleOf[n]
			if list := sources[succ]; len(list) == 0 || list[len(list)-1] != n {
				sources[succ] = append(list, n)
			}
		}
	}
	var inner [][]int
	detours := map[edge]int{}
	for _, cycle := range cycles {
		entries := slices.DeleteFunc(slices.Clone(cycle), func(n int) bool { return !entered[n] })
		header := entries[0]
		if len(entries) > 1 {
			header = f.dispatcher(entries, sources, detours)
		}
		inner = append(inner, append([]int{header}, slices.DeleteFunc(cycle, func(n int) bool { return n == header })...))
	}
	for _, n := range region {
		for i, succ := range f.nodes[n].succs {
			if detour, ok := detours[edge{n, succ}]; ok {
				f.nodes[n].succs[i] = detour
			}
		}
	}
	for _, region := range inner {
		f.makeReducible(region)
	}
}

// dispatcher returns a new header for a cycle with several entries. Each edge to an entry gets a
// detour, which notes the entry that was meant and goes to the header.
func (f *function) dispatcher(entries []int, sources map[int][]int, detours map[edge]int) int {
	wanted := f.newLocal(mswasm.I32)
	header := f.build(func() { f.emit(wanted) }, slices.Clone(entries)...)
	f.nodes[header].table = true
	for i, entry := range entries {
		for _, source := range sources[entry] {
			detours[edge{source, entry}] = f.build(func() {
				f.assign([]*expr{wanted}, []*expr{f.number(mswasm.I32, int64(i))})
			}, header)
		}
	}
	return header
}
