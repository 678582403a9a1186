package plan

import (
	"cmp"
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// Bounds that many checks use are put in a record in memory, which frees their registers. The record
// also holds the room: how many bytes lie between the root and the end of its object. Then
//
//	s->count, s->name, s->next
//
// each cost one comparison of the room with a constant.
const (
	minRecordUses = 4  // fewer checks would not repay the stores
	maxRecords    = 24 // in one frame
	maxRoom       = 1<<16 - 1
)

// FollowsRoot reports whether a check and those merged into it lie at small constant offsets after
// the root of their bounds.
func (u *Unit) FollowsRoot(c *Check) bool {
	base, offset := c.Pointer.Split()
	start, size, _ := c.Layout()
	return base == u.Bounds(base).Root && offset+start >= 0 && offset+start+int64(size) <= maxRoom
}

func (u *Unit) chooseRecords() {
	checks, weight := map[*Bounds][]*Check{}, map[*Bounds]int{}
	var candidates []*Bounds
	u.Each(func(v *ssa.Value) {
		for _, c := range u.Checks[v.ID] {
			if c.Removed || c.Covered || !c.IsAccess() || c.Size > maxMergedSize {
				continue
			}
			b := u.Bounds(c.Pointer)
			if !u.FollowsRoot(c) || b.Kind <= Fixed || u.HasConstantSize(b) {
				continue
			}
			if b.Kind == Linked { // its record is static, and costs the function nothing
				c.ByRoom = u.plan.Module.Symbols[b.Root.Imm].TLS == ""
				continue
			}
			if u.Paces[v.Block.ID] == Seldom { // a call is as small without a record
				continue
			}
			if weight[b]++; weight[b] == 1 {
				candidates = append(candidates, b)
			}
			if checks[b] = append(checks[b], c); u.Graph.Loop[v.Block.ID] != graph.None && u.IsOutsideLoop(b.Root, v.Block) {
				weight[b] += minRecordUses / 2
			}
		}
	})
	slices.SortStableFunc(candidates, func(a, b *Bounds) int { return cmp.Compare(weight[b], weight[a]) })
	for _, b := range candidates[:min(len(candidates), maxRecords)] {
		if weight[b] < minRecordUses || u.Live != nil { // a record would not see the object die
			break
		}
		var uses []Point
		for _, c := range checks[b] {
			c.ByRoom, uses = true, append(uses, before(c.At))
		}
		for _, p := range u.dominating(uses, b.Root) {
			u.Records[p] = append(u.Records[p], b)
		}
	}
}

// A Memo remembers the last look-up of the pointers that a loop loads from one place, as in
//
//	while (...) s->out[s->used++] = c;
//
// where the store of a char forces s->out to be loaded again on every pass. The loop neither makes
// calls nor stores pointers, so equal addresses have equal bounds.
type Memo struct {
	ID     int
	Header int // it holds inside this loop
}

type memoKey struct {
	header int
	slot   anchor
	offset int64
}

func (u *Unit) chooseMemos() {
	g, disturbed := u.Graph, map[int]bool{}
	u.Each(func(v *ssa.Value) {
		storesPointer := v.Op == "store" && v.Args[1].Type == mswasm.Handle
		if storesPointer || v.IsCall() || v.Mode != "" && v.Mode != "plain" || v.Op == "atomic.fence" || v.Op == "alloca" || v.Op == "stack.restore" {
			for header := g.Loop[v.Block.ID]; header != graph.None && !disturbed[header]; header = g.Outer[header] {
				disturbed[header] = true
			}
		}
	})
	memos := map[memoKey]*Memo{}
	u.Each(func(v *ssa.Value) {
		if v.Op != "load" || v.Type != mswasm.Handle || !u.Bounds(v).Wanted || len(memos) == maxRecords {
			return
		}
		b, key := u.Bounds(v), memoKey{header: graph.None}
		key.slot, key.offset = anchorOf(v.Args[0])
		outside := func(header int, part *ssa.Value) bool {
			return part == nil || part.Block == nil || !g.InLoop(header, part.Block.ID)
		}
		for h := g.Loop[v.Block.ID]; h != graph.None && !disturbed[h] && outside(h, key.slot.base) && outside(h, key.slot.index); h = g.Outer[h] {
			key.header = h
		}
		if key.header == graph.None {
			return
		}
		if memos[key] == nil {
			memos[key] = &Memo{v.ID, key.header}
			entry := Point{u.Blocks[g.Idom[key.header]], AtExit}
			u.Memos[entry] = append(u.Memos[entry], memos[key])
		}
		b.Memo = memos[key]
	})
}
