package mswasm

import (
	"errors"
	"fmt"
	"slices"
)

// anyType is what popping an empty stack gives in unreachable code.
var anyType = ValType{}

type controlFrame struct {
	op          Opcode
	results     []ValType
	height      int
	unreachable bool
}

// A checker runs the validation algorithm of the Wasm specification over one body.
type checker struct {
	m      *Module
	f      *Func
	stack  []ValType
	frames []controlFrame
	err    error
}

func validateBody(m *Module, f *Func) error {
	c := &checker{m: m, f: f, frames: []controlFrame{{op: Block, results: f.Type.Results}}}
	for i, in := range f.Code {
		if in.Op.Info() == nil || len(c.frames) == 0 {
			return fmt.Errorf("instruction %d is unknown or comes after the final end", i)
		}
		if c.step(in); c.err != nil {
			return fmt.Errorf("instruction %d (%s) at %v: %w", i, in.Op.Info().Name, m.Position(in.Pos), c.err)
		}
	}
	if len(c.frames) > 0 {
		return errors.New("the body has no final end")
	}
	return nil
}

func (c *checker) failf(format string, args ...any) {
	if c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

func (c *checker) top() *controlFrame { return &c.frames[len(c.frames)-1] }

func (c *checker) push(ts ...ValType) { c.stack = append(c.stack, ts...) }

func (c *checker) pop(want ValType) ValType {
	if len(c.stack) == c.top().height {
		if !c.top().unreachable {
			c.failf("the stack is empty")
		}
		return want
	}
	got := c.stack[len(c.stack)-1]
	c.stack = c.stack[:len(c.stack)-1]
	if got == anyType {
		return want
	}
	if got != want && want != anyType {
		c.failf("found %v, expected %v", got, want)
	}
	return got
}

func (c *checker) popAll(ts []ValType) {
	for _, t := range slices.Backward(ts) {
		c.pop(t)
	}
}

func (c *checker) apply(t FuncType) {
	c.popAll(t.Params)
	c.push(t.Results...)
}

// leave ends straight-line code, passing ts on.
func (c *checker) leave(ts []ValType) {
	c.popAll(ts)
	c.stack = c.stack[:c.top().height]
	c.top().unreachable = true
}

func (c *checker) exists(what string, index uint64, count int) bool {
	if index >= uint64(count) {
		c.failf("%s %d does not exist", what, index)
	}
	return c.err == nil
}

func (c *checker) label(depth uint64) []ValType {
	if !c.exists("label", depth, len(c.frames)) {
		return nil
	}
	if frame := c.frames[len(c.frames)-1-int(depth)]; frame.op != Loop {
		return frame.results
	}
	return nil
}

// LocalType returns the type of a parameter or local.
func (f *Func) LocalType(index uint64) ValType {
	if n := uint64(len(f.Type.Params)); index >= n {
		return f.Locals[index-n]
	}
	return f.Type.Params[index]
}

func (c *checker) step(in Instr) {
	info := in.Op.Info()
	switch in.Op {
	case Nop:
	case Drop:
		c.pop(anyType)
	case Select:
		c.pop(I32)
		c.push(c.pop(c.pop(anyType)))
	case Call:
		if c.exists("function", in.Imm, len(c.m.Funcs)) {
			c.apply(c.m.Funcs[in.Imm].Type)
		}
	case LocalGet, LocalSet, LocalTee, GlobalGet, GlobalSet:
		c.variable(in)
	case Unreachable, Block, Loop, If, Else, End, Br, BrIf, BrTable, Return:
		c.control(in)
	default:
		if info.imm == immMemory && (in.Align > 4 || in.Imm>>(c.m.PointerBits-1) > 1) {
			c.failf("the alignment or offset is out of range")
		}
		c.apply(info.Type(c.m.Word()))
	}
}

func (c *checker) variable(in Instr) {
	var t ValType
	if in.Op == GlobalGet || in.Op == GlobalSet {
		if !c.exists("global", in.Imm, len(c.m.Globals)) {
			return
		}
		if t = c.m.Globals[in.Imm].Type; in.Op == GlobalSet && !c.m.Globals[in.Imm].Mutable {
			c.failf("global %d is immutable", in.Imm)
		}
	} else if c.exists("local", in.Imm, len(c.f.Type.Params)+len(c.f.Locals)) {
		t = c.f.LocalType(in.Imm)
	}
	if in.Op != LocalGet && in.Op != GlobalGet {
		c.pop(t)
	}
	if in.Op != LocalSet && in.Op != GlobalSet {
		c.push(t)
	}
}

func (c *checker) control(in Instr) {
	if in.Op == If || in.Op == BrIf || in.Op == BrTable {
		c.pop(I32)
	}
	switch in.Op {
	case Unreachable:
		c.leave(nil)
	case Return:
		c.leave(c.f.Type.Results)
	case Br:
		c.leave(c.label(in.Imm))
	case BrIf:
		c.apply(FuncType{c.label(in.Imm), c.label(in.Imm)})
	case BrTable:
		table := c.f.Tables[in.Imm]
		passed := c.label(uint64(table[0]))
		for _, depth := range table {
			if !slices.Equal(c.label(uint64(depth)), passed) {
				c.failf("its labels differ in type")
			}
		}
		c.leave(passed)
	case Block, Loop, If:
		if len(c.frames) > maxNesting {
			c.failf("blocks are nested more than %d deep", maxNesting)
		}
		c.frames = append(c.frames, controlFrame{op: in.Op, results: in.BlockResults(), height: len(c.stack)})
	case Else, End:
		c.closeFrame(in.Op)
	}
}

func (c *checker) closeFrame(op Opcode) {
	frame := c.top()
	if c.popAll(frame.results); len(c.stack) > frame.height {
		c.failf("%d values are left on the stack", len(c.stack)-frame.height)
	}
	switch {
	case op == Else && frame.op != If:
		c.failf("there is no open if")
	case op == Else:
		frame.op, frame.unreachable = Else, false
	case frame.op == If && len(frame.results) > 0:
		c.failf("an if with a result needs an else")
	default:
		c.frames = c.frames[:len(c.frames)-1]
		c.push(frame.results...)
	}
}
