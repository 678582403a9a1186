package c2m

import (
	"math/big"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

func (f *function) minMax(in *llvmir.Instr) *expr {
	return f.extreme(intrinsicName(in), width(in.Ty), f.value(in.Args[0]), f.value(in.Args[1]))
}

// less compares integers of a width; sign is "s" or "u".
func (f *function) less(sign string, bits int, a, b *expr) *expr {
	if sign == "s" {
		a, b = f.signExtend(a, bits), f.signExtend(b, bits)
	}
	return f.compare("lt_"+sign, a, b)
}

// extreme is smin, smax, umin or umax.
func (f *function) extreme(name string, bits int, a, b *expr) *expr {
	if name[1:] == "max" {
		return f.choose(f.less(name[:1], bits, b, a), a, b)
	}
	return f.choose(f.less(name[:1], bits, a, b), a, b)
}

func (f *function) absolute(in *llvmir.Instr) *expr {
	x := f.pin(f.signed(in.Args[0]))
	zero := f.number(x.t, 0)
	return f.mask(f.choose(f.compare("lt_s", x, zero), f.binary("sub", zero, x), x), width(in.Ty))
}

func (f *function) threeWay(in *llvmir.Instr) *expr {
	sign, bits := intrinsicName(in)[:1], width(in.Args[0].Type())
	a, b, t := f.value(in.Args[0]), f.value(in.Args[1]), f.valType(in.Ty)
	above := f.choose(f.less(sign, bits, b, a), f.number(t, 1), f.number(t, 0))
	return f.choose(f.less(sign, bits, a, b), f.splat(t, lowBits(width(in.Ty))), above)
}

// limbs splits a scalar integer into 64-bit parts, the lowest first. A narrower one is its only part.
func (f *function) limbs(x *expr) []*expr {
	if x = f.pin(x); x.t.Bits <= 64 {
		return []*expr{x}
	}
	var parts []*expr
	for shift := 0; shift < int(x.t.Bits); shift += 64 {
		parts = append(parts, f.pin(f.convert("convert_u", mswasm.I64, f.with("shr_u", x, shift))))
	}
	return parts
}

func (f *function) countBits(in *llvmir.Instr) *expr {
	if in.Ty.Kind == llvmir.Vector {
		return f.handOn(in)[0]
	}
	name, bits, parts := intrinsicName(in), in.Ty.Bits, f.limbs(f.value(in.Args[0]))
	t := parts[0].t
	var total *expr
	for i := range parts {
		part := parts[i]
		if name == "cttz" {
			part = parts[len(parts)-1-i] // the part that is met first is dealt with last
		}
		count := f.op(map[string]string{"ctpop": "popcnt", "ctlz": "clz", "cttz": "ctz"}[name], t, part)
		switch {
		case total == nil:
		case name == "ctpop":
			count = f.binary("add", total, count)
		default:
			count = f.choose(f.op("eqz", mswasm.I32, part), f.with("add", total, 64), count)
		}
		total = f.pin(count)
	}
	if spare := len(parts)*int(t.Bits) - bits; spare > 0 && name == "ctlz" {
		total = f.with("sub", total, spare)
	} else if spare > 0 && name == "cttz" {
		total = f.extreme("umin", 64, total, f.number(t, int64(bits)))
	}
	return f.resize(total, in.Ty)
}

// reverse is bswap or bitreverse. An odd width is reversed in whole parts and shifted back.
func (f *function) reverse(in *llvmir.Instr) *expr {
	if in.Ty.Kind == llvmir.Vector || in.Ty.Bits > 1 && passesUnchanged(f.exact(in.Ty)) {
		return f.handOn(in)[0]
	}
	x := f.value(in.Args[0])
	parts := f.limbs(x)
	t := parts[0].t
	whole := mswasm.Int(len(parts) * int(t.Bits))
	result := f.number(whole, 0)
	for i, part := range parts {
		reversed := f.callIntrinsic("llvm."+intrinsicName(in)+"."+t.String(), mswasm.DirectSignature(typeOf(t, parts[:1])), part)[0]
		result = f.pin(f.binary("or", result, f.with("shl", f.convert("convert_u", whole, reversed), 64*(len(parts)-1-i))))
	}
	return f.resize(f.with("shr_u", result, int(whole.Bits)-in.Ty.Bits), in.Ty)
}

func (f *function) funnelShift(in *llvmir.Instr) *expr {
	args, bits, left := f.arguments(in), width(in.Ty), intrinsicName(in) == "fshl"
	switch t := f.exact(in.Ty); {
	case in.Args[0] == in.Args[1] && (t == mswasm.I32 || t == mswasm.I64):
		return f.binary(map[bool]string{true: "rotl", false: "rotr"}[left], args[0], args[2])
	case t.Lanes > 0 || passesUnchanged(t):
		return f.handOn(in)[0]
	}
	count := f.pin(f.with("rem_u", args[2], bits))
	up, down, unshifted := count, f.binary("sub", f.number(count.t, int64(bits)), count), args[0]
	if !left {
		up, down, unshifted = down, up, args[1]
	}
	joined := f.mask(f.binary("or", f.binary("shl", args[0], up), f.binary("shr_u", args[1], down)), bits)
	return f.choose(f.compare("eq", count, f.number(count.t, 0)), unshifted, joined)
}

// withOverflow serves every intrinsic whose name begins with a sign and an operation, such as "sadd".
func (f *function) withOverflow(in *llvmir.Instr) []*expr {
	name, ty := intrinsicName(in), in.Args[0].Type()
	if ty.Kind == llvmir.Vector || ty.Bits == 1 {
		f.refuse("%s on %v", name, ty)
	}
	a, b := f.value(in.Args[0]), f.value(in.Args[1])
	return []*expr{f.mask(f.binary(name[1:4], a, b), ty.Bits), f.builtin("overflows", words(name[1:4], name[:1], ty.Bits), mswasm.I32, a, b)}
}

func (f *function) saturate(in *llvmir.Instr) *expr {
	if t := f.exact(in.Ty); t.Lanes > 0 || passesUnchanged(t) {
		return f.handOn(in)[0]
	}
	name, bits, results := intrinsicName(in), in.Ty.Bits, f.withOverflow(in)
	t := results[0].t
	limit := f.number(t, 0)
	if name == "uadd.sat" {
		limit = f.splat(t, lowBits(bits))
	} else if name[0] == 's' {
		negative := f.less("s", bits, f.value(in.Args[0]), limit)
		limit = f.choose(negative, f.splat(t, new(big.Int).Lsh(big.NewInt(1), uint(bits-1))), f.splat(t, lowBits(bits-1)))
	}
	return f.choose(results[1], limit, results[0])
}
