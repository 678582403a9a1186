package c2m

import (
	"math/big"
	"strings"
	"sync"

	"aegis/toolchain/internal/graph"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// function is the state of one body's translation. Each IR value lives in locals of its own.
type function struct {
	*translator
	g         *llvmir.Global
	fn        *mswasm.Func
	code      []mswasm.Instr // of the node being written
	nodes     []*node        // the first len(g.Blocks) are the IR's blocks
	placed    []uint32       // positions, by instruction
	locals    [][]*expr      // by instruction
	params    [][]*expr
	variables map[*llvmir.Instr][]*expr // allocas that live in locals
	moves     map[edge][]move
	exception *expr

	unevaluated map[*llvmir.Instr]bool
	allVolatile bool // unoptimised code that calls setjmp, whose variables must survive longjmp

	block      int // being translated
	equalities map[llvmir.Value][]equality
	flow       *graph.Graph // of the IR's blocks

	entries map[int]*entry                // by block
	direct  map[*llvmir.Instr]*directJump // for each such jump, and the values that lead to it
}

func (t *translator) translateBody(g *llvmir.Global, fn *mswasm.Func) {
	count := 0
	for _, b := range g.Blocks {
		count += len(b.Instrs)
	}
	f := &function{translator: t, g: g, fn: fn, placed: t.placeInstrs(g, count), locals: make([][]*expr, count), flow: flowOf(g)}
	f.pos = t.position(&g.Pos)
	for range g.Blocks {
		f.nodes = append(f.nodes, &node{})
	}
	f.placeExemptions()
	f.findVariables()
	f.findUnevaluated()
	f.findMoves()
	f.findEqualities()
	f.findDirectJumps()
	f.addDispatchers()
	f.receiveParams()
	for _, b := range g.Blocks {
		f.block = b.Index
		for _, in := range f.inFrameOrder(b.Instrs[:len(b.Instrs)-1]) {
			f.pos = f.placed[in.ID]
			f.statement(in)
		}
		f.terminate(b)
	}
	f.structure()
}

func (f *function) receiveParams() {
	next := 0
	for i, p := range f.g.Params {
		var values []*expr
		for range f.fn.Native.Params[i].Types {
			values = append(values, localExpr(f.fn.Type.Params[next], next))
			next++
		}
		if n := f.fn.Native.Params[i]; n.Passing == mswasm.ByValue {
			own := f.pin(f.stackObject(int64(n.Size), int64(n.Align), p.Name))
			f.emit(f.builtin("memory.copy", words(n.Align, 1, "plain"), none, own, values[0], f.number(f.word, int64(n.Size))))
			values[0] = own
		}
		f.params = append(f.params, f.received(p.Ty, values))
	}
	f.narrowParams()
}

// received clears what native code may have left above narrow integers.
func (f *function) received(ty *llvmir.Type, values []*expr) []*expr {
	for i, l := range f.leaves(ty) {
		values[i] = f.pin(f.mask(values[i], l.ty.Bits))
	}
	return values
}

func (f *function) newLocals(ty *llvmir.Type) []*expr {
	var locals []*expr
	for _, l := range f.leaves(ty) {
		locals = append(locals, f.newLocal(f.valType(l.ty)))
	}
	return locals
}

func (f *function) localsOf(in *llvmir.Instr) []*expr {
	if f.locals[in.ID] == nil {
		f.locals[in.ID] = f.newLocals(in.Ty)
	}
	return f.locals[in.ID]
}

// statement translates an instruction that is not a terminator.
func (f *function) statement(in *llvmir.Instr) {
	switch {
	case in.Op == "phi" || f.variables[in] != nil || f.unevaluated[in]:
	case f.direct[in] != nil:
		f.assign(f.localsOf(in), f.loadIndex(in))
	default:
		f.assign(f.localsOf(in), f.compute(in))
	}
}

// A lowering returns the leaves of an instruction's result.
type lowering func(f *function, in *llvmir.Instr) []*expr

func single(lower func(f *function, in *llvmir.Instr) *expr) lowering {
	return func(f *function, in *llvmir.Instr) []*expr { return []*expr{lower(f, in)} }
}

// Translate fills the table, since a legacy compile would pay for it at start-up.
var (
	lowerings    map[string]lowering
	tablesFilled sync.Once
)

func fillLowerings() {
	lowerings = spread(map[string]lowering{
		"add sub mul udiv sdiv urem srem and or xor shl lshr ashr": single((*function).intBinary),
		"fadd fsub fmul fdiv frem fneg":                            single((*function).floatArithmetic),
		"trunc zext sext":                                          single((*function).intCast),
		"fptrunc fpext fptosi fptoui sitofp uitofp":                single((*function).floatCast),
		"ptrtoint ptrtoaddr":                                       single((*function).pointerToInt),
		"inttoptr":                                                 single((*function).intToPointer),
		"bitcast":                                                  single((*function).bitcast),
		"icmp":                                                     single((*function).intCompare),
		"fcmp":                                                     single((*function).floatCompare),
		"getelementptr":                                            single((*function).gep),
		"alloca":                                                   single((*function).alloca),
		"extractelement":                                           single((*function).extractElement),
		"insertelement":                                            single((*function).insertElement),
		"shufflevector":                                            single((*function).shuffle),
		"atomicrmw":                                                single((*function).atomicUpdate),
		"va_arg":                                                   single((*function).vaArg),
		"select":                                                   (*function).selectValue,
		"freeze":                                                   (*function).firstOperand,
		"extractvalue":                                             (*function).extractValue,
		"insertvalue":                                              (*function).insertValue,
		"load":                                                     (*function).load,
		"store":                                                    (*function).store,
		"cmpxchg":                                                  (*function).compareExchange,
		"fence":                                                    (*function).fence,
		"call":                                                     (*function).call,
		"landingpad":                                               (*function).landingPad,
	})
}

// spread gives each of the names in a key an entry of its own.
func spread[T any](table map[string]T) map[string]T {
	each := map[string]T{}
	for names, value := range table {
		for _, name := range strings.Fields(names) {
			each[name] = value
		}
	}
	return each
}

func (f *function) compute(in *llvmir.Instr) []*expr {
	lower, ok := lowerings[in.Op]
	if !ok {
		f.refuse("the instruction %s", in.Op)
	}
	return lower(f, in)
}

// values returns the leaves of an operand. The caller must not change the slice.
func (f *function) values(v llvmir.Value) []*expr {
	switch v := v.(type) {
	case *llvmir.Instr:
		return f.localsOf(v)
	case *llvmir.Param:
		return f.params[v.Index]
	case *llvmir.Global:
		return []*expr{f.globalHandle(f.symbol(v))}
	case *llvmir.Const:
		return f.constant(v)
	}
	f.refuse("inline assembly that is used as a value")
	return nil
}

// value returns a scalar or vector operand.
func (f *function) value(v llvmir.Value) *expr {
	f.exact(v.Type())
	return f.values(v)[0]
}

func (f *function) globalHandle(symbol int) *expr {
	return &expr{t: mswasm.Handle, in: mswasm.Instr{Op: mswasm.GlobalGet, Imm: uint64(f.global(symbol))}}
}

func (f *function) constant(c *llvmir.Const) []*expr {
	var values []*expr
	switch {
	case c.Kind == llvmir.ConstExpr:
		return f.compute(c.Expr)
	case c.Kind == llvmir.ConstBlock:
		values = append(values, f.fromAddress(f.number(f.word, int64(f.label(c.Block)))))
	case c.Kind == llvmir.ConstInt || c.Kind == llvmir.ConstFloat:
		values = append(values, f.splat(f.valType(c.Ty), c.Bits))
	case c.Kind == llvmir.ConstAggregate && c.Ty.Kind == llvmir.Vector:
		values = append(values, f.vectorConstant(c))
	case c.Kind == llvmir.ConstAggregate:
		for _, elem := range c.Elems {
			values = append(values, f.values(elem)...)
		}
	default:
		for i, l := range f.leaves(c.Ty) {
			bits := new(big.Int)
			if c.Kind == llvmir.ConstBytes {
				bits.SetUint64(uint64(c.Bytes[i]))
			}
			values = append(values, f.splat(f.valType(l.ty), bits))
		}
	}
	return values
}

func (f *function) firstOperand(in *llvmir.Instr) []*expr { return f.values(in.Args[0]) }

func (f *function) selectValue(in *llvmir.Instr) []*expr {
	cond, other := f.value(in.Args[0]), f.values(in.Args[2])
	var values []*expr
	for i, a := range f.values(in.Args[1]) {
		values = append(values, f.choose(cond, a, other[i]))
	}
	return values
}

func (f *function) extractValue(in *llvmir.Instr) []*expr {
	from, to := f.member(in.Args[0].Type(), in.Indices)
	return f.values(in.Args[0])[from:to]
}

func (f *function) insertValue(in *llvmir.Instr) []*expr {
	values := append([]*expr(nil), f.values(in.Args[0])...)
	from, to := f.member(in.Ty, in.Indices)
	copy(values[from:to], f.values(in.Args[1]))
	return values
}
