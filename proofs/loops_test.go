package proofs

import "aegis/toolchain/mswasm"

// A counter goes from `from` by step, for some passes.
type counter struct {
	t                  mswasm.ValType
	from, step, passes int
	sign               string // "_s" or "_u"
	local              int
}

// countedLoop walks exactly over a handle, in the shapes that m2c's range test knows. It always ends,
// since a counter that runs on takes the access out of bounds.
func (g *generator) countedLoop() {
	c := counter{t: pick(g.random, i32, i32, i64), from: 100, step: pick(g.random, 1, 1, -1, 2, -2, 3), passes: 1 + g.IntN(6),
		sign: pick(g.random, "_s", "_u")}
	if g.oneIn(2) { // it crosses the place where only the other order wraps
		c.from = map[string]int{"_s": 0, "_u": 1 << (c.t.Bits - 1)}[c.sign] - c.step*g.IntN(c.passes)
	}
	if g.errs(often) { // the counter may wrap, in one order or the other
		c.from = pick(g.random, 0, 1<<(c.t.Bits-1)) - c.step*g.IntN(c.passes+2) + g.IntN(3) - 1
	}
	info := g.findOp(pick(g.random, i32, i64), pick(g.random, "load", "store"))
	scale, mask := pick(g.random, 1, 2, 3), pick(g.random, 0, 0, 1, 3)
	travel := (c.passes - 1) * c.step * scale
	room := max(travel, -travel) + mask + info.Bytes
	g.handle(room)
	g.number(i64, room+g.slip(2*often))
	g.op("handle.setbounds")
	g.advance(max(-travel, 0) + g.slip(2*often))
	h := g.keep(handle)
	g.number(c.t, c.from)
	c.local = g.keep(c.t)
	goesOn, place := g.loopTest(c), g.loopPlace(c, h, scale)
	pass := func() {
		if place(); mask > 0 {
			g.get(sum)
			g.constant(i64, mask)
			g.op("i64.and", "handle.add")
		}
		if info.Does == "store" {
			g.get(g.variable(want{t: info.Type(i64).Params[1]}))
		}
		if g.emit(info.Code, 0); info.Does == "load" {
			g.widen(info.Type(i64).Results[0], "_u")
			g.mix()
		}
		if g.oneIn(4) && !g.small {
			g.statements(1)
		}
		g.get(c.local)
		g.constant(c.t, c.step)
		g.op(c.t.String() + ".add")
		g.set(c.local)
	}
	if g.oneIn(2) {
		g.block(mswasm.Loop, want{}, func() { pass(); goesOn(true); g.emit(mswasm.BrIf, 0) })
		return
	}
	g.block(mswasm.Block, want{}, func() {
		g.block(mswasm.Loop, want{}, func() { goesOn(false); g.emit(mswasm.BrIf, 1); pass(); g.emit(mswasm.Br, 0) })
	})
}

func (g *generator) widen(t mswasm.ValType, sign string) {
	if t == i32 {
		g.op("i64.extend_i32" + sign)
	}
}

// loopPlace returns what writes the address of one pass: by an index, or by a handle that steps.
func (g *generator) loopPlace(c counter, h, scale int) func() {
	if g.oneIn(4) {
		return func() {
			g.get(h)
			g.get(h)
			g.constant(i64, c.step*scale)
			g.op("handle.add")
			g.set(h)
		}
	}
	sign := c.sign
	if g.errs(often) {
		sign = pick(g.random, "_s", "_u")
	}
	index := func() {
		g.get(c.local)
		g.widen(c.t, sign)
		g.constant(i64, scale)
		g.op("i64.mul")
	}
	g.get(h)
	index()
	g.op("handle.sub")
	g.set(h)
	return func() { g.get(h); index(); g.op("handle.add") }
}

// loopTest returns what writes a test that has the given truth while the loop goes on.
func (g *generator) loopTest(c counter) func(truth bool) {
	opposite := map[string]string{"lt": "ge", "le": "gt", "gt": "le", "ge": "lt", "ne": "eq"}
	mirrored := map[string]string{"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "ne": "ne"}
	order, passes := pick(g.random, "lt", "le", "ne"), c.passes
	if order == "le" {
		passes--
	}
	if c.step < 0 {
		order = mirrored[order]
	}
	g.number(c.t, c.from+passes*c.step+g.slip(often))
	left, right := c.local, g.keep(c.t)
	if g.oneIn(2) {
		left, right, order = right, left, mirrored[order]
	}
	if order == "ne" {
		c.sign = ""
	}
	return func(truth bool) {
		negate := g.oneIn(3)
		if truth == negate {
			order = opposite[order]
		}
		g.get(left)
		g.get(right)
		if g.op(c.t.String() + "." + order + c.sign); negate {
			g.op("i32.eqz")
		}
	}
}
