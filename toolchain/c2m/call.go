package c2m

import (
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

func (f *function) arguments(in *llvmir.Instr) []*expr {
	var args []*expr
	for _, arg := range in.Args {
		args = append(args, f.values(arg)...)
	}
	return args
}

// call translates call and invoke.
func (f *function) call(in *llvmir.Instr) []*expr {
	if asm, ok := in.Call.Callee.(*llvmir.InlineAsm); ok {
		return f.inlineAsm(in, asm)
	}
	callee, _ := in.Call.Callee.(*llvmir.Global)
	if callee != nil && strings.HasPrefix(callee.Name, "llvm.") {
		return f.intrinsic(in)
	} else if isExemptCall(in) {
		return f.firstOperand(in)
	}
	types := make([]*llvmir.Type, len(in.Args))
	for i, arg := range in.Args {
		types[i] = arg.Type()
	}
	native := f.signature(in.Elem, types, in.Call.Args, in.Call.Result, in.Call.CallConv)
	if in.Call.Attrs.Has("cmse_nonsecure_call") {
		native.Convention = "nonsecure"
	}
	f.requireArguments(in)
	f.requireAtomic(in)
	args := f.arguments(in)
	if results := f.headerOp(callee, native, args); results != nil {
		return results
	}
	if segment := f.segmentOp(in, callee, native, args); segment != nil {
		return segment
	}
	var index int
	if callee != nil && callee.Kind != llvmir.Variable {
		index = f.directCallee(in, callee, native)
	} else {
		args = append([]*expr{f.value(in.Call.Callee)}, args...)
		ty := mswasm.FuncType{Params: typeOf(none, args).Params, Results: native.Type().Results}
		index = f.importBuiltin("call", nil, ty, native, callAttrs(in)...)
	}
	f.emit(args...)
	if in.Op == "invoke" {
		f.emit(f.op("try", none))
	} else if in.HasFlag("musttail") {
		f.emit(f.op("tail", none))
	} else if f.tails[in] != "" {
		f.emit(f.op(f.tails[in], none))
	}
	prefix := len(f.code) - 1
	results := f.received(in.Ty, f.callFunc(index))
	narrowed := f.narrowResult(in, slices.Clone(results))
	if f.tails[in] != "" && !slices.Equal(narrowed, results) { // there is work left after all
		f.code[prefix] = mswasm.Instr{Op: mswasm.Nop, Pos: f.pos}
	}
	return narrowed
}

// segmentOp turns the C library's malloc and free into MSWASM's own instructions.
// It returns nil for any other call.
func (f *function) segmentOp(in *llvmir.Instr, callee *llvmir.Global, native *mswasm.Signature, args []*expr) []*expr {
	if callee == nil || isDefinition(callee) || callee.Linkage != "" || in.Op != "call" {
		return nil
	}
	switch callee.Name + " " + native.String() {
	case "malloc " + f.word.String() + "_p":
		return []*expr{f.op("new_segment", mswasm.Handle, args...)}
	case "free p_":
		f.emit(f.op("free_segment", none, args...))
		return []*expr{}
	}
	return nil
}

// directCallee returns the function itself if it is defined here with the signature of the call.
// Any other call goes through the symbol, as it would natively.
func (f *function) directCallee(in *llvmir.Instr, callee *llvmir.Global, native *mswasm.Signature) int {
	if index, ok := f.bodies[callee]; ok && f.out.Funcs[index].Native.String() == native.String() {
		if fn := f.out.Funcs[index]; in.HasFlag("notail") && !fn.Has("not_tail_called") {
			fn.Attrs = append(fn.Attrs, mswasm.Attr{Name: "not_tail_called"})
		}
		return index
	}
	attrs := append(mapAttrs(true, callee.Attrs, in.Call.Attrs), callAttrs(in)...)
	if native.Type().WidestBytes() > 16 { // which registers carry such a vector depends on the callee's features
		attrs = append(attrs, f.ownTarget(callee)...)
	}
	return f.importNative(f.symbol(callee), native, attrs)
}

func (t *translator) importNative(symbol int, native *mswasm.Signature, attrs []mswasm.Attr) int {
	return t.importFunc(mswasm.Func{Import: &mswasm.Import{Module: mswasm.NativeModule, Name: t.out.Symbols[symbol].Name},
		Type: native.Type(), Native: native, Symbol: symbol, Attrs: attrs})
}

// callLibrary calls a function that the back end would have called for some operation.
func (f *function) callLibrary(name string, result mswasm.ValType, args ...*expr) *expr {
	index := f.importNative(f.libraryFunction(name), mswasm.DirectSignature(typeOf(result, args)), nil)
	return f.callFunc(index, args...)[0]
}

func (f *function) exceptionLocal() *expr {
	if f.exception == nil {
		f.exception = f.newLocal(f.word)
	}
	return f.exception
}

// landingPad takes "catch null" for a cleanup, as C's personality routine does.
// Clang writes it where an exception would leave a cleanup function.
func (f *function) landingPad(in *llvmir.Instr) []*expr {
	selective := func(clause llvmir.Value) bool { _, null := intConstant(clause); return !null }
	if slices.ContainsFunc(in.Args, selective) || len(f.leaves(in.Ty)) != 2 {
		f.refuse("a handler that catches exceptions")
	}
	return []*expr{f.fromAddress(f.exceptionLocal()), f.number(mswasm.I32, 0)}
}
