package c2m

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/big"
	"slices"

	"aegis/toolchain/mswasm"
)

// An expr is a tree of instructions that has not been emitted yet. One that is used twice,
// or that must run at a certain point, goes through pin.
type expr struct {
	t    mswasm.ValType // zero when there is no result
	in   mswasm.Instr
	args []*expr
}

var none mswasm.ValType

func (f *function) instr(op mswasm.Opcode, imm uint64) {
	f.code = append(f.code, mswasm.Instr{Op: op, Imm: imm, Pos: f.pos})
}

func (f *function) emit(exprs ...*expr) {
	for _, e := range exprs {
		f.emit(e.args...)
		in := e.in
		in.Pos = f.pos
		f.code = append(f.code, in)
	}
}

func (f *function) newLocal(t mswasm.ValType) *expr {
	f.fn.Locals = append(f.fn.Locals, t)
	return localExpr(t, len(f.fn.Type.Params)+len(f.fn.Locals)-1)
}

func localExpr(t mswasm.ValType, index int) *expr {
	return &expr{t: t, in: mswasm.Instr{Op: mswasm.LocalGet, Imm: uint64(index)}}
}

// assign sets locals all at once.
func (f *function) assign(locals, values []*expr) {
	f.emit(values...)
	f.popInto(locals)
}

func (f *function) popInto(locals []*expr) {
	for _, local := range slices.Backward(locals) {
		f.instr(mswasm.LocalSet, local.in.Imm)
	}
}

// pin evaluates e now, and returns something that is cheap to use again.
func (f *function) pin(e *expr) *expr {
	if len(e.args) == 0 && e.in.Op != mswasm.Call {
		return e
	}
	return f.mutable(e)
}

// mutable returns a new local that starts as e.
func (f *function) mutable(e *expr) *expr {
	local := f.newLocal(e.t)
	f.assign([]*expr{local}, []*expr{e})
	return local
}

// when runs the code that write emits if cond holds. That code must not branch.
func (f *function) when(cond *expr, write func()) {
	f.emit(cond)
	f.instr(mswasm.If, mswasm.EmptyBlock)
	write()
	f.instr(mswasm.End, 0)
}

func typeOf(result mswasm.ValType, args []*expr) mswasm.FuncType {
	var t mswasm.FuncType
	for _, arg := range args {
		t.Params = append(t.Params, arg.t)
	}
	if result != none {
		t.Results = []mswasm.ValType{result}
	}
	return t
}

// op is a Wasm instruction if there is one for these types, and otherwise the builtin of that name.
func (f *function) op(does string, result mswasm.ValType, args ...*expr) *expr {
	if code, ok := mswasm.FindOp(does, typeOf(result, args), f.word); ok {
		return &expr{result, mswasm.Instr{Op: code}, args}
	}
	return f.builtin(does, nil, result, args...)
}

// binary is an operation whose result has the type of its operands.
func (f *function) binary(does string, a, b *expr) *expr { return f.op(does, a.t, a, b) }

func (f *function) compare(does string, a, b *expr) *expr { return f.op(does, a.t.Truth(), a, b) }

func words(values ...any) []string {
	list := make([]string, len(values))
	for i, v := range values {
		list[i] = fmt.Sprint(v)
	}
	return list
}

func (t *translator) importBuiltin(does string, words []string, ty mswasm.FuncType, native *mswasm.Signature, attrs ...mswasm.Attr) int {
	name := mswasm.Builtin{Does: does, Words: words}.String()
	return t.importFunc(mswasm.Func{Import: &mswasm.Import{Module: mswasm.BuiltinModule, Name: name},
		Type: ty, Native: native, Symbol: mswasm.NoSymbol, Attrs: attrs})
}

func (f *function) builtin(does string, words []string, result mswasm.ValType, args ...*expr) *expr {
	index := f.importBuiltin(does, words, typeOf(result, args), nil)
	return &expr{result, mswasm.Instr{Op: mswasm.Call, Imm: uint64(index)}, args}
}

