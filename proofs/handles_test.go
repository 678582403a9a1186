package proofs

import "aegis/toolchain/mswasm"

// How seldom the generator slips: at the many ordinary places, and at the few special ones.
const (
	seldom = 90
	often  = 12
)

// allocate leaves a new zeroed segment on the stack.
func (g *generator) allocate(size int) {
	g.number(i64, size)
	g.op("new_segment")
	h := g.keep(handle)
	g.get(h)
	g.call(address)
	if g.call(placed); !g.sealed {
		g.get(h)
		g.constant(i32, 0)
		g.constant(i64, size)
		g.call(fill)
	}
	g.get(h)
}

// advance moves the handle on the stack, sometimes by way of a far place.
func (g *generator) advance(n int) {
	if g.oneIn(8) {
		far := int(g.edgy(64))
		g.number(i64, far)
		g.op("handle.sub")
		n += far
	}
	g.number(i64, n)
	g.op("handle.add")
}

// handle leaves a handle that has room bytes, often exactly.
func (g *generator) handle(room int) {
	toEdge := func(has int) { g.advance(pick(g.random, 0, has-room, g.IntN(has-room+1)) + g.slip(seldom)) }
	variable := func() {
		local := g.variable(want{handle, room})
		g.get(local)
		toEdge(variables[local].room)
	}
	sealed := func(most int, way func()) func() {
		if !g.sealed || room > most {
			return variable
		}
		return way
	}
	g.choose(3, variable, variable,
		func() { g.emit(mswasm.GlobalGet, g.global(handle, false)); toEdge(storageSize) },
		func() { g.allocate(room + g.slip(seldom)) },
		func() {
			g.value(want{handle, room})
			g.number(i64, pick(g.random, room, room, room+3, -1)+g.slip(seldom))
			g.op("handle.setbounds")
		},
		func() {
			if variable(); g.errs(40) {
				g.op("drop", "handle.null")
			}
		},
		sealed(shelfRoom, func() { g.get(shelf); g.emit(opcodes["handle.load"], 8*g.IntN(4)+g.slip(seldom)); toEdge(shelfRoom) }),
		sealed(64, func() { g.throughMemory(room) }),
		sealed(64, func() {
			g.value(want{handle, room})
			g.emit(mswasm.GlobalSet, g.global(handle, true))
			g.emit(mswasm.GlobalGet, g.global(handle, true))
		}))
}

// throughMemory stores a handle at any alignment, disturbs what is around it, and loads it again.
func (g *generator) throughMemory(room int) {
	g.value(want{handle, room})
	stored := g.keep(handle)
	g.handle(40)
	box, slot := g.keep(handle), 8+pick(g.random, 0, 8, g.IntN(9))
	at := func(offset int) { g.get(box); g.advance(offset) }
	at(slot)
	g.get(stored)
	g.op("handle.store")
	switch beside := pick(g.random, slot-8, slot+8) + g.slip(often/2); g.IntN(5) {
	case 0: // The same bytes again, but as data.
		if beside = max(beside, 0); g.errs(often / 2) {
			beside = slot
		}
		at(beside)
		at(beside)
		g.op("i64.load", "i64.store")
	case 1:
		at(beside)
		g.get(wideHandle)
		g.op("handle.store")
	case 2:
		at(beside)
		g.constant(i32, 0)
		g.number(i64, 8)
		g.call(fill)
	case 3:
		to, before := 8+g.IntN(17), g.IntN(9)
		at(to - before)
		at(slot - before)
		g.number(i64, before+pick(g.random, 8, 8+g.IntN(9))+g.slip(often/2))
		g.call(move)
		slot = to
	}
	g.get(box)
	g.emit(opcodes["handle.load"], slot)
}

func (g *generator) roundTrip() {
	g.throughMemory(8)
	g.op("i64.load")
	g.mix()
}

