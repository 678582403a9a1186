package ssa

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/internal/refusal"
	"aegis/toolchain/mswasm"
)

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
	objects []*Value // the stack objects, which belong to the whole call
	prefix  string   // "try" or a form of "tail", until the call that it applies to
}

// build converts the code of source, which stands for the module's function with that index.
func (m *Module) build(index int, source *mswasm.Func, role Role) *Func {
	f := &Func{Module: m, Source: m.Source.Funcs[index], Index: index, Role: role, Word: m.Target.Word,
		copied: map[uint64]uint64{}, floating: map[valueKey]*Value{}}
	EachParam(f.Source.Native, func(n mswasm.Native, first int) {
		if n.Passing == mswasm.ByValue || n.Passing == mswasm.Returned {
			f.copied[uint64(first)] = n.Size
		}
	})
	b := &builder{Func: f, m: m.Source, source: source}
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
	b.open(b.newBlock(), source.Type.Results)
	for _, in := range source.Code {
		if b.pos = in.Pos; b.block != nil || !b.skip(in) {
			b.step(in)
		}
	}
	if b.block != nil {
		b.ret()
	}
	f.Blocks[0].Values = slices.Insert(f.Blocks[0].Values, len(f.Params), b.objects...)
	f.analyse()
	f.resolve(b.locals)
	f.simplify()
	return f
}

// analyse makes the Graph anew.
func (f *Func) analyse() {
	succs := make([][]int, len(f.Blocks))
	for i, block := range f.Blocks {
		for _, succ := range block.Succs {
			succs[i] = append(succs[i], succ.ID)
		}
	}
	f.Graph = graph.New(succs)
}

func (f *Func) newBlock() *Block {
	f.Blocks = append(f.Blocks, &Block{ID: len(f.Blocks)})
	return f.Blocks[len(f.Blocks)-1]
}

// named refuses an operation that the table lacks, since nothing is known of it.
func (b *builder) named(name string) Op {
	op, known := opsByName()[name]
	if !known {
		refusal.Raise("%v: cannot protect the operation %s", b.m.Position(b.pos), name)
	}
	return op
}

func (b *builder) add(op Op, t mswasm.ValType, args ...*Value) *Value {
	v := b.newValue(op, t, args...)
	v.Block, v.Pos = b.block, b.pos
	if op == Stack {
		v.Block, b.objects = b.Blocks[0], append(b.objects, v)
	} else {
		b.block.Values = append(b.block.Values, v)
	}
	return v
}

func (b *builder) push(v *Value) {
	if v.Type != None {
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
func (b *builder) finish(exit Exit, control *Value, succs ...*Block) {
	from := b.block
	from.Exit, from.Control, from.Succs, from.Pos = exit, control, succs, b.pos
	for _, succ := range succs {
		from.Places = append(from.Places, len(succ.Preds))
		succ.Preds = append(succ.Preds, from)
	}
	b.block, b.prefix = nil, ""
}

func (b *builder) ret() {
	b.add(Return, None, b.popN(len(b.source.Type.Results))...)
	b.finish(Done, nil)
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
		b.add(SetVariable, None, b.pop()).Imm = in.Imm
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
		return b.float(PhysicalMemory, mswasm.Handle, 0)
	}
	return b.float(Global, mswasm.Handle, uint64(g.Symbol))
}

func (b *builder) control(in mswasm.Instr) {
	switch in.Op {
	case mswasm.Unreachable:
		b.finish(Trap, nil)
	case mswasm.Return:
		b.ret()
	case mswasm.Block:
		b.open(b.newBlock(), in.BlockResults())
	case mswasm.Loop:
		header := b.newBlock()
		b.finish(Jump, nil, header)
		b.open(header, nil).loop, b.block = true, header
	case mswasm.If:
		then, otherwise := b.newBlock(), b.newBlock()
		b.finish(Branch, b.pop(), then, otherwise)
		b.open(b.newBlock(), in.BlockResults()).otherwise, b.block = otherwise, then
	case mswasm.Br:
		b.finish(Jump, nil, b.target(int(in.Imm)))
	case mswasm.BrIf:
		cond, next := b.pop(), b.newBlock()
		b.finish(Branch, cond, b.target(int(in.Imm)), next)
		b.block = next
	case mswasm.BrTable:
		b.table(b.source.Tables[in.Imm])
	case mswasm.Else, mswasm.End:
		b.closeFrame(in.Op == mswasm.End)
	}
}

func (b *builder) table(labels []uint32) {
	index, places := b.pop(), map[uint32]int{}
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
	case "const":
		b.push(b.Constant(result, in.Imm))
	case "handle.sub":
		b.push(b.add(HandleAdd, result, args[0], b.add(Sub, b.Word, b.Constant(b.Word, 0), args[1])))
	case "load", "store":
		if in.Imm != 0 {
			args[0] = b.add(HandleAdd, mswasm.Handle, args[0], b.Constant(b.Word, in.Imm))
		}
		v := b.add(b.named(info.Does), result, args...)
		if v.Size, v.Align, v.Mode = uint64(info.Bytes), 1<<in.Align, "plain"; v.Size == 0 {
			v.Size = uint64(b.Word.Bytes())
		}
		if info.Signed {
			v = b.add(b.named(fmt.Sprintf("extend%d_s", 8*v.Size)), result, v)
		}
		b.push(v)
	default:
		b.push(b.add(b.named(info.Does), result, args...))
	}
}

func (b *builder) call(index int) {
	callee := b.m.Funcs[index]
	name := mswasm.Builtin{Does: Call.String()}
	if callee.IsBuiltin() {
		name, _ = mswasm.ParseBuiltin(callee.Import.Name) // the module is valid
	}
	if slices.Contains([]string{"try", "tail", sibling, wish}, name.Does) {
		b.prefix = name.Does
		return
	}
	op, t := b.named(name.Does), firstResult(callee.Type)
	if op == Const && (t == mswasm.I32 || t == mswasm.I64) { // the analyses look for these in Imm
		data, _ := hex.DecodeString(name.Words[0])
		b.push(b.Constant(t, binary.LittleEndian.Uint64(append(data, 0, 0, 0, 0))))
		return
	}
	v := b.add(op, t, b.popN(len(callee.Type.Params))...)
	v.Words = name.Words
	switch op {
	case Load, Store, AtomicRMW, AtomicCmpxchg:
		v.Size, v.Align, v.Mode = uint64(name.Number(0)), uint64(name.Number(1)), name.Words[2]
	case Stack:
		v.Size, v.Align = uint64(name.Number(0)), uint64(name.Number(1))
	case Alloca:
		v.Align = uint64(name.Number(0))
	case Call, CallIndirect:
		if v.Imm, v.Guarded, v.Tail = uint64(index), b.prefix == "try", b.prefix == "tail"; b.prefix == sibling || b.prefix == wish {
			b.askForTail(v, callee, b.prefix)
		}
		b.prefix = ""
	}
	if callee.Native == nil && len(callee.Type.Results) < 2 {
		b.push(v)
		return
	}
	v.Callee, v.Type, v.Root = callee, None, nil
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