// callFunc calls a function now, and returns its results.
func (f *function) callFunc(index int, args ...*expr) []*expr {
	f.emit(args...)
	f.instr(mswasm.Call, uint64(index))
	var results []*expr
	for _, t := range f.out.Funcs[index].Type.Results {
		results = append(results, f.newLocal(t))
	}
	f.popInto(results)
	return results
}

var constOps = map[mswasm.ValType]mswasm.Opcode{
	mswasm.I32: mswasm.I32Const, mswasm.I64: mswasm.I64Const, mswasm.F32: mswasm.F32Const,
	mswasm.F64: mswasm.F64Const, mswasm.Handle: mswasm.HandleNull,
}

// raw is the constant with these little-endian bytes.
func (f *function) raw(t mswasm.ValType, data []byte) *expr {
	op, ok := constOps[t]
	if !ok {
		return f.builtin("const", []string{hex.EncodeToString(data)}, t)
	}
	var padded [8]byte
	copy(padded[:], data)
	return &expr{t: t, in: mswasm.Instr{Op: op, Imm: binary.LittleEndian.Uint64(padded[:])}}
}

// splat is the constant with these bits in every lane.
func (f *function) splat(t mswasm.ValType, bits *big.Int) *expr {
	lane := littleEndian(new(big.Int).And(bits, lowBits(int(t.Bits))), t.Lane().Bytes())
	return f.raw(t, slices.Repeat(lane, int(max(t.Lanes, 1))))
}

func (f *function) number(t mswasm.ValType, n int64) *expr { return f.splat(t, big.NewInt(n)) }

func lowBits(n int) *big.Int {
	one := big.NewInt(1)
	return new(big.Int).Sub(new(big.Int).Lsh(one, uint(n)), one)
}

// with applies a binary operation to e and a constant.
func (f *function) with(does string, e *expr, n int) *expr {
	return f.binary(does, e, f.number(e.t, int64(n)))
}

// choose selects by a truth, lane by lane if that is a vector.
func (f *function) choose(cond, a, b *expr) *expr {
	if cond.t.Lanes == 0 {
		return &expr{a.t, mswasm.Instr{Op: mswasm.Select}, []*expr{a, b, cond}}
	}
	bits := mswasm.Int(int(a.t.Bits)).Vector(int(a.t.Lanes))
	mask := f.pin(f.convert("convert_s", bits, cond))
	kept := f.binary("and", f.reinterpret(bits, a), mask)
	other := f.binary("and", f.reinterpret(bits, b), f.with("xor", mask, -1))
	return f.reinterpret(a.t, f.binary("or", kept, other))
}

func (f *function) not(truth *expr) *expr {
	if truth.t.Lanes > 0 {
		return f.with("xor", truth, -1)
	}
	return f.op("eqz", mswasm.I32, truth)
}

func (f *function) convert(does string, to mswasm.ValType, e *expr) *expr {
	if e.t == to {
		return e
	}
	if to.IsInt() && e.t.IsInt() && to.Bits < e.t.Bits && does == "convert_s" {
		does = "convert_u"
	}
	return f.op(does, to, e)
}

func (f *function) reinterpret(to mswasm.ValType, e *expr) *expr {
	return f.convert("reinterpret", to, e)
}

// mask clears the bits of a carrier above a narrow integer.
func (f *function) mask(e *expr, bits int) *expr {
	if !e.t.IsInt() || e.t.Lanes > 0 || bits >= int(e.t.Bits) {
		return e
	}
	return f.binary("and", e, f.splat(e.t, lowBits(bits)))
}

// signExtend fills the bits of a carrier above a narrow integer with its sign.
func (f *function) signExtend(e *expr, bits int) *expr {
	spare := int(e.t.Bits) - bits
	switch {
	case e.t.Lanes > 0 || spare <= 0:
		return e
	case bits == 8 || bits == 16:
		return f.op(fmt.Sprintf("extend%d_s", bits), e.t, e)
	}
	return f.with("shr_s", f.with("shl", e, spare), spare)
}
