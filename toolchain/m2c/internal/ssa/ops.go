package ssa

import (
	"slices"
	"sync"

	"aegis/toolchain/mswasm"
)

// Op is an operation. The zero Op is unknown, and promises nothing.
type Op uint8

// The operations that a module may use, and those that stand for its structure.
const (
	_              Op = iota
	Param             // Imm is its index
	Const             // Imm holds the bits; for an extended type, Words does
	Global            // Imm is the symbol
	Phi               // Args are parallel to the block's Preds
	Select            // Args[0] if Args[2], else Args[1]
	Result            // result number Imm of Args[0]
	Return            // of Args
	Call              // of the function with index Imm
	CallIndirect      // of Args[0]
	PhysicalMemory    // the handle that casts from integers add to
	FromAddress       // physical memory plus Args[0]
	GetVariable       // of the Wasm global with index Imm, which has no symbol
	SetVariable

	HandleAdd
	SetBounds
	GetOffset
	Address
	NewSegment
	FreeSegment

	Load
	Store
	AtomicRMW
	AtomicCmpxchg
	Fence
	Copy
	Move
	Fill
	Require

	Stack
	Alloca
	StackSave
	StackRestore
	VaStart
	VaEnd
	VaCopy
	VaArg
	Setjmp
	Longjmp
	Caught
	Resume
	Intrinsic
	Asm

	Add
	Sub
	Mul
	Div
	Neg
	DivS
	DivU
	RemS
	RemU
	And
	Or
	Xor
	Shl
	ShrS
	ShrU
	Rotl
	Rotr
	Clz
	Ctz
	Popcnt
	Extend8
	Extend16
	Extend32
	Overflows
	Abs
	Ceil
	Floor
	Trunc
	Nearest
	Sqrt
	Copysign
	Min
	Max
	ConvertS
	ConvertU
	Reinterpret
	TruncS
	TruncU
	Likely
	Unlikely
	ExtractLane
	ReplaceLane
	Shuffle
	PackMask
	UnpackMask

	Eqz
	Eq
	Ne
	LtS
	LtU
	GtS
	GtU
	LeS
	LeU
	GeS
	GeU
	Lt
	Gt
	Le
	Ge

	// The operations from here on are only made by passes.

	// Check stops the program unless each of its Accesses from Args[0] is in bounds, or the runtime's
	// second look lets that access through.
	Check
	// CheckRange does the same for Args[1] bytes. No bytes always pass.
	CheckRange
	// Leave records Args[0] as a stray, if it is outside its bounds.
	Leave
	// LeaveTo does the same for a pointer that is stored in the slot Args[1].
	LeaveTo
	// NoteStore tells the runtime that the slot Args[1] gets Args[0], which is inside its bounds, or else
	// unchanged since it was loaded from the slot Args[2].
	NoteStore
	// StoredAsWord says that an atomic operation puts the address of Args[0] in the slot Args[1].
	StoredAsWord

	// Lookup finds the bounds of the root Args[0], which was loaded from the slot Args[1], or else that
	// is null. Args[2], if there is one, is its Cache.
	Lookup
	// Extent finds, in the runtime's shadow, how far the bounds of the root Args[0] go on after it. Args[1] is as
	// for a Lookup. Its result stands for that slot from then on, whatever is stored there.
	Extent
	// SaveSlot returns something to stand for the slot Args[1], which keeps what the runtime knows of the handle
	// or word Args[0] there. Another pointer may be stored in the slot before that is used.
	SaveSlot
	// Cache remembers the last address that was looked up through it. It starts empty.
	Cache
	// Descriptor keeps the bounds of Args[0] in the frame, with the bytes that remain after it.
	Descriptor
	// LinkedDescriptor is the static descriptor of the global Args[0], whose size only the linker knows.
	LinkedDescriptor
	// Renew gives the bounds of the root Args[0] the size that is still allocated. Args[1], if there is
	// one, is their Stamp.
	Renew
	// Stamp reads the runtime's count of frees. With Imm set, it is a count that never holds.
	Stamp
	// Hold copies Args[0] to the stack, where another thread's scan for dangling pointers sees it.
	Hold
	// EnterFrame tells the runtime of the escaping locals. Without one, that happens on entry.
	EnterFrame
	// MoveLocal moves the stack object Args[0] to the heap.
	MoveLocal

	// LastPass is the number, from 0, of the pass by which a loop ends. Its counter starts at Args[0],
	// rises by Args[1], and is compared with Args[2] as Imm says. It is all ones if that cannot be told.
	LastPass
	// RangeTest says whether Accesses[0] from Args[0] + k*Args[1] is inside the bounds of the root Args[3],
	// for every k from 0 to Args[2]. With Imm set, the last is left out. It takes no second look.
	RangeTest
	// WrapTest says in the same way whether those numbers stay below 2^32.
	WrapTest
	// Covered stands for a Check that its RangeTest has made needless.
	Covered
	// Skip counts some bytes from the address Args[1] on that are inside the bounds of the root Args[0], and
	// equal to none of Args[3:]. It is 0 unless Args[2] holds.
	Skip
	// LastSkipped is the last byte that the Skip in Args[0] counted, or else Args[1].
	LastSkipped

	// The proofs.

	InBounds     // the object has a known size, and the offset cannot reach its end
	Unchanged    // the pointer is as it was made, or as it was loaded
	Exempt       // the policy says so
	SelfChecking // at the sealed level, the operation checks for itself

	incoming // the value of a local at the start of a block, until that is found
	opCount
)

