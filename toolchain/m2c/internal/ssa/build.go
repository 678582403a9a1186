package ssa

import (
	"fmt"
	"slices"
	"strconv"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/mswasm"
)

// incoming stands for the value of a local at the start of a block, until resolveLocals has found it.
const incoming = "incoming"

type frame struct {
	label     *Block // where a branch goes
	otherwise *Block // the else side of an if that has not reached it
	results   []int  // the locals that carry the block's results
	height    int
	loop      bool
}

type builder struct {
	*Func
	m       *mswasm.Module
	source  *mswasm.Func
	block   *Block // nil in unreachable code
	skipped int    // blocks opened in unreachable code
	pos     uint32
	stack   []*Value
	frames  []frame
	locals  []local
	prefix  string // "try" or "tail", until the call that it applies to
}

// Build converts a function of a valid module.
func Build(m *mswasm.Module, source *mswasm.Func) *Func {
	b := &builder{Func: &Func{Word: m.Word(), shared: map[valueKey]*Value{}}, m: m, source: source}
	b.block = b.newBlock()
	for i, t := range slices.Concat(source.Type.Params, source.Locals) {
		b.locals = append(b.locals, local{t: t})
		if i < len(source.Type.Params) {
			p := b.add(Param, t)
			p.Imm = uint64(i)
			b.Params = append(b.Params, p)
			b.set(i, p)
		}
	}
	outermost := b.open(b.newBlock(), source.Type.Results)
	results := outermost.results
	for _, in := range source.Code {
		if b.pos = in.Pos; b.block != nil || !b.skip(in) {
			b.step(in)
		}
	}
	if b.block != nil {
		b.finish(Return, b.popN(len(results)))
	}
	succs := make([][]int, len(b.Blocks))
	for i, block := range b.Blocks {
		for _, succ := range block.Succs {
			succs[i] = append(succs[i], succ.ID)
		}
	}
	b.Graph = graph.New(succs)
	b.resolveLocals()
	b.simplify()
	return b.Func
}

// Forward builds a function that passes its parameters to function index, and returns the results.
func Forward(m *mswasm.Module, index int) *Func {
	source := &mswasm.Func{Type: m.Funcs[index].Type}
	for i := range source.Type.Params {
		source.Code = append(source.Code, mswasm.Instr{Op: mswasm.LocalGet, Imm: uint64(i)})
	}
	source.Code = append(source.Code, mswasm.Instr{Op: mswasm.Call, Imm: uint64(index)},
		mswasm.Instr{Op: mswasm.Return}, mswasm.Instr{Op: mswasm.End})
	return Build(m, source)
}

func (b *builder) newBlock() *Block {
	b.Blocks = append(b.Blocks, &Block{ID: len(b.Blocks)})
	return b.Blocks[len(b.Blocks)-1]
}

func (b *builder) add(op string, t mswasm.ValType, args ...*Value) *Value {
	v := b.newValue(op, t, args...)
	v.Block, v.Pos = b.block, b.pos
	b.block.Values = append(b.block.Values, v)
	return v
}

func (b *builder) push(v *Value) {
	if v.Type != (mswasm.ValType{}) {
		b.stack = append(b.stack, v)
	}
}

func (b *builder) popN(n int) []*Value {
	values := slices.Clone(b.stack[len(b.stack)-n:])
	b.stack = b.stack[:len(b.stack)-n]
	return values
}

func (b *builder) pop() *Value { return b.popN(1)[0] }

// finish ends the current block.
func (b *builder) finish(exit Exit, controls []*Value, succs ...*Block) {
	from := b.block
	from.Exit, from.Controls, from.Succs, from.Pos = exit, controls, succs, b.pos
	for _, succ := range succs {
		from.Slots = append(from.Slots, len(succ.Preds))
		succ.Preds = append(succ.Preds, from)
	}
	b.block, b.prefix = nil, ""
}

func (b *builder) open(label *Block, results []mswasm.ValType) *frame {
	f := frame{label: label, height: len(b.stack)}
	for _, t := range results {
		f.results = append(f.results, len(b.locals))
		b.locals = append(b.locals, local{t: t})
	}
	b.frames = append(b.frames, f)
	return &b.frames[len(b.frames)-1]
}

// target passes the top of the stack to a label, and returns the label's block.
func (b *builder) target(depth int) *Block {
	f := &b.frames[len(b.frames)-1-depth]
	for i, index := range f.results {
		b.set(index, b.stack[len(b.stack)-len(f.results)+i])
	}
	return f.label
}

// skip reports whether an instruction in unreachable code can be ignored.
func (b *builder) skip(in mswasm.Instr) bool {
	switch in.Op {
	case mswasm.Block, mswasm.Loop, mswasm.If:
		b.skipped++
	case mswasm.End:
		if b.skipped == 0 {
			return false
		}
		b.skipped--
	case mswasm.Else:
		return b.skipped > 0
	}
	return true
}

func (b *builder) step(in mswasm.Instr) {
	switch in.Op {
	case mswasm.Nop:
	case mswasm.Drop:
		b.pop()
	case mswasm.Select:
		args := b.popN(3)
		b.push(b.add(Select, args[0].Type, args...))
	case mswasm.LocalGet:
		b.push(b.get(int(in.Imm)))
	case mswasm.LocalSet:
		b.set(int(in.Imm), b.pop())
	case mswasm.LocalTee:
		b.set(int(in.Imm), b.stack[len(b.stack)-1])
	case mswasm.GlobalGet:
		b.push(b.global(in.Imm))
	case mswasm.GlobalSet:
		b.add(SetVariable, mswasm.ValType{}, b.pop()).Imm = in.Imm
	case mswasm.Call:
		b.call(int(in.Imm))
	default:
		if info := in.Op.Info(); info.Does != "" {
			b.operation(in, info)
		} else {
			b.control(in)
		}
	}
}