// place leaves a handle for an access of some bytes, and returns the offset for the instruction.
func (g *generator) place(bytes int) int {
	offset := pick(g.random, 0, g.IntN(9))
	if !g.oneIn(3) {
		g.value(want{handle, offset + bytes})
		return offset + max(g.slip(seldom), 0)
	}
	mask := pick(g.random, 1, 3, 7, 15)
	g.handle(offset + bytes + mask)
	g.integer(i64)
	g.constant(i64, mask+g.slip(seldom))
	g.op("i64.and", "handle.add")
	return offset
}

func (g *generator) access(info *mswasm.OpInfo, place func(bytes int) int) {
	offset := place(info.Bytes)
	if params := info.Type(i64).Params; info.Does == "store" {
		if g.value(want{t: mswasm.Int(int(params[1].Bits))}); params[1].IsFloat() {
			g.op(map[mswasm.ValType]string{f32: "f32.reinterpret_i32", f64: "f64.reinterpret_i64"}[params[1]])
		}
	}
	g.emit(info.Code, offset)
}

// store writes once, or several times near one handle, where m2c merges and drops checks.
func (g *generator) store() {
	storeOp := func() *mswasm.OpInfo { return g.findOp(pick(g.random, i32, i32, i64, i64, f32, f64), "store") }
	if !g.small && !g.oneIn(3) {
		g.access(storeOp(), g.place)
		return
	}
	g.handle(24)
	g.constant(i64, 24)
	g.op("handle.setbounds")
	h := g.keep(handle)
	for range 3 {
		g.access(storeOp(), func(bytes int) int {
			g.get(h)
			return pick(g.random, 1, 24-bytes, 24-bytes, 1+g.IntN(24-bytes)) + g.slip(often)
		})
	}
}

func (g *generator) bulk() {
	n, does := pick(g.random, 0, 8, g.IntN(33)), pick(g.random, move, fill)
	if g.value(want{handle, n}); does == move {
		g.value(want{handle, n})
	} else {
		g.integer(i32)
	}
	g.number(i64, n+g.slip(often))
	g.call(does)
}

// inspect makes a number from handles, which may be out of bounds, null or forged.
func (g *generator) inspect(t mswasm.ValType) {
	some := func() {
		g.choose(2, func() { g.handle(8) }, func() { g.op("handle.null") }, func() {
			if g.handle(8); g.sealed {
				g.op("handle.load")
			}
		})
		if g.oneIn(2) {
			g.advance(int(g.edgy(64)))
		}
		if g.oneIn(4) {
			g.number(i64, g.IntN(9))
			g.op("handle.setbounds")
		}
	}
	if some(); t == i64 {
		g.op("handle.get_offset")
		return
	}
	some()
	g.op(pick(g.random, "handle.eq", "handle.lt"))
}

func (g *generator) shelve() {
	if g.sealed {
		g.get(shelf)
		g.value(want{handle, shelfRoom})
		g.emit(opcodes["handle.store"], 8*g.IntN(4))
	}
}

// lifetime frees a segment, lets another take its address, and may go on to use the first.
func (g *generator) lifetime() {
	if !g.sealed {
		return
	}
	size := pick(g.random, 16, 24, 64)
	g.allocate(size)
	h := g.keep(handle)
	g.get(h)
	g.get(h)
	g.op("handle.store")
	g.get(h)
	g.op("handle.load")
	g.constant(i64, 12)
	g.op("handle.setbounds")
	alias := g.keep(handle)
	use := func(h int) {
		g.get(h)
		g.op("handle.load", "handle.get_offset")
		g.mix()
	}
	use(alias)
	g.get(h)
	g.advance(g.slip(2 * often))
	g.number(i64, size+g.slip(often))
	g.op("handle.setbounds", "free_segment")
	g.allocate(size)
	use(g.keep(handle))
	if g.errs(4) {
		pick(g.random, func() { use(alias) }, func() { use(h) },
			func() { g.get(h); g.op("free_segment") },
			func() { g.op("handle.null", "free_segment") },
			func() { g.emit(mswasm.GlobalGet, g.global(handle, false)); g.op("free_segment") })()
	}
}