// How a LastPass compares its counter with its limit, unsigned, while the loop goes on.
const (
	WhileBelow = iota
	WhileAtMost
	WhileDifferent
)

// A Promise is a set of things that an operation does not do. An operation that makes none may do anything.
type Promise uint8

// The promises.
const (
	NoCall   Promise = 1 << iota // it runs no code that this module cannot see into
	NoFree                       // no block dies during it, nor is another thread's free ordered before it
	SameMap                      // it changes nothing that a look-up would find
	Silent                       // nobody outside the program could tell that it was skipped
	NoEffect                     // it depends only on its operands, and cannot trap

	leaf   = NoCall | NoFree | SameMap
	silent = leaf | Silent
	pure   = silent | NoEffect
)

// An opInfo is a row of the table of operations.
type opInfo struct {
	name     string
	promises Promise
	// more returns what one value promises beyond that.
	more func(v *Value) Promise
	// obligations says what the operation does with its handles. Without it, an operation that has any
	// could reach any memory, and cannot be compiled.
	obligations func(f *Func, v *Value) []Obligation
}

var ops = [opCount]opInfo{
	Param: {"param", pure, nil, nil}, Const: {"const", pure, nil, nil}, Global: {"global", pure, nil, nil},
	Phi: {"phi", pure, nil, harmless}, Select: {"select", pure, nil, harmless}, Result: {"result", pure, nil, nil},
	Return:         {"return", leaf, nil, returning},
	Call:           {"call.sym", 0, nil, calling},
	CallIndirect:   {"call", 0, nil, calling},
	PhysicalMemory: {"physical_memory", pure, nil, nil},
	FromAddress:    {"from_address", pure, nil, nil},
	GetVariable:    {"global.get", leaf, nil, nil},
	SetVariable:    {"global.set", leaf, nil, escaping},

	HandleAdd:   {"handle.add", pure, nil, harmless},
	SetBounds:   {"handle.setbounds", pure, nil, harmless},
	GetOffset:   {"handle.get_offset", pure, nil, harmless},
	Address:     {"address", pure, nil, addressing},
	NewSegment:  {"new_segment", NoFree, nil, nil},
	FreeSegment: {"free_segment", 0, nil, harmless}, // the allocator checks it

	Load:          {"load", NoCall, loadPromises, loading},
	Store:         {"store", NoCall | NoFree, storePromises, storing},
	AtomicRMW:     {"atomic.rmw", NoCall, nil, updating},
	AtomicCmpxchg: {"atomic.cmpxchg", NoCall, nil, updating},
	Fence:         {"atomic.fence", NoCall, nil, nil},
	Copy:          {"memory.copy", leaf, bulkPromises, copying},
	Move:          {"memory.move", leaf, bulkPromises, copying},
	Fill:          {"memory.fill", leaf, bulkPromises, filling},
	Require:       {"memory.require", leaf, nil, requiring},

	Stack:        {"stack", pure, nil, nil},
	Alloca:       {"alloca", NoCall | NoFree, nil, nil},
	StackSave:    {"stack.save", leaf, nil, nil},
	StackRestore: {"stack.restore", NoCall, nil, harmless},
	VaStart:      {"va_start", leaf, nil, listing},
	VaEnd:        {"va_end", leaf, nil, harmless},
	VaCopy:       {"va_copy", leaf, nil, listing},
	VaArg:        {"va_arg", leaf, nil, listing},
	Setjmp:       {"setjmp", 0, nil, jumping},
	Longjmp:      {"longjmp", 0, nil, jumping},
	Caught:       {"caught", leaf, nil, nil},
	Resume:       {"resume", 0, nil, nil},
	Intrinsic:    {"intrinsic", leaf, intrinsicPromises, intrinsicObligations},
	Asm:          {"asm", 0, asmPromises, calling},

	Add: {"add", pure, nil, nil}, Sub: {"sub", pure, nil, nil}, Mul: {"mul", pure, nil, nil},
	Div: {"div", pure, nil, nil}, Neg: {"neg", pure, nil, nil},
	DivS: {"div_s", leaf, divisionPromises, nil}, DivU: {"div_u", leaf, divisionPromises, nil},
	RemS: {"rem_s", leaf, divisionPromises, nil}, RemU: {"rem_u", leaf, divisionPromises, nil},
	And: {"and", pure, nil, nil}, Or: {"or", pure, nil, nil}, Xor: {"xor", pure, nil, nil},
	Shl: {"shl", pure, nil, nil}, ShrS: {"shr_s", pure, nil, nil}, ShrU: {"shr_u", pure, nil, nil},
	Rotl: {"rotl", pure, nil, nil}, Rotr: {"rotr", pure, nil, nil},
	Clz: {"clz", pure, nil, nil}, Ctz: {"ctz", pure, nil, nil}, Popcnt: {"popcnt", pure, nil, nil},
	Extend8: {"extend8_s", pure, nil, nil}, Extend16: {"extend16_s", pure, nil, nil}, Extend32: {"extend32_s", pure, nil, nil},
	Overflows: {"overflows", pure, nil, nil},
	Abs:       {"abs", pure, nil, nil}, Ceil: {"ceil", pure, nil, nil}, Floor: {"floor", pure, nil, nil},
	Trunc: {"trunc", pure, nil, nil}, Nearest: {"nearest", pure, nil, nil}, Sqrt: {"sqrt", pure, nil, nil},
	Copysign: {"copysign", pure, nil, nil}, Min: {"min", pure, nil, nil}, Max: {"max", pure, nil, nil},
	ConvertS: {"convert_s", pure, nil, nil}, ConvertU: {"convert_u", pure, nil, nil}, Reinterpret: {"reinterpret", pure, nil, nil},
	TruncS: {"trunc_s", leaf, nil, nil}, TruncU: {"trunc_u", leaf, nil, nil},
	Likely: {"likely", pure, nil, nil}, Unlikely: {"unlikely", pure, nil, nil},
	ExtractLane: {"extract_lane", pure, nil, nil}, ReplaceLane: {"replace_lane", pure, nil, nil}, Shuffle: {"shuffle", pure, nil, nil},
	PackMask: {"pack_mask", pure, nil, nil}, UnpackMask: {"unpack_mask", pure, nil, nil},

	Eqz: {"eqz", pure, nil, nil}, Eq: {"eq", pure, nil, harmless}, Ne: {"ne", pure, nil, nil},
	LtS: {"lt_s", pure, nil, nil}, LtU: {"lt_u", pure, nil, harmless}, GtS: {"gt_s", pure, nil, nil}, GtU: {"gt_u", pure, nil, nil},
	LeS: {"le_s", pure, nil, nil}, LeU: {"le_u", pure, nil, nil}, GeS: {"ge_s", pure, nil, nil}, GeU: {"ge_u", pure, nil, nil},
	Lt: {"lt", pure, nil, nil}, Gt: {"gt", pure, nil, nil}, Le: {"le", pure, nil, nil}, Ge: {"ge", pure, nil, nil},

	Check:        {"check", leaf, nil, harmless},
	CheckRange:   {"check.range", leaf, nil, harmless},
	Leave:        {"leave", silent, nil, harmless},
	LeaveTo:      {"leave.to", silent &^ SameMap, nil, harmless},
	NoteStore:    {"note.store", silent &^ SameMap, nil, noting},
	StoredAsWord: {"stored.word", silent, nil, storingAsWord},

	Lookup:           {"lookup", silent, nil, harmless},
	Extent:           {"extent", silent, nil, harmless},
	SaveSlot:         {"slot.save", silent, nil, harmless},
	Cache:            {"cache", silent, nil, nil},
	Descriptor:       {"descriptor", silent, nil, harmless},
	LinkedDescriptor: {"descriptor.linked", pure, nil, harmless},
	Renew:            {"renew", silent, nil, harmless},
	Stamp:            {"stamp", silent, nil, nil},
	Hold:             {"hold", silent, nil, harmless},
	EnterFrame:       {"frame.enter", silent &^ SameMap, nil, nil},
	MoveLocal:        {"local.move", silent &^ SameMap, nil, harmless},

	LastPass:    {"last_pass", silent, nil, nil},
	RangeTest:   {"test.range", silent, nil, harmless},
	WrapTest:    {"test.wrap", silent, nil, nil},
	Covered:     {"covered", silent, nil, harmless},
	Skip:        {"skip", silent, nil, harmless},
	LastSkipped: {"skip.last", silent, nil, nil},

	InBounds: {"in_bounds", pure, nil, nil}, Unchanged: {"unchanged", pure, nil, nil},
	Exempt: {"exempt", pure, nil, nil}, SelfChecking: {"self_checking", pure, nil, nil},
	incoming: {"incoming", pure, nil, nil},
}

