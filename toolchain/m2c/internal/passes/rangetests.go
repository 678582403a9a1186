package passes

import (
	"slices"

	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// A span is what one test asks: whether an extent from first + k*step is inside the bounds of root on
// every pass k. With no root, it asks whether those numbers stay below 2^32. A nil first or step is zero.
type span struct {
	first, step, root *ssa.Value
	early             bool // it follows the exit test, and so does not happen on the last pass
	extent
	users []*ssa.Value // what will name the test as its witness
}

// coverage finds the tests that stand for the checks of one loop.
type coverage struct {
	*affine
	passes *count // nil if unknown
	frees  bool
	spans  []*span
}

func newCoverage(f *ssa.Func, l *loop) *coverage {
	c := &coverage{affine: newAffine(f, l.blocks)}
	c.passes = c.count()
	c.frees = f.Module.Temporal && slices.ContainsFunc(l.blocks, func(b *ssa.Block) bool { return slices.ContainsFunc(b.Values, f.MayFree) })
	return c
}

// obstacle returns why no range test implies a check, or "".
func (c *coverage) obstacle(n need) string {
	switch {
	case !c.isInvariant(n.base.Root):
		return "the pointer is obtained inside the loop"
	case c.frees && c.Origin(n.base).MayDie():
		return "another thread may free the object during the loop"
	case n.length != nil:
		return "its length varies"
	}
	switch f := c.form(n.base); {
	case f == nil:
		return "the address does not advance in equal steps"
	case c.passes == nil && (f.step != nil || len(f.assumes) > 0):
		return "the number of passes is not known before the loop"
	case c.Origin(n.base) == ssa.Fixed && f.slack+n.Size > c.FixedSize(n.base):
		return "the index may exceed the object"
	}
	return ""
}

// insertRangeTests takes out of each fast copy the checks that tests before it can cover.
func insertRangeTests(f *ssa.Func) {
	for _, l := range findLoops(f) {
		if l.blocks[0].Version != ssa.Fast {
			continue
		}
		c := newCoverage(f, l)
		for _, b := range l.blocks {
			for _, v := range b.Values {
				if n, ok := needOfCheck(v); ok && c.obstacle(n) == "" {
					c.cover(n)
				}
			}
		}
		c.guard(f.Preheader(c.header.ID))
	}
}

func (c *coverage) cover(n need) {
	covered := c.Insert(ssa.Before(n.at), ssa.Covered, ssa.None, n.base)
	covered.Accesses = []ssa.Access{n.Access}
	removeCheck(c.Func, n.at, covered)
	f := c.form(n.base)
	c.assume(f.assumes)
	e := extentOf(n.Access, f.offset)
	e.high += int64(f.slack)
	c.add(span{first: f.start, step: f.step, root: n.base.Root, extent: e}, covered)
}

func (c *coverage) assume(widenings []widening) {
	for _, w := range widenings {
		c.add(w.test, w.value)
	}
}

// add widens a test that differs only by a constant, or else adds a new one.
func (c *coverage) add(s span, user *ssa.Value) {
	s.early = s.step != nil && follows(c.Graph, c.passes.stay, user.Block)
	i := slices.IndexFunc(c.spans, func(t *span) bool {
		return t.first == s.first && t.step == s.step && t.root == s.root && t.early == s.early
	})
	if i < 0 {
		i, c.spans = len(c.spans), append(c.spans, &s)
	}
	c.spans[i].extent, c.spans[i].users = c.spans[i].join(s.extent), append(c.spans[i].users, user)
}

// guard makes the block before the loop choose the fast copy if every test passes.
func (c *coverage) guard(before *ssa.Block) {
	at, last := ssa.End(before), c.orZero(nil)
	if slices.ContainsFunc(c.spans, func(s *span) bool { return s.step != nil }) {
		c.assume(c.passes.assumes)
		last = c.Insert(at, ssa.LastPass, c.Word, c.passes.from, c.passes.step, c.passes.limit)
		last.Imm, last.Stay = c.passes.comparison, c.passes.stay
	}
	all := c.Constant(mswasm.I32, 1)
	for i, s := range c.spans {
		test := c.Insert(at, ssa.WrapTest, mswasm.I32, c.orZero(s.first), c.orZero(s.step), last)
		if s.root != nil {
			test.Op, test.Args = ssa.RangeTest, append(test.Args, s.root)
		}
		if s.step == nil {
			test.Args[2] = c.orZero(nil)
		}
		test.Accesses, test.Imm = []ssa.Access{{Offset: s.low, Size: uint64(s.size())}}, uint64(oneIf(s.early))
		for _, user := range s.users {
			user.Witnesses = []*ssa.Value{test}
		}
		if i > 0 {
			test = c.Insert(at, ssa.And, mswasm.I32, all, test)
		}
		all = test
	}
	before.Control = c.Insert(at, ssa.Likely, mswasm.I32, all)
}
