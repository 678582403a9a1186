package proofs

import (
	"slices"
	"strings"

	"aegis/toolchain/mswasm"
)

// A generator writes a random well-typed function. It knows how much room each handle has, so that
// accesses go right to the edge, and now and then it slips by a byte. It need not know what the
// function then does: the model says so.
type generator struct {
	random
	m        *mswasm.Module
	f        *mswasm.Func
	sealed   bool
	careful  bool // it never slips
	small    bool // it writes one statement, and slips far more
	callable int  // the functions below this index may be called
	labels   []label
	depth    int
}

// A want is a type, and for a handle the bytes that it should have from where it points.
type want struct {
	t    mswasm.ValType
	room int
}

type label struct {
	want
	loop bool
}

// Every function has these locals, and a helper takes the first three as parameters.
// The shelf points to four stored handles, each with shelfRoom.
const (
	shelf = iota
	wideHandle
	sum
	shelfRoom  = 16
	resultRoom = 16
)

var (
	variables    = []want{{handle, 32}, {handle, 64}, {i64, 0}, {handle, 32}, {handle, 8}, {i64, 0}, {i32, 0}, {i32, 0}}
	helperParams = types(handle, handle, i64)
)

var opcodes, allOpcodes = func() (map[string]mswasm.Opcode, []mswasm.Opcode) {
	byName, all := map[string]mswasm.Opcode{}, []mswasm.Opcode{}
	for code := range mswasm.Opcode(0xFFFF) {
		if info := code.Info(); info != nil {
			byName[info.Name], all = code, append(all, code)
		}
	}
	return byName, all
}()

func newGenerator(r random, m *mswasm.Module, sealed bool) *generator {
	return &generator{random: r, m: m, sealed: sealed, callable: len(m.Funcs)}
}

func (g *generator) emit(op mswasm.Opcode, imm int) {
	g.f.Code = append(g.f.Code, mswasm.Instr{Op: op, Imm: uint64(imm)})
}

func (g *generator) op(names ...string) {
	for _, name := range names {
		code, ok := opcodes[name]
		if !ok {
			panic("no opcode is named " + name)
		}
		g.emit(code, 0)
	}
}

func (g *generator) get(local int)  { g.emit(mswasm.LocalGet, local) }
func (g *generator) set(local int)  { g.emit(mswasm.LocalSet, local) }
func (g *generator) call(index int) { g.emit(mswasm.Call, index) }

func (g *generator) constant(t mswasm.ValType, n int) {
	g.emit(opcodes[t.String()+".const"], int(truncate(uint64(n), int(t.Bits))))
}

// number is a constant, which the compilers sometimes cannot see.
func (g *generator) number(t mswasm.ValType, n int) {
	if !g.oneIn(4) {
		g.constant(t, n)
		return
	}
	g.constant(i64, n)
	if g.call(observe); t == i32 {
		g.op("i32.wrap_i64")
	}
}

// keep moves the top of the stack to a new local.
func (g *generator) keep(t mswasm.ValType) int {
	g.f.Locals = append(g.f.Locals, t)
	local := len(g.f.Type.Params) + len(g.f.Locals) - 1
	g.set(local)
	return local
}

func (g *generator) errs(oneIn int) bool {
	if g.small {
		oneIn = oneIn/6 + 1
	}
	return !g.careful && g.oneIn(oneIn)
}

func (g *generator) slip(oneIn int) int {
	if g.errs(oneIn) {
		return pick(g.random, -1, 1)
	}
	return 0
}

// choose runs one of the ways, and when deeply nested one of the first few, which do not nest.
func (g *generator) choose(flat int, ways ...func()) {
	if g.depth++; g.depth+g.IntN(3) > 4 {
		ways = ways[:flat]
	}
	pick(g.random, ways...)()
	g.depth--
}

func (g *generator) block(op mswasm.Opcode, yields want, body func()) {
	g.emit(op, int(typeBytes[yields.t]))
	g.labels = append(g.labels, label{yields, op == mswasm.Loop})
	body()
	g.labels = g.labels[:len(g.labels)-1]
	g.op("end")
}

func (g *generator) begin(f *mswasm.Func) {
	g.f, g.labels = f, []label{{want: want{f.Type.Results[0], resultRoom}}}
	for _, v := range variables[len(f.Type.Params):] {
		f.Locals = append(f.Locals, v.t)
	}
}

