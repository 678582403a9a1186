package plan

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/m2c/internal/ssa"
)

// Loop is an innermost loop that gets a second, fast copy. Before
//
//	for (i = 0; i < n; i++) sum += a[i] + a[i + 1];
//
// one test asks whether a[0] to a[n] are in bounds. If so, the fast copy runs without those checks.
// If not, the checked copy runs, and stops at the very access that is out of bounds, if it comes to one.
type Loop struct {
	Blocks []*ssa.Block // the header first
	Count  *Count       // nil if unknown; then every Span stands still
	Spans  []*Span
}

// A Span is what one test asks: whether Length bytes at First + k*Step are inside Bounds for every
// pass k. With no Bounds, it asks whether those numbers stay below 2^32, which shows that a 32-bit
// counter does not wrap.
type Span struct {
	First, Step *ssa.Value // words, as they are just before the loop
	Offset      int64      // added to First
	Length      uint64
	Bounds      *Bounds
	// Early marks what follows the exit test, and so does not happen on the last pass.
	Early bool
}

const (
	maxLoopValues  = 1200 // limits the code that a fast copy may add
	maxTightValues = 200
)

// IsOutsideLoop reports whether a value is made outside the innermost loop around a block.
func (u *Unit) IsOutsideLoop(v *ssa.Value, b *ssa.Block) bool {
	return v.Block == nil || !u.Graph.InLoop(u.Graph.Loop[b.ID], v.Block.ID)
}

func (u *Unit) versionLoops() {
	g := u.Graph
	members, outer := map[int][]*ssa.Block{}, map[int]bool{}
	for _, id := range g.Order {
		if header := g.Loop[id]; header != graph.None {
			members[header] = append(members[header], u.Blocks[id])
			outer[g.Outer[header]] = true
		}
	}
	u.Loops, u.Scans = map[*ssa.Block]*Loop{}, map[*ssa.Block]*Scan{}
	for _, header := range g.Order {
		if blocks := members[header]; blocks != nil {
			u.versionLoop(blocks, outer[header])
		}
	}
}

func (u *Unit) versionLoop(blocks []*ssa.Block, hasInner bool) {
	var checks []*Check
	size, calls := 0, false
	for _, b := range blocks {
		size += len(b.Values)
		for _, v := range b.Values {
			calls = calls || v.IsCall() || v.Op == "alloca"
			for _, c := range u.Checks[v.ID] {
				if !c.Removed {
					checks = append(checks, c)
				}
			}
		}
	}
	reason := ""
	switch {
	case hasInner:
		reason = "only innermost loops are copied"
	case calls:
		reason = "the loop makes calls"
	case !u.IsForSpeed():
		reason = "the function is not optimised for speed"
	case size > maxLoopValues:
		reason = "the loop is too large to copy"
	case u.skipsAhead(blocks):
		reason = "it is made only on the passes that a search for the next special byte does not skip"
	case len(checks) > 0:
		reason = u.cover(blocks, checks)
	}
	for _, b := range blocks {
		if reason == "" { // it runs only if the range test fails
			u.Paces[b.ID] = Seldom
		} else if u.Paces[b.ID] == Often && u.IsForSpeed() && !hasInner && !calls && size <= maxTightValues {
			u.Paces[b.ID] = Tight
		}
	}
	for _, c := range checks {
		if c.Reason == "" && reason != "" {
			c.Covered, c.Reason = false, reason
		}
	}
}

func (u *Unit) skipsAhead(blocks []*ssa.Block) bool {
	if !u.plan.options.Scans || u.Source.Has("target") { // which may forbid vectors
		return false
	}
	scan := u.findScan(blocks)
	if scan != nil {
		u.Scans[u.Blocks[u.Graph.Idom[blocks[0].ID]]] = scan
	}
	return scan != nil
}

// cover makes the Loop. If that is not worth it, it returns why.
func (u *Unit) cover(blocks []*ssa.Block, checks []*Check) string {
	a := newAffine(u, blocks)
	loop := &Loop{Blocks: blocks, Count: a.count()}
	if loop.Count != nil {
		loop.assume(loop.Count.assumes, false)
	}
	covered := 0
	for _, c := range checks {
		if c.Reason = a.cover(loop, c); c.Reason == "" {
			c.Covered = true
			covered++
		}
	}
	if 2*covered < len(checks) {
		return "most checks of this loop would stay in a copy"
	}
	u.Loops[u.Blocks[u.Graph.Idom[blocks[0].ID]]] = loop
	return ""
}

// cover adds the test that implies a check, or returns why there is none.
func (a *affine) cover(loop *Loop, c *Check) string {
	b := a.unit.Bounds(c.Pointer)
	if !a.isInvariant(b.Root) {
		return "the pointer is obtained inside the loop"
	}
	if live := a.unit.Live; live != nil && live.freesIn[a.header.ID] && b.mayDie() {
		return "another thread may free the object during the loop"
	}
	if c.Length != nil {
		return "its length varies"
	}
	f := a.form(c.Pointer)
	switch {
	case f == nil:
		return "the address does not advance in equal steps"
	case loop.Count == nil && (f.step != nil || len(f.assumes) > 0):
		return "the number of passes is not known before the loop"
	case b.Kind == Fixed && f.slack+c.Size > b.Size:
		return "the index may exceed the object"
	}
	early := loop.Count != nil && loop.Count.precedes(a.unit.Graph, c.At.Block)
	loop.assume(f.assumes, early)
	loop.add(&Span{First: a.orZero(f.start), Step: a.orZero(f.step), Offset: f.offset, Length: f.slack + c.Size, Bounds: b, Early: early})
	return ""
}

func (l *Loop) assume(spans []Span, early bool) {
	for _, s := range spans {
		s.Early = early
		l.add(&s)
	}
}

// add widens a test that differs only by a constant, or else adds a new one.
func (l *Loop) add(s *Span) {
	i := slices.IndexFunc(l.Spans, func(t *Span) bool {
		return t.First == s.First && t.Step == s.Step && t.Bounds == s.Bounds && t.Early == s.Early
	})
	if i < 0 {
		l.Spans = append(l.Spans, s)
		return
	}
	t := l.Spans[i]
	both := extent{s.Offset, s.Offset + int64(s.Length)}.join(extent{t.Offset, t.Offset + int64(t.Length)})
	t.Offset, t.Length = both.low, uint64(both.size())
}