func (op Op) String() string { return ops[op].name }

// IsComparison reports whether an operation compares integers or handles, or else floats for equality.
func (op Op) IsComparison() bool { return op >= Eqz && op <= GeU }

// An Ordering says what a comparison of integers asks of its first operand.
type Ordering struct{ Signed, Above, OrEqual bool }

// Ordering returns false for an operation that does not order integers or handles.
func (op Op) Ordering() (Ordering, bool) {
	return Ordering{
		Signed:  op == LtS || op == GtS || op == LeS || op == GeS,
		Above:   op == GtS || op == GtU || op == GeS || op == GeU,
		OrEqual: op == LeS || op == LeU || op == GeS || op == GeU,
	}, op >= LtS && op <= GeU
}

// IsAddressArithmetic reports whether an operation is one of those that indexing is made of. The result
// of each depends on nothing but its Type and one or two operands.
func (op Op) IsAddressArithmetic() bool {
	return op == HandleAdd || op == Add || op == Sub || op == Mul || op == Shl || op == ConvertS || op == ConvertU
}

var opsByName = sync.OnceValue(func() map[string]Op {
	index := map[string]Op{}
	for op := Param; op < Check; op++ {
		index[ops[op].name] = op
	}
	return index
})

// Promises reports whether a value makes all of some promises. For calls, Func.MayFree knows more.
func (v *Value) Promises(p Promise) bool {
	info := &ops[v.Op]
	return info.promises&p == p || info.more != nil && (info.promises|info.more(v))&p == p
}