func (g *generator) finish(body func()) {
	for local, v := range variables {
		if local > sum && v.t == handle {
			g.get(wideHandle)
			g.advance(g.IntN(64 - v.room + 1))
			g.set(local)
		}
	}
	body()
	g.value(g.labels[0].want)
}

// A helper is careful, since one slip would end all its callers early. Its arguments may be bad.
func (g *generator) helper(f *mswasm.Func) {
	g.careful = true
	g.begin(f)
	g.finish(func() { g.statements(2) })
	g.op("end")
}

// smallEntry is one statement of a kind that has edges, with little around it.
func (g *generator) smallEntry(f *mswasm.Func) {
	g.small, g.depth = true, 4
	g.begin(f)
	g.emit(mswasm.GlobalGet, g.global(handle, false))
	g.set(wideHandle)
	g.constant(i64, -1)
	g.set(sum)
	g.finish(func() {
		if g.sealed {
			pick(g.random, g.lifetime, g.bulk, g.roundTrip, g.roundTrip)()
		} else {
			pick(g.random, g.countedLoop, g.countedLoop, g.store)()
		}
	})
	g.get(sum)
	g.op("i64.xor", "end")
}

func (g *generator) entry(f *mswasm.Func) {
	g.begin(f)
	g.allocate(64)
	if g.set(wideHandle); g.sealed {
		g.allocate(32)
		g.set(shelf)
		for slot := range 4 {
			g.get(shelf)
			g.get(wideHandle)
			g.advance(shelfRoom * slot)
			g.emit(opcodes["handle.store"], 8*slot)
		}
	}
	g.finish(func() { g.statements(6) })
	for offset := 0; offset < 64; offset += 8 {
		g.get(wideHandle)
		g.emit(opcodes["i64.load"], offset)
		g.mix()
	}
	g.get(sum)
	g.op("i64.xor", "end")
}

// mix folds the i64 on the stack into the sum.
func (g *generator) mix() {
	g.get(sum)
	g.constant(i64, 31)
	g.op("i64.mul", "i64.add")
	g.set(sum)
}

func (g *generator) value(w want) {
	if w.t == (mswasm.ValType{}) {
		return
	}
	own := func() { g.integer(w.t) }
	if w.t == handle {
		own = func() { g.handle(w.room) }
	}
	g.choose(1, own, own, own, own, own, own, own, own,
		func() { g.value(w); g.value(w); g.condition(); g.op("select") },
		func() {
			g.condition()
			g.block(mswasm.If, w, func() { g.value(w); g.op("else"); g.value(w) })
		},
		func() {
			g.block(pick(g.random, mswasm.Block, mswasm.Block, mswasm.Loop), w, func() { g.branch(); g.value(w) })
		},
		func() { g.callHelper(w, own) })
}

func (g *generator) callHelper(w want, otherwise func()) {
	index := g.IntN(g.callable)
	if index < hostFuncs || g.m.Funcs[index].Type.Results[0] != w.t || w.room > resultRoom {
		otherwise()
		return
	}
	g.get(shelf)
	g.handle(variables[wideHandle].room)
	g.get(sum)
	g.call(index)
}

// variable returns a local that has what is wanted.
func (g *generator) variable(w want) int {
	for {
		if local := 1 + g.IntN(len(variables)-1); variables[local].t == w.t && variables[local].room >= w.room {
			return local
		}
	}
}

func (g *generator) global(t mswasm.ValType, mutable bool) int {
	var found []int
	for i, global := range g.m.Globals {
		if global.Type == t && global.Mutable == mutable {
			found = append(found, i)
		}
	}
	return pick(g.random, found...)
}

func (g *generator) condition() {
	g.integer(i32)
	g.constant(i32, pick(g.random, 1, 2, 3))
	g.op("i32.and")
}

func (g *generator) integer(t mswasm.ValType) {
	g.choose(2,
		func() { g.number(t, int(g.edgy(int(t.Bits)))) },
		func() { g.get(g.variable(want{t: t})) },
		func() { g.compute(t) }, func() { g.compute(t) }, func() { g.compute(t) },
		func() { g.access(g.findOp(t, "load"), g.place) },
		func() { g.inspect(t) })
}