func (b *builder) global(index uint64) *Value {
	g := b.m.Globals[index]
	if g.IsVariable() {
		v := b.add(GetVariable, g.Type)
		v.Imm = index
		return v
	}
	if g.IsPhysicalMemory() {
		return b.share(PhysicalMemory, mswasm.Handle, 0)
	}
	return b.share(Global, mswasm.Handle, uint64(g.Symbol))
}

func (b *builder) control(in mswasm.Instr) {
	switch in.Op {
	case mswasm.Unreachable:
		b.finish(Trap, nil)
	case mswasm.Return:
		b.finish(Return, b.popN(len(b.source.Type.Results)))
	case mswasm.Block:
		b.open(b.newBlock(), in.BlockResults())
	case mswasm.Loop:
		header := b.newBlock()
		b.finish(Jump, nil, header)
		b.open(header, nil).loop, b.block = true, header
	case mswasm.If:
		then, otherwise := b.newBlock(), b.newBlock()
		b.finish(Branch, b.popN(1), then, otherwise)
		b.open(b.newBlock(), in.BlockResults()).otherwise, b.block = otherwise, then
	case mswasm.Br:
		b.finish(Jump, nil, b.target(int(in.Imm)))
	case mswasm.BrIf:
		cond, next := b.popN(1), b.newBlock()
		b.finish(Branch, cond, b.target(int(in.Imm)), next)
		b.block = next
	case mswasm.BrTable:
		b.table(b.source.Tables[in.Imm])
	case mswasm.Else, mswasm.End:
		b.closeFrame(in.Op == mswasm.End)
	}
}

func (b *builder) table(labels []uint32) {
	index, places := b.popN(1), map[uint32]int{}
	var succs []*Block
	for _, depth := range labels {
		if _, ok := places[depth]; !ok {
			places[depth] = len(succs)
			succs = append(succs, b.target(int(depth)))
		}
		b.block.Cases = append(b.block.Cases, places[depth])
	}
	b.finish(Table, index, succs...)
}

func (b *builder) closeFrame(end bool) {
	f := &b.frames[len(b.frames)-1]
	if f.loop { // its end is no label, so code just runs on
		b.frames = b.frames[:len(b.frames)-1]
		return
	}
	if b.block != nil {
		b.finish(Jump, nil, b.target(0))
	}
	b.stack = b.stack[:f.height]
	if b.block, f.otherwise = f.otherwise, nil; !end {
		return
	}
	if b.block != nil {
		b.finish(Jump, nil, f.label)
	}
	if len(f.label.Preds) > 0 {
		b.block = f.label
		for _, index := range f.results {
			b.push(b.get(index))
		}
	}
	b.frames = b.frames[:len(b.frames)-1]
}

func firstResult(t mswasm.FuncType) (result mswasm.ValType) {
	if len(t.Results) > 0 {
		result = t.Results[0]
	}
	return result
}

func (b *builder) operation(in mswasm.Instr, info *mswasm.OpInfo) {
	t := info.Type(b.Word)
	args, result := b.popN(len(t.Params)), firstResult(t)
	switch info.Does {
	case Const:
		b.push(b.Constant(result, in.Imm))
	case "handle.sub":
		b.push(b.add(Add, result, args[0], b.add("sub", b.Word, b.Constant(b.Word, 0), args[1])))
	case "load", "store":
		if in.Imm != 0 {
			args[0] = b.add(Add, mswasm.Handle, args[0], b.Constant(b.Word, in.Imm))
		}
		v := b.add(info.Does, result, args...)
		if v.Size, v.Align, v.Mode = uint64(info.Bytes), 1<<in.Align, "plain"; v.Size == 0 {
			v.Size = uint64(b.Word.Bytes())
		}
		if info.Signed {
			v = b.add(fmt.Sprintf("extend%d_s", 8*v.Size), result, v)
		}
		b.push(v)
	default:
		b.push(b.add(info.Does, result, args...))
	}
}

func (b *builder) call(index int) {
	callee := b.m.Funcs[index]
	name := mswasm.Builtin{Does: Call}
	if callee.IsBuiltin() {
		name, _ = mswasm.ParseBuiltin(callee.Import.Name) // the module is valid
	}
	if name.Does == "try" || name.Does == "tail" {
		b.prefix = name.Does
		return
	}
	v := b.add(name.Does, firstResult(callee.Type), b.popN(len(callee.Type.Params))...)
	v.Words = name.Words
	switch name.Does {
	case "load", "store", "atomic.rmw", "atomic.cmpxchg":
		v.Size, v.Align, v.Mode = uint64(name.Number(0)), uint64(name.Number(1)), name.Words[2]
	case "stack":
		v.Size, v.Align = uint64(name.Number(0)), uint64(name.Number(1))
	case "alloca":
		v.Align = uint64(name.Number(0))
	case Call, CallIndirect:
		v.Imm, v.Guarded, v.Tail, b.prefix = uint64(index), b.prefix == "try", b.prefix == "tail", ""
	}
	if callee.Native == nil && len(callee.Type.Results) < 2 {
		b.push(v)
		return
	}
	v.Callee, v.Type = callee, mswasm.ValType{}
	for i, t := range callee.Type.Results {
		r := b.add(Result, t, v)
		r.Imm = uint64(i)
		v.Results = append(v.Results, r)
		b.push(r)
	}
}

// Number returns one of a builtin's words as a number.
func (v *Value) Number(word int) uint64 {
	n, _ := strconv.ParseUint(v.Words[word], 10, 64) // the module is valid
	return n
}
