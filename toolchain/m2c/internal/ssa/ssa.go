// Package ssa holds a valid MSWASM module in static single assignment form, and says what that means:
// what each operation does, what it must prove, and where a handle's bounds come from.
//
// The passes add checks, look-ups and range tests as values. The checker and the emitter rely on this
// package, and on nothing that a pass has worked out but what the values themselves say.
package ssa

import (
	"slices"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/mswasm"
)

// Value is an operation and, unless Type is zero, its result.
type Value struct {
	ID   int
	Op   Op
	Type mswasm.ValType
	Args []*Value
	// Block is nil for a floating value, which is computed wherever it is used: a constant, a global,
	// a proof, or what Compute makes.
	Block *Block
	Index int // in Block.Values; -1 for a phi
	Pos   uint32
	Uses  int // as of the last DropUnused

	Imm         uint64
	Words       []string     // of a builtin
	Size, Align uint64       // of a memory access or stack object
	Mode        string       // of a memory access: "plain", "volatile" or an ordering
	Callee      *mswasm.Func // of a call, an intrinsic or inline assembly
	Results     []*Value     // of those and of cmpxchg; nil where unused
	Guarded     bool         // an exception from this call is caught
	Tail        bool         // this call takes the place of its caller
	Target      *Func        // of a call that passes bounds
	Library     *Library     // of a call whose buffers the libc table describes

	// The passes fill in the rest, and the checker verifies it.

	// Root is, for a handle, the one that it was made from by adding. They have the same bounds.
	Root *Value
	// Bounds is empty or parallel to Args. Each entry is nil, or supplies that handle's bounds.
	Bounds []*Value
	// Witnesses is parallel to the value's Obligations. A Covered has its range test here, and a
	// widening may have its WrapTest.
	Witnesses []*Value
	Accesses  []Access // what a check or a test is about
	Stay      Edge     // of a LastPass: the way on from the test that it counts
	Thin      bool     // this phi or select of handles merges their addresses alone
	HasBounds bool     // this root's bounds are computed along with it
	Escapes   bool     // this root, or this Address, may be met again without bounds

	replacement *Value
}

// An Access is some bytes at a constant distance from a pointer.
type Access struct {
	Offset int64
	Size   uint64
	Write  bool
	Pos    uint32
}

// Exit says how a block ends.
type Exit uint8

// The exits.
const (
	Trap   Exit = iota
	Jump        // to Succs[0]
	Branch      // to Succs[0] if Control, else Succs[1]
	Table       // to Succs[Cases[Control]]; the last case is the default
	Done        // the last value is a Return
)

// Frequency is a guess at how often a block runs, and so at how much code its checks may take.
type Frequency uint8

// The frequencies.
const (
	Cold  Frequency = iota // checks and look-ups are calls
	Warm                   // checks are in line, unless they can share the call of a look-up
	Usual                  // it is in a loop or runs on most calls, so look-ups are in line too
	Hot                    // its loop is small and makes no call, so nothing else is one either
)

// Version says which copy of a loop a block belongs to.
type Version uint8

// The versions.
const (
	Only Version = iota
	Fast         // runs if the range tests pass
	Slow
)

// Block is a basic block. No two edges join the same two blocks.
type Block struct {
	ID        int
	Phis      []*Value
	Values    []*Value
	Exit      Exit
	Control   *Value
	Cases     []int
	Pos       uint32 // of the exit
	Succs     []*Block
	Preds     []*Block
	Places    []int // for each successor, this block's place among its Preds
	Frequency Frequency
	Version   Version
}

// An Edge leads to a block's successor with that index.
type Edge struct {
	From *Block
	Succ int
}

// To returns where the edge leads.
func (e Edge) To() *Block { return e.From.Succs[e.Succ] }

// Func is one C function. Each loop's header has one predecessor outside the loop, which leads nowhere
// else but to the loop's other copy.
type Func struct {
	Module   *Module
	Source   *mswasm.Func
	Index    int // of Source in the module
	Role     Role
	HasEntry bool // for a Body

	Word   mswasm.ValType
	Params []*Value
	Blocks []*Block // by ID; Graph.Order lists the reachable ones
	Graph  *graph.Graph
	Count  int // of value IDs

	ResultsWanted bool // some caller uses the bounds of its results
	NeverFrees    bool // nor does anything that it calls
	MovesBlocks   bool // its escaping VLAs and alloca blocks move to the heap

	copied   map[uint64]uint64 // the sizes of the structs that native parameters point to, by index
	floating map[valueKey]*Value
	inserted []*Value
	replaced bool
}

// None is the type of a value with no result.
var None mswasm.ValType

