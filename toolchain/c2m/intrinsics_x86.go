package c2m

import (
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

func (f *function) unalignedLoad(in *llvmir.Instr) *expr {
	return f.loadLeaf(f.placeOf(in, in.Args[0]), in.Ty)
}

// The intrinsics below return a pair of narrow integers, which no C prototype can describe.

// carry32 is addcarry or subborrow on 32 bits. It gives the carry and then the result.
func (f *function) carry32(in *llvmir.Instr) []*expr {
	does, args := intrinsicName(in)[len("x86."):][:3], f.arguments(in)
	args[0] = f.compare("ne", args[0], f.number(mswasm.I32, 0))
	for i, arg := range args {
		args[i] = f.convert("convert_u", mswasm.I64, arg)
	}
	wide := f.pin(f.binary(does, f.binary(does, args[1], args[2]), args[0]))
	return []*expr{f.mask(f.convert("convert_u", mswasm.I32, f.with("shr_u", wide, 32)), 1), f.convert("convert_u", mswasm.I32, wide)}
}

// narrowRandom is rdrand or rdseed on 16 or 32 bits. It gives the number and then whether it is valid.
func (f *function) narrowRandom(in *llvmir.Instr) []*expr {
	mnemonic := strings.Split(intrinsicName(in), ".")[1]
	number := f.exact(in.Ty.Fields[0])
	native := &mswasm.Signature{Result: []mswasm.Native{{Passing: mswasm.Members, Types: []mswasm.ValType{number, mswasm.I32}}}}
	return f.callFunc(f.importBuiltin("asm", []string{mnemonic + " %0", "volatile", "=r", "=@ccc"}, native.Type(), native))
}