// findOp returns a modelled "load" or "store" of t, or with "" some other operation that gives t.
func (g *generator) findOp(t mswasm.ValType, does string) *mswasm.OpInfo {
	for {
		info := pick(g.random, allOpcodes...).Info()
		typ := info.Type(i64)
		all := slices.Concat(typ.Params, typ.Results)
		plain := len(typ.Params) > 0 && !slices.Contains(all, handle) && isModelled(info)
		if (info.Does == does && does != "" || does == "" && plain) && all[len(all)-1] == t {
			return info
		}
	}
}

// isModelled reports whether Decode.v has an opcode: all but those that compute with floats.
func isModelled(info *mswasm.OpInfo) bool {
	t := info.Type(i64)
	return slices.Contains([]string{"const", "load", "store", "reinterpret"}, info.Does) ||
		!slices.ContainsFunc(slices.Concat(t.Params, t.Results), mswasm.ValType.IsFloat)
}

func (g *generator) compute(t mswasm.ValType) {
	info := g.findOp(t, "")
	for _, param := range info.Type(i64).Params {
		if param.IsFloat() {
			g.access(g.findOp(param, "load"), g.place)
		} else {
			g.value(want{t: param})
		}
	}
	if strings.HasPrefix(info.Does, "div") || strings.HasPrefix(info.Does, "rem") {
		g.divisor(t)
	}
	g.emit(info.Code, 0)
}

// divisor replaces the operands of a division by some that may trap, or else makes sure that they cannot.
func (g *generator) divisor(t mswasm.ValType) {
	if g.sealed && g.errs(3) {
		g.op("drop", "drop")
		g.number(t, 1<<(t.Bits-1))
		g.number(t, pick(g.random, 0, -1))
		return
	}
	g.constant(t, 4)
	g.op(t.String() + ".or")
	g.constant(t, ^2)
	g.op(t.String() + ".and")
}

func (g *generator) statements(count int) {
	for range count {
		g.choose(3, g.store, g.assign, g.show,
			g.store, g.bulk, g.branch, g.countedLoop, g.countedLoop, g.lifetime, g.shelve, g.useGlobal,
			func() { g.value(want{pick(g.random, i32, i64, handle), 8}); g.op("drop", "nop") },
			func() { g.block(mswasm.Block, want{}, func() { g.statements(2); g.branch(); g.statements(1) }) },
			func() {
				g.condition()
				g.block(mswasm.If, want{}, func() { g.statements(1); g.op("else"); g.statements(1) })
			})
	}
}

func (g *generator) assign() {
	local := 1 + g.IntN(len(variables)-1)
	if g.value(variables[local]); g.oneIn(2) {
		g.set(local)
		return
	}
	g.emit(mswasm.LocalTee, local)
	g.op("drop")
}

func (g *generator) show() {
	g.value(want{t: i64})
	g.call(observe)
	g.mix()
}

func (g *generator) useGlobal() {
	if g.sealed {
		t := pick(g.random, i32, i64)
		g.emit(mswasm.GlobalGet, g.global(t, true))
		g.value(want{t: t})
		g.emit(mswasm.GlobalSet, g.global(t, true))
		g.set(g.variable(want{t: t}))
	}
}

// branch may leave some blocks, and never goes round a loop.
func (g *generator) branch() {
	depth := g.IntN(min(len(g.labels), 3))
	to := g.labels[len(g.labels)-1-depth]
	if to.loop || depth == len(g.labels)-1 && !g.oneIn(4) {
		return
	}
	if g.oneIn(2) {
		g.value(to.want)
		g.condition()
		if g.emit(mswasm.BrIf, depth); to.t != (mswasm.ValType{}) {
			g.op("drop")
		}
		return
	}
	g.condition()
	g.block(mswasm.If, want{}, func() {
		g.integer(i32) // left on the stack
		g.jump(depth+1, to)
		g.op(pick(g.random, "nop", "drop"))
	})
}

func (g *generator) jump(depth int, to label) {
	switch g.value(to.want); {
	case g.errs(6):
		g.op("unreachable")
	case depth == len(g.labels)-1 && g.oneIn(2):
		g.op("return")
	case g.oneIn(2):
		g.emit(mswasm.Br, depth)
	default:
		table := []uint32{uint32(depth)}
		for i, l := range g.labels {
			if l == to {
				table = slices.Insert(table, g.IntN(len(table)+1), uint32(len(g.labels)-1-i))
			}
		}
		g.condition()
		g.emit(mswasm.BrTable, len(g.f.Tables))
		g.f.Tables = append(g.f.Tables, table)
	}
}
