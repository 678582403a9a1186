package c2m

import (
	"math/big"
	"slices"
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

func (f *function) floatFunction(in *llvmir.Instr) *expr {
	does, args := strings.Replace(intrinsicName(in), "fabs", "abs", 1), f.arguments(in)
	if _, ok := mswasm.FindOp(does, typeOf(args[0].t, args), f.word); ok {
		return f.op(does, args[0].t, args...)
	}
	if t := args[0].t; t.Bits == 128 && t.Lanes == 0 && (does == "abs" || does == "copysign") {
		bits := mswasm.Int(128) // some ABIs pass this type by reference, which no intrinsic accepts
		result := f.binary("and", f.reinterpret(bits, args[0]), f.splat(bits, lowBits(127)))
		if does == "copysign" {
			result = f.binary("or", result, f.with("shl", f.with("shr_u", f.reinterpret(bits, args[1]), 127), 127))
		}
		return f.reinterpret(t, result)
	}
	return f.handOn(in)[0]
}

// passesByReference reports whether C would pass a long double of an intrinsic's by its address.
func (f *function) passesByReference(s *mswasm.Signature) bool {
	return strings.HasPrefix(f.ir.Triple, "riscv32") &&
		slices.ContainsFunc(s.Type().Params, func(t mswasm.ValType) bool { return t.IsFloat() && t.Bits == 128 })
}

// quadFunction calls the function of libm that the back end would have called.
func (f *function) quadFunction(in *llvmir.Instr) *expr {
	const inLibm = "sqrt ceil floor trunc rint nearbyint round lround llround lrint llrint fma fmax fmin ldexp pow exp exp2 exp10 " +
		"log log2 log10 sin cos tan asin acos atan atan2 sinh cosh tanh"
	name, args := strings.NewReplacer("maxnum", "fmax", "minnum", "fmin").Replace(intrinsicName(in)), f.arguments(in)
	if !slices.Contains(strings.Fields(inLibm), name) || args[0].t.Lanes > 0 {
		return f.exactIntrinsic(in)[0]
	}
	return f.callLibrary(f.mathName(name, args[0].t), f.valType(in.Ty), args...)
}

// classify works on the bits, as some ABIs cannot hand wide floats on, and none can return a mask.
func (f *function) classify(in *llvmir.Instr) *expr {
	x := f.value(in.Args[0])
	if x.t.Lanes == 0 && x.t.Bits <= 80 {
		return f.handOn(in)[0]
	}
	fraction := map[uint32]int{16: 10, 32: 23, 64: 52, 128: 112}[x.t.Bits]
	if fraction == 0 || x.t.Kind == mswasm.KindBFloat {
		f.refuse("classifying %v", in.Args[0].Type())
	}
	bits := f.pin(f.reinterpret(mswasm.Int(int(x.t.Bits)).Vector(int(x.t.Lanes)), x))
	result := f.number(x.t.Truth(), 0)
	wanted, _ := intConstant(in.Args[1])
	for class, span := range classSpans(int(x.t.Bits), fraction) {
		tested := bits
		if class < 2 { // a NaN of either sign
			tested = f.binary("and", bits, f.splat(bits.t, lowBits(int(x.t.Bits)-1)))
		}
		if wanted>>class&1 != 0 {
			within := f.compare("lt_u", f.binary("sub", tested, f.splat(bits.t, span[0])), f.splat(bits.t, new(big.Int).Sub(span[1], span[0])))
			result = f.binary("or", result, within)
		}
	}
	return result
}

// classSpans returns the half-open range of encodings for each bit of is.fpclass's mask:
// signalling and quiet NaN, and then the classes from negative infinity up to positive.
func classSpans(bits, fraction int) (spans [10][2]*big.Int) {
	power := func(n int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(n)) }
	sum := func(a, b *big.Int) *big.Int { return new(big.Int).Add(a, b) }
	sign := power(bits - 1)
	infinity := new(big.Int).Sub(sign, power(fraction))
	edges := []*big.Int{new(big.Int), power(0), power(fraction), infinity, sum(infinity, power(0)), sum(infinity, power(fraction-1)), sign}
	for i := range 4 { // zero, subnormal, normal, infinity
		spans[6+i] = [2]*big.Int{edges[i], edges[i+1]}
		spans[5-i] = [2]*big.Int{sum(edges[i], sign), sum(edges[i+1], sign)}
	}
	spans[0], spans[1] = [2]*big.Int(edges[4:6]), [2]*big.Int(edges[5:7])
	return spans
}

// multiplyAdd may be fused or not, as the target pleases. No target fuses the wide types.
func (f *function) multiplyAdd(in *llvmir.Instr) *expr {
	if args := f.arguments(in); args[0].t.Bits > 64 {
		return f.binary("add", f.binary("mul", args[0], args[1]), args[2])
	}
	return f.handOn(in)[0]
}

// splitFloat calls frexp or modf, whose second result comes through memory.
func (f *function) splitFloat(in *llvmir.Instr) []*expr {
	x, second := f.value(in.Args[0]), in.Ty.Fields[1]
	if x.t.Lanes > 0 {
		f.refuse("%s on a vector", intrinsicName(in))
	}
	p := place{align: f.layout.Align(second), mode: "plain"}
	p.pointer = f.pin(f.stackObject(f.layout.Size(second), p.align, ""))
	return []*expr{f.callLibrary(f.mathName(intrinsicName(in), x.t), x.t, x, p.pointer), f.loadLeaf(p, second)}
}

// sineAndCosine asks for each alone, as a pair of floats cannot come back from an intrinsic in C.
// The back end joins them again.
func (f *function) sineAndCosine(in *llvmir.Instr) []*expr {
	var results []*expr
	for _, name := range []string{"sin", "cos"} {
		callee := &llvmir.Global{Name: strings.Replace(in.Call.Callee.(*llvmir.Global).Name, "sincos", name, 1)}
		results = append(results, f.handOn(&llvmir.Instr{Ty: in.Args[0].Type(), Args: in.Args, Call: &llvmir.Call{Callee: callee}})...)
	}
	return results
}
