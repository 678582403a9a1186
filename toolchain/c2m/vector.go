package c2m

import (
	"math/big"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

func (f *function) lane(vector *expr, index int) *expr {
	return f.op("extract_lane", vector.t.Lane().Carrier(), vector, f.number(mswasm.I32, int64(index)))
}

func (f *function) withLane(vector *expr, index int, value *expr) *expr {
	return f.pin(f.op("replace_lane", vector.t, vector, f.number(mswasm.I32, int64(index)), value))
}

// toLane widens an i1 to the 0 or 255 of a mask's lane.
func (f *function) toLane(vector *llvmir.Type, e *expr) *expr {
	if isMask(vector) {
		return f.with("mul", e, 255)
	}
	return e
}

func (f *function) vectorConstant(c *llvmir.Const) *expr {
	t := f.valType(c.Ty)
	var data []byte
	var computed []int
	for i, elem := range c.Elems {
		bits := new(big.Int)
		switch k, _ := elem.(*llvmir.Const); {
		case k == nil || k.Kind == llvmir.ConstExpr:
			computed = append(computed, i)
		case k.Bits != nil && isMask(c.Ty):
			bits.Mul(k.Bits, big.NewInt(255))
		case k.Bits != nil:
			bits = k.Bits
		}
		data = append(data, littleEndian(bits, t.Lane().Bytes())...)
	}
	vector := f.raw(t, data)
	for _, i := range computed {
		vector = f.withLane(vector, i, f.toLane(c.Ty, f.value(c.Elems[i])))
	}
	return vector
}

func (f *function) laneIndex(v llvmir.Value) *expr {
	if n, ok := intConstant(v); ok && n >= 0 {
		return f.number(mswasm.I32, n)
	}
	return f.convert("convert_u", mswasm.I32, f.value(v))
}

func (f *function) extractElement(in *llvmir.Instr) *expr {
	e := f.op("extract_lane", f.valType(in.Ty), f.value(in.Args[0]), f.laneIndex(in.Args[1]))
	if isMask(in.Args[0].Type()) {
		return f.mask(e, 1)
	}
	return e
}

func (f *function) insertElement(in *llvmir.Instr) *expr {
	return f.op("replace_lane", f.valType(in.Ty), f.value(in.Args[0]), f.laneIndex(in.Args[2]), f.toLane(in.Ty, f.value(in.Args[1])))
}

func (f *function) shuffle(in *llvmir.Instr) *expr {
	lanes := make([]int, in.Ty.Len)
	if mask, ok := in.Args[2].(*llvmir.Const); ok {
		for i, elem := range mask.Elems {
			n, _ := intConstant(elem)
			lanes[i] = int(n)
		}
	}
	return f.shuffleLanes(f.value(in.Args[0]), f.value(in.Args[1]), lanes)
}

func (f *function) shuffleLanes(a, b *expr, lanes []int) *expr {
	var list []string
	for _, lane := range lanes {
		list = append(list, words(lane)...)
	}
	return f.builtin("shuffle", list, a.t.Vector(len(lanes)), a, b)
}

// laneWise applies a scalar operation to each lane. Scalar arguments go to every application.
func (f *function) laneWise(result mswasm.ValType, args []*expr, scalar func(args []*expr) *expr) *expr {
	if result.Lanes == 0 {
		return scalar(args)
	}
	vector := f.number(result, 0)
	for i := range int(result.Lanes) {
		lanes := make([]*expr, len(args))
		for j := range args {
			args[j] = f.pin(args[j])
			if lanes[j] = args[j]; args[j].t.Lanes > 0 {
				lanes[j] = f.pin(f.lane(args[j], i))
			}
		}
		vector = f.withLane(vector, i, scalar(lanes))
	}
	return vector
}

// reduce folds the lanes of a vector in order, after the starting value if there is one.
func (f *function) reduce(in *llvmir.Instr) *expr {
	name := intrinsicName(in)[len("vector.reduce."):]
	source := in.Args[len(in.Args)-1]
	vector, bits := f.pin(f.value(source)), width(in.Ty)
	var total *expr
	if len(in.Args) == 2 {
		total = f.value(in.Args[0])
	}
	for i := range int(vector.t.Lanes) {
		lane := f.pin(f.mask(f.lane(vector, i), bits))
		switch {
		case total == nil:
			total = lane
		case name == "fmin" || name == "fmax":
			total = f.callLibrary(f.mathName(name, lane.t), lane.t, total, lane)
		case name[1:] == "min" || name[1:] == "max":
			total = f.pin(f.extreme(name, bits, total, lane))
		default:
			total = f.pin(f.mask(f.binary(reductions[name], total, lane), bits))
		}
	}
	return total
}

var reductions = map[string]string{"add": "add", "mul": "mul", "and": "and", "or": "or", "xor": "xor", "fadd": "add", "fmul": "mul"}