type valueKey struct {
	op   Op
	t    mswasm.ValType
	imm  uint64
	args [2]*Value
}

func (f *Func) newValue(op Op, t mswasm.ValType, args ...*Value) *Value {
	v := &Value{ID: f.Count, Op: op, Type: t, Args: args}
	if f.Count++; t == mswasm.Handle {
		v.Root = v
	}
	return v
}

func (f *Func) float(op Op, t mswasm.ValType, imm uint64, args ...*Value) *Value {
	key := valueKey{op: op, t: t, imm: imm}
	copy(key.args[:], args)
	v := f.floating[key]
	if v == nil {
		v = f.newValue(op, t, args...)
		v.Imm, f.floating[key] = imm, v
	}
	return v
}

// Constant returns the one value for a number, or for null.
func (f *Func) Constant(t mswasm.ValType, bits uint64) *Value {
	if t.Bits == 32 && t.Lanes == 0 {
		bits = uint64(uint32(bits))
	}
	return f.float(Const, t, bits)
}

// Null returns the null handle.
func (f *Func) Null() *Value { return f.Constant(mswasm.Handle, 0) }

// Compute returns the one floating value for a pure operation on at most two operands.
func (f *Func) Compute(op Op, t mswasm.ValType, args ...*Value) *Value {
	return f.float(op, t, 0, args...)
}

// Proof returns the witness that is only a reason.
func (f *Func) Proof(reason Op) *Value { return f.float(reason, None, 0) }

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

// Has reports whether some value satisfies a test.
func (f *Func) Has(test func(*Value) bool) (found bool) {
	f.Each(func(v *Value) { found = found || test(v) })
	return found
}

// Symbol returns the symbol of the function's source.
func (f *Func) Symbol() *mswasm.Symbol { return f.Module.Symbols[f.Source.Symbol] }

// IsForSpeed reports whether code may grow in order to run faster.
func (f *Func) IsForSpeed() bool {
	return !slices.ContainsFunc([]string{"optsize", "minsize", "unoptimised"}, f.Source.Has)
}

// Preheader returns the block before the loop with this header.
func (f *Func) Preheader(header int) *Block { return f.Blocks[f.Graph.Idom[header]] }

// IsOutsideLoop reports whether a value is made outside the innermost loop around a block.
func (f *Func) IsOutsideLoop(v *Value, b *Block) bool {
	header := f.Graph.Loop[b.ID]
	return v.Block == nil || header == graph.None || !f.Graph.InLoop(header, v.Block.ID)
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

// Is reports whether a value is the i32 or i64 constant n.
func (v *Value) Is(n int64) bool {
	got, ok := v.Int()
	return ok && got == n
}

// Inputs returns what a phi or select chooses among, and nil for any other value.
func (v *Value) Inputs() []*Value {
	switch v.Op {
	case Phi:
		return v.Args
	case Select:
		return v.Args[:2]
	}
	return nil
}

// Arguments returns what a call passes, and the index in Args of the first.
func (v *Value) Arguments() (args []*Value, first int) {
	if v.Op == CallIndirect {
		return v.Args[1:], 1
	}
	return v.Args, 0
}

// IsAtomic reports whether a value is a memory access with an ordering.
func (v *Value) IsAtomic() bool { return v.Mode != "" && v.Mode != "plain" && v.Mode != "volatile" }

// ReturnsTwice reports whether a value is a call such as setjmp.
func (v *Value) ReturnsTwice() bool {
	return v.Op == Setjmp || v.Callee != nil && v.Callee.Has("returns_twice")
}

// maxChain bounds walks through chains of operations, which keeps analyses linear.
const maxChain = 64

// smallOffset is far from overflow even when many are added up.
const smallOffset = 1 << 24

// Split returns a handle without the small constants that were added to it last, and their sum.
func (v *Value) Split() (*Value, int64) {
	var offset int64
	for range maxChain {
		if v.Op != HandleAdd {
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

// Hull returns the first byte of a check's accesses, and the byte after their last.
func (v *Value) Hull() (low, high int64) {
	low, high = v.Accesses[0].Offset, v.Accesses[0].Offset
	for _, a := range v.Accesses {
		low, high = min(low, a.Offset), max(high, a.Offset+int64(a.Size))
	}
	return low, high
}

// What a site can say of an access: its size, and its distance from the checked address.
const (
	MaxSiteSize  = 1<<8 - 1
	MaxSiteDelta = 1<<16 - 1
)

// EachParam visits the parameters of a native signature with the index of the first value of each.
func EachParam(s *mswasm.Signature, visit func(n mswasm.Native, first int)) {
	first := 0
	for _, n := range s.Params {
		visit(n, first)
		first += len(n.Types)
	}
}
