package c2m

import (
	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// The functions whose calls mark bounds inside an object. A label is the text for reports, or null.
const (
	// NarrowCall(pointer, size, label) returns the pointer, reaching at most size bytes.
	NarrowCall = headerPrefix + "bound"
	// WidenCall(pointer) returns the pointer, reaching all of the object that it is in.
	WidenCall = headerPrefix + "whole"
	// OutsideCall(pointer, size, label, offset, length, isWrite) reports an access that is not within size bytes.
	OutsideCall = headerPrefix + "outside"
)

// innerOp translates those calls. It returns nil for any other.
func (f *function) innerOp(callee *llvmir.Global, args []*expr) []*expr {
	switch {
	case callee.Name == NarrowCall && len(args) == 3:
		return []*expr{f.labelled(args[0], args[1], args[2])}
	case callee.Name == WidenCall && len(args) == 1:
		return []*expr{f.fromAddress(f.addressOf(args[0]))}
	case callee.Name == OutsideCall && len(args) == 6:
		p, zero := f.pin(f.op("handle.add", mswasm.Handle, f.labelled(args[0], args[1], args[2]), args[3])), f.number(f.word, 0)
		if isWrite := args[5]; isWrite.in.Op != mswasm.I32Const {
			f.require(p, f.choose(isWrite, args[4], zero), "write")
			f.require(p, f.choose(isWrite, zero, args[4]), "read")
		} else {
			f.require(p, args[4], map[bool]string{false: "read", true: "write"}[isWrite.in.Imm != 0])
		}
		return []*expr{}
	}
	return nil
}

// labelled narrows a pointer, and tells the runtime. Bounds are only a base and a size by the time that
// a check fails, perhaps in another file, so nothing else could say that they were meant, or by whom.
func (f *function) labelled(p, size, label *expr) *expr {
	if label.in.Op != mswasm.HandleNull {
		f.tellRuntime("__aegis_name_bounds", f.addressOf(p), size, label)
	}
	return f.pin(f.narrowed(p, size))
}

// tellRuntime calls a function that has no result.
func (f *function) tellRuntime(name string, args ...*expr) {
	f.callFunc(f.importNative(f.libraryFunction(name), mswasm.DirectSignature(typeOf(none, args)), nil), args...)
}