// IsPure reports whether the value depends only on its operands, and can neither trap nor have effects.
func (v *Value) IsPure() bool { return v.Promises(pure) }

// IsCall reports whether the value may run code that this module cannot see into.
func (v *Value) IsCall() bool { return !v.Promises(NoCall) }

func promiseIf(holds bool, p Promise) Promise {
	if holds {
		return p
	}
	return 0
}

func loadPromises(v *Value) Promise {
	return promiseIf(v.Mode == "plain", silent) | promiseIf(v.Mode == "volatile" || v.Mode == "relaxed", NoFree)
}

func storePromises(v *Value) Promise {
	return promiseIf(v.Mode == "plain", Silent|promiseIf(v.Args[1].Type != mswasm.Handle, SameMap))
}

func bulkPromises(v *Value) Promise { return promiseIf(v.Words[2] != "volatile", Silent) }

func divisionPromises(v *Value) Promise {
	n, ok := v.Args[1].Int()
	return promiseIf(ok && n > 0, pure)
}

// An intrinsic from numbers to a number is arithmetic.
func intrinsicPromises(v *Value) Promise {
	return promiseIf(len(v.Args) > 0 && len(v.Results) > 0 && !slices.ContainsFunc(v.Args, isHandle), Silent)
}

func asmPromises(v *Value) Promise {
	return promiseIf(!slices.Contains(v.Words[mswasm.AsmConstraints:], "~memory"), NoFree)
}

func isHandle(v *Value) bool { return v.Type == mswasm.Handle }
