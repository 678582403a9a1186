package passes

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// removeDominated drops the checks whose bytes one earlier check has covered on every path. The second
// look may have let that one through, which says nothing of other bytes. So p[0] and p[4] do not vouch for p[2].
func removeDominated(f *ssa.Func) {
	h, left := newHistory(f), map[*ssa.Value]*ssa.Value{}
	h.walk(func(v *ssa.Value) {
		n, ok := needOfCheck(v)
		if !ok {
			return
		}
		if earlier := h.findOrAdd(n); earlier != nil {
			removeCheck(f, v, earlier)
		} else if v.Op == ssa.Leave { // a store needs a record of its own, for its slot
			if first := left[v.Args[0]]; first != nil && f.Graph.Dominates(first.Block.ID, v.Block.ID) {
				f.Replace(v, first)
			} else {
				left[v.Args[0]] = v
			}
		}
	})
}

// A history holds what has been checked on every path to the value that its walk has come to.
type history struct {
	*ssa.Func
	numbering
	epochs *epochs
	passed map[historyKey][]passed
	log    []historyKey
}

type historyKey struct {
	anchor
	epoch int
}

type passed struct {
	extent
	write bool
	at    *ssa.Value
}

// maxHistory is how many of an anchor's checks are searched, which keeps the walk linear.
const maxHistory = 128

func newHistory(f *ssa.Func) *history {
	return &history{Func: f, numbering: newNumbering(), epochs: findFreeEpochs(f), passed: map[historyKey][]passed{}}
}

func (h *history) walk(visit func(*ssa.Value)) {
	var marks []int
	graph.Walk(0, h.Graph.Children, func(id, _ int) bool {
		marks = append(marks, len(h.log))
		for _, v := range h.Blocks[id].Values {
			visit(v)
		}
		return true
	}, func(int) {
		mark := marks[len(marks)-1]
		for _, key := range h.log[mark:] {
			h.passed[key] = h.passed[key][:len(h.passed[key])-1]
		}
		h.log, marks = h.log[:mark], marks[:len(marks)-1]
	})
}

// findOrAdd returns where a need was met before. If it was not, it counts as met from here on.
func (h *history) findOrAdd(n need) *ssa.Value {
	if n.length != nil {
		return nil
	}
	a, shift := h.anchorOf(n.base)
	key, e := historyKey{anchor: a}, extentOf(n.Access, shift)
	if h.epochs != nil && h.Origin(n.base).MayDie() {
		key.epoch = h.epochs.at(ssa.Before(n.at))
	}
	list := h.passed[key]
	for _, p := range slices.Backward(list[max(len(list)-maxHistory, 0):]) {
		if p.holds(e) && (p.write || !n.Write || !h.Module.HasReadOnlyWindow()) {
			return p.at
		}
	}
	if !n.isEscape() {
		h.passed[key], h.log = append(list, passed{e, n.Write, n.at}), append(h.log, key)
	}
	return nil
}
