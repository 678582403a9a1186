// Package ssa turns the body of a valid MSWASM function into static single assignment form.
package ssa

import (
	"aegis/toolchain/internal/graph"
	"aegis/toolchain/mswasm"
)

// The operations that exist only here. Any other Op is the name of an opcode's action or of a builtin.
const (
	Param          = "param"        // Imm is its index
	Const          = "const"        // Imm holds the bits; for an extended type, Words does
	Global         = "global"       // Imm is the symbol
	Phi            = "phi"          // Args are parallel to the block's Preds
	Result         = "result"       // result number Imm of Args[0]
	Call           = "call.sym"     // of the function with index Imm
	CallIndirect   = "call"         // of Args[0]
	FromAddress    = "from_address" // physical memory plus Args[0]
	PhysicalMemory = "physical_memory"
	Select         = "select" // Args[0] if Args[2], else Args[1]
	Add            = "handle.add"
	GetVariable    = "global.get" // of the Wasm global with index Imm, which has no symbol
	SetVariable    = "global.set"
)

// Value is an operation and, unless Type is zero, its result.
type Value struct {
	ID    int
	Op    string
	Type  mswasm.ValType
	Args  []*Value
	Block *Block // nil for constants, globals and what Compute makes, which are valid anywhere
	Index int    // in Block.Values; -1 for a phi
	Pos   uint32
	Uses  int

	Imm         uint64
	Words       []string     // of a builtin
	Size, Align uint64       // of a memory access or stack object
	Mode        string       // of a memory access: "plain", "volatile" or an ordering
	Callee      *mswasm.Func // of a call, an intrinsic or inline assembly
	Results     []*Value     // of those and of cmpxchg; nil where unused
	Guarded     bool         // an exception from this call is caught
	Tail        bool         // this call takes the place of its caller

	replacement *Value
	like        *Value // an earlier value that does the same arithmetic on the same operands
}

// Exit says how a block ends.
type Exit uint8

// The exits.
const (
	Trap   Exit = iota
	Jump        // to Succs[0]
	Branch      // to Succs[0] if Controls[0], else Succs[1]
	Table       // to Succs[Cases[Controls[0]]]; the last case is the default
	Return      // Controls
)

// Block is a basic block. No two edges join the same two blocks.
type Block struct {
	ID       int
	Phis     []*Value
	Values   []*Value
	Exit     Exit
	Controls []*Value
	Cases    []int
	Pos      uint32 // of the exit
	Succs    []*Block
	Preds    []*Block
	Slots    []int // for each successor, this block's place among its Preds
}

// Func is a function. Each loop's header has one predecessor outside the loop, which only jumps to it.
type Func struct {
	Word   mswasm.ValType
	Params []*Value
	Blocks []*Block // by ID; Graph.Order lists the reachable ones
	Graph  *graph.Graph
	Count  int // of value IDs

	shared map[valueKey]*Value
}

type valueKey struct {
	op   string
	t    mswasm.ValType
	imm  uint64
	args [2]*Value
}

func (f *Func) newValue(op string, t mswasm.ValType, args ...*Value) *Value {
	f.Count++
	return &Value{ID: f.Count - 1, Op: op, Type: t, Args: args}
}

func (f *Func) share(op string, t mswasm.ValType, imm uint64, args ...*Value) *Value {
	key := valueKey{op: op, t: t, imm: imm}
	copy(key.args[:], args)
	if f.shared[key] == nil {
		f.shared[key] = f.newValue(op, t, args...)
		f.shared[key].Imm = imm
	}
	return f.shared[key]
}

// Constant returns the one value for a number, or for null.
func (f *Func) Constant(t mswasm.ValType, bits uint64) *Value {
	if t.Bits == 32 && t.Lanes == 0 {
		bits = uint64(uint32(bits))
	}
	return f.share(Const, t, bits)
}

// Compute returns the one value for a pure operation on at most two operands, outside any block.
func (f *Func) Compute(op string, t mswasm.ValType, args ...*Value) *Value {
	return f.share(op, t, 0, args...)
}

// Each visits the phis and values of the reachable blocks, definitions before their uses but for phis.
func (f *Func) Each(visit func(*Value)) {
	for _, id := range f.Graph.Order {
		for _, v := range f.Blocks[id].Phis {
			visit(v)
		}
		for _, v := range f.Blocks[id].Values {
			visit(v)
		}
	}
}

// Int returns the value of an i32 or i64 constant, sign-extended.
func (v *Value) Int() (int64, bool) {
	switch {
	case v.Op != Const:
		return 0, false
	case v.Type == mswasm.I32:
		return int64(int32(v.Imm)), true
	}
	return int64(v.Imm), v.Type == mswasm.I64
}

// Canonical returns one value for all that do the same arithmetic on the same operands. It only names
// them, and need not dominate v.
func (v *Value) Canonical() *Value {
	if v.like != nil {
		return v.like
	}
	return v
}

// maxChain bounds walks through chains of operations, which keeps analyses linear.
const maxChain = 64

// smallOffset is far from overflow even when many are added up.
const smallOffset = 1 << 24

// Split returns a handle without the small constants that were added to it last, and their sum.
func (v *Value) Split() (*Value, int64) {
	var offset int64
	for range maxChain {
		if v.Op != Add {
			break
		}
		n, ok := v.Args[1].Int()
		if !ok || n > smallOffset || n < -smallOffset {
			break
		}
		v, offset = v.Args[0], offset+n
	}
	return v, offset
}

// IsPure reports whether the value depends only on its operands, and can neither trap nor have effects.
func (v *Value) IsPure() bool {
	switch v.Op {
	case "load", "store", "atomic.rmw", "atomic.cmpxchg", "atomic.fence", "memory.copy", "memory.move", "memory.fill",
		"memory.require", Call, CallIndirect, "intrinsic", "asm", "new_segment", "free_segment", "alloca", "stack.save", "stack.restore",
		"va_start", "va_end", "va_copy", "va_arg", "setjmp", "longjmp", "caught", "resume", "trunc_s", "trunc_u",
		GetVariable, SetVariable:
		return false
	case "div_s", "div_u", "rem_s", "rem_u":
		n, ok := v.Args[1].Int()
		return ok && n > 0
	}
	return true
}

// IsCall reports whether the value runs code that this module's analyses cannot see into.
func (v *Value) IsCall() bool {
	switch v.Op {
	case Call, CallIndirect, "asm", "new_segment", "free_segment", "setjmp", "longjmp", "resume":
		return true
	}
	return false
}
