package c2m

import (
	"strings"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// width returns the bits of an integer, or of a vector's lane.
func width(ty *llvmir.Type) int {
	if ty.Kind == llvmir.Vector {
		return ty.Elem.Bits
	}
	return ty.Bits
}

// signed returns an integer operand with its carrier sign-extended.
func (f *function) signed(v llvmir.Value) *expr { return f.signExtend(f.value(v), width(v.Type())) }

var intBinaries = map[string]struct {
	does     string
	signed   int  // how many operands need their sign
	overflow bool // the result can reach above a narrow integer
}{
	"add": {"add", 0, true}, "sub": {"sub", 0, true}, "mul": {"mul", 0, true}, "shl": {"shl", 0, true},
	"udiv": {"div_u", 0, false}, "urem": {"rem_u", 0, false}, "lshr": {"shr_u", 0, false},
	"sdiv": {"div_s", 2, true}, "srem": {"rem_s", 2, true}, "ashr": {"shr_s", 1, true},
	"and": {"and", 0, false}, "or": {"or", 0, false}, "xor": {"xor", 0, false},
}

// maskBinaries gives arithmetic on single bits as logic.
var maskBinaries = map[string]string{"and": "and", "or": "or", "xor": "xor", "add": "xor", "sub": "xor", "mul": "and"}

func (f *function) intBinary(in *llvmir.Instr) *expr {
	row := intBinaries[in.Op]
	if isMask(in.Ty) {
		if row.does = maskBinaries[in.Op]; row.does == "" {
			f.refuse("%s on a vector of booleans", in.Op)
		}
	} else if in.HasFlag("disjoint") {
		row.does = "add" // which m2c can follow through a loop
	}
	var operands [2]*expr
	for i := range operands {
		if operands[i] = f.value(in.Args[i]); i < row.signed {
			operands[i] = f.signExtend(operands[i], width(in.Ty))
		}
	}
	result := f.binary(row.does, operands[0], operands[1])
	if row.overflow {
		result = f.mask(result, width(in.Ty))
	}
	return result
}

func (f *function) intCompare(in *llvmir.Instr) *expr {
	a, b := f.value(in.Args[0]), f.value(in.Args[1])
	does := in.Pred
	if len(does) == 3 {
		does = in.Pred[1:] + "_" + in.Pred[:1] // slt is lt_s
	}
	if a.t == mswasm.Handle {
		return f.compareHandles(does, a, b)
	}
	if bits := width(in.Args[0].Type()); strings.HasSuffix(does, "_s") {
		a, b = f.signExtend(a, bits), f.signExtend(b, bits)
	}
	return f.compare(does, a, b)
}

func (f *function) compareHandles(does string, a, b *expr) *expr {
	switch does {
	case "eq", "lt_u":
		return f.compare(does, a, b)
	case "ne":
		return f.not(f.compare("eq", a, b))
	case "gt_u":
		return f.compare("lt_u", b, a)
	case "ge_u":
		return f.not(f.compare("lt_u", a, b))
	case "le_u":
		return f.not(f.compare("lt_u", b, a))
	}
	return f.compare(does, f.addressOf(a), f.addressOf(b))
}

func (f *function) intCast(in *llvmir.Instr) *expr {
	e, from := f.value(in.Args[0]), in.Args[0].Type()
	switch {
	case isMask(in.Ty):
		return f.compare("ne", f.with("and", e, 1), f.number(e.t, 0))
	case in.Op == "sext":
		return f.mask(f.convert("convert_s", f.valType(in.Ty), f.signExtend(e, width(from))), width(in.Ty))
	case in.Op == "trunc":
		return f.resize(e, in.Ty)
	case isMask(from):
		e = f.with("and", e, 1)
	}
	return f.convert("convert_u", f.valType(in.Ty), e)
}

// resize truncates or zero-extends an integer.
func (f *function) resize(e *expr, to *llvmir.Type) *expr {
	return f.mask(f.convert("convert_u", f.valType(to), e), width(to))
}

func (f *function) floatCast(in *llvmir.Instr) *expr {
	e, does := f.value(in.Args[0]), "convert_s"
	switch {
	case isMask(in.Ty):
		f.refuse("%s to a vector of booleans", in.Op)
	case in.Op == "sitofp":
		e = f.signed(in.Args[0])
	case in.Op == "uitofp" && isMask(in.Args[0].Type()):
		e = f.with("and", e, 1)
	case in.Op == "uitofp" || in.Op == "fptoui":
		does = "convert_u"
	}
	return f.mask(f.convert(does, f.valType(in.Ty), e), width(in.Ty))
}

func (f *function) bitcast(in *llvmir.Instr) *expr {
	return f.fromBits(f.toBits(f.value(in.Args[0]), in.Args[0].Type()), in.Ty)
}

// toBits gives a mask its form in memory. Other values have it already.
func (f *function) toBits(e *expr, ty *llvmir.Type) *expr {
	if isMask(ty) {
		return f.op("pack_mask", mswasm.Int(int(ty.Len)).Carrier(), e)
	}
	return e
}

// fromBits reads the bits of e as ty. Either may be a narrow integer in a wider carrier.
func (f *function) fromBits(e *expr, ty *llvmir.Type) *expr {
	to := f.valType(ty)
	if isMask(ty) {
		return f.op("unpack_mask", to, f.fromBits(e, &llvmir.Type{Kind: llvmir.Int, Bits: int(ty.Len)}))
	}
	if e.t.Bytes() == to.Bytes() {
		return f.reinterpret(to, e)
	}
	// Go through byte lanes, where padding is a matter of adding or dropping some.
	bytes := f.pin(f.reinterpret(mswasm.Int(8).Vector(e.t.Bytes()), e))
	lanes := make([]int, to.Bytes())
	for i := range lanes {
		lanes[i] = min(i, e.t.Bytes())
	}
	return f.reinterpret(to, f.shuffleLanes(bytes, f.number(bytes.t, 0), lanes))
}

func (f *function) floatArithmetic(in *llvmir.Instr) *expr {
	a := f.value(in.Args[0])
	switch in.Op {
	case "fneg":
		return f.op("neg", a.t, a)
	case "frem":
		return f.laneWise(a.t, []*expr{a, f.value(in.Args[1])}, func(args []*expr) *expr {
			return f.callLibrary(f.mathName("fmod", args[0].t), args[0].t, args...)
		})
	}
	return f.binary(in.Op[1:], a, f.value(in.Args[1]))
}

// mathName returns the name of a function of <math.h> for a type.
func (f *function) mathName(base string, t mswasm.ValType) string {
	switch {
	case t.Bits < 32:
		f.refuse("%s on a 16-bit float", base)
	case t.Bits == 32:
		return base + "f"
	case t.Bits == 128 && isX86(f.ir):
		return base + "f128"
	case t.Bits > 64:
		return base + "l"
	}
	return base
}

// unordered names the ordered comparison that is true exactly when this one is false.
var unordered = map[string]string{"ueq": "one", "ugt": "ole", "uge": "olt", "ult": "oge", "ule": "ogt", "uno": "ord", "true": "false"}

func (f *function) floatCompare(in *llvmir.Instr) *expr {
	return f.compareFloats(in.Pred, f.pin(f.value(in.Args[0])), f.pin(f.value(in.Args[1])))
}

func (f *function) compareFloats(pred string, a, b *expr) *expr {
	if opposite, ok := unordered[pred]; ok {
		return f.not(f.compareFloats(opposite, a, b))
	}
	switch pred {
	case "false":
		return f.number(a.t.Truth(), 0)
	case "one":
		return f.binary("or", f.compare("lt", a, b), f.compare("gt", a, b))
	case "ord":
		return f.binary("and", f.compare("eq", a, a), f.compare("eq", b, b))
	}
	return f.compare(pred[1:], a, b)
}
