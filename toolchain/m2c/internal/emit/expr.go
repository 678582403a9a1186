package emit

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/bits"
	"strings"

	"aegis/toolchain/m2c/internal/ctext"
	"aegis/toolchain/m2c/internal/ctypes"
	"aegis/toolchain/m2c/internal/ssa"
	"aegis/toolchain/mswasm"
)

// operations gives the C for each operation that is an expression. $0, $1 and $2 are the operands.
// $T is the type of the result and $R its signed form; $U and $S are those of the first operand.
// $B is the width of the first operand, and $F the suffix of its functions in <math.h>.
var operations = map[ssa.Op]string{
	ssa.Add: "($T)($0 + $1)", ssa.Sub: "($T)($0 - $1)", ssa.Mul: "($T)($0 * $1)", ssa.Div: "($T)($0 / $1)", ssa.Neg: "(-$0)",
	ssa.DivU: "($0 / $1)", ssa.RemU: "($0 % $1)", ssa.DivS: "($T)(($S)$0 / ($S)$1)", ssa.RemS: "($T)(($S)$0 % ($S)$1)",
	ssa.And: "($0 & $1)", ssa.Or: "($0 | $1)", ssa.Xor: "($0 ^ $1)",
	ssa.Shl: "($0 << $1 % $B)", ssa.ShrU: "($0 >> $1 % $B)", ssa.ShrS: "($T)(($S)$0 >> ($S)($1 % $B))",
	ssa.Rotl: "__builtin_rotateleft$B($0, $1)", ssa.Rotr: "__builtin_rotateright$B($0, $1)",
	ssa.Clz: "aegis_clz$B($0)", ssa.Ctz: "aegis_ctz$B($0)", ssa.Popcnt: "($T)__builtin_popcountll($0)",
	ssa.Extend8: "($T)(s8)$0", ssa.Extend16: "($T)(s16)$0", ssa.Extend32: "($T)(s32)$0",
	ssa.Eqz: "(u32)($0 == 0)",

	ssa.Abs: "__builtin_fabs$F($0)", ssa.Ceil: "__builtin_ceil$F($0)", ssa.Floor: "__builtin_floor$F($0)",
	ssa.Trunc: "__builtin_trunc$F($0)", ssa.Nearest: "__builtin_nearbyint$F($0)", ssa.Sqrt: "__builtin_sqrt$F($0)",
	ssa.Copysign: "__builtin_copysign$F($0, $1)", ssa.Min: "($T)aegis_min($0, $1)", ssa.Max: "($T)aegis_max($0, $1)",

	ssa.ConvertU: "($T)$0", ssa.ConvertS: "($T)($R)($S)$0", ssa.Reinterpret: "aegis_bits($T, $U, $0)",
	ssa.Likely: "(u32)__builtin_expect($0 != 0, 1)", ssa.Unlikely: "(u32)__builtin_expect($0 != 0, 0)",
	ssa.Select: "($2 ? $0 : $1)",

	ssa.Address: "aegis_address($0)", ssa.FromAddress: "aegis_pointer($0)",
	ssa.PhysicalMemory: null, ssa.SetBounds: "$0",
}

const null = "aegis_pointer(0)"

var vectorOperations = map[ssa.Op]string{
	ssa.ConvertU: "__builtin_convertvector($0, $T)",
	ssa.ConvertS: "($T)__builtin_convertvector(($S)$0, $R)",
}

var comparisons = map[ssa.Op]string{
	ssa.Eq: "==", ssa.Ne: "!=", ssa.Lt: "<", ssa.Gt: ">", ssa.Le: "<=", ssa.Ge: ">=",
	ssa.LtU: "<", ssa.GtU: ">", ssa.LeU: "<=", ssa.GeU: ">=", ssa.LtS: "<", ssa.GtS: ">", ssa.LeS: "<=", ssa.GeS: ">=",
}

// maxInlineDepth keeps expressions readable, and clang's recursion shallow.
const maxInlineDepth = 6

// chooseInlined picks the values that need no variable: constant offsets from a handle, and pure
// numbers that are used once, in their own block.
func (f *function) chooseInlined() {
	f.inlined = make([]bool, f.Count)
	depth, user := make([]int, f.Count), make([]*ssa.Block, f.Count)
	f.Each(func(v *ssa.Value) {
		for i, arg := range v.Args {
			// An arm of a select is computed on both paths, so that it can become a conditional move.
			if v.Op != ssa.Phi && (v.Op != ssa.Select || i == 2) {
				user[arg.ID] = v.Block
			}
		}
	})
	for _, b := range f.Blocks {
		if b.Control != nil {
			user[b.Control.ID] = b
		}
	}
	f.Each(func(v *ssa.Value) {
		for _, arg := range v.Args {
			depth[v.ID] = max(depth[v.ID], depth[arg.ID]+1)
		}
		offset := v.Op == ssa.HandleAdd && v.Args[1].Op == ssa.Const && f.sealed == nil
		// Within one expression, clang would be free to fuse a product with a sum.
		number := v.Uses == 1 && user[v.ID] == v.Block && v.Type.IsInt() && f.isExpression(v)
		if f.inlined[v.ID] = (offset || number) && depth[v.ID] <= maxInlineDepth; !f.inlined[v.ID] {
			depth[v.ID] = 0
		}
	})
}

func (f *function) isExpression(v *ssa.Value) bool {
	_, compares := comparisons[v.Op]
	return v.IsPure() && (compares || operations[v.Op] != "") && (f.sealed == nil || sealedStatements[v.Op] == nil)
}

func (f *function) exprs(values []*ssa.Value) []string {
	list := make([]string, len(values))
	for i, v := range values {
		list[i] = f.expr(v)
	}
	return list
}

// expr returns C for a value that binds as tightly as a cast.
func (f *function) expr(v *ssa.Value) string {
	if v.Block == nil || v.Op == ssa.Const || f.inlined[v.ID] {
		return f.compute(v)
	}
	return f.name(v)
}

func (f *function) compute(v *ssa.Value) string {
	if template := sealedOperations[v.Op]; template != "" && (v.Type == ctypes.SealedHandle || len(v.Args) > 0 && v.Args[0].Type == ctypes.SealedHandle) {
		return f.expand(template, v)
	}
	if special := specialExpressions[v.Op]; special != nil {
		return special(f, v)
	}
	template := operations[v.Op]
	if v.Type.Lanes > 0 && vectorOperations[v.Op] != "" {
		template = vectorOperations[v.Op]
	}
	if !v.IsPure() && v.Type.Lanes == 0 && f.Source.Has("unoptimised") { // a division by zero must still trap
		template = strings.NewReplacer("$0", "(volatile $U){$0}", "$1", "(volatile $U){$1}").Replace(template)
	}
	if template == "" {
		template = comparison(v)
	}
	return f.expand(template, v)
}

func comparison(v *ssa.Value) string {
	cast := ""
	if o, _ := v.Op.Ordering(); o.Signed {
		cast = "($S)"
	} else if v.Args[0].Type == mswasm.Handle && v.Op == ssa.LtU {
		cast = "(aegis_word)"
	}
	test := cast + "$0 " + comparisons[v.Op] + " " + cast + "$1"
	if v.Type.Lanes > 0 {
		return "__builtin_convertvector(" + test + ", $T)"
	}
	return "(u32)(" + test + ")"
}

func (f *function) expand(template string, v *ssa.Value) string {
	var b strings.Builder
	for {
		text, rest, found := strings.Cut(template, "$")
		if b.WriteString(text); !found {
			return b.String()
		}
		switch template = rest[1:]; rest[0] {
		case 'T', 'R':
			b.WriteString(f.TypeName(v.Type, rest[0] == 'R'))
		case 'U', 'S':
			b.WriteString(f.TypeName(v.Args[0].Type, rest[0] == 'S'))
		case 'B':
			fmt.Fprint(&b, v.Args[0].Type.Bits)
		case 'F':
			b.WriteString(map[uint32]string{32: "f"}[v.Args[0].Type.Bits])
		default:
			b.WriteString(f.expr(v.Args[rest[0]-'0']))
		}
	}
}

var specialExpressions map[ssa.Op]func(*function, *ssa.Value) string

func fillExpressions() {
	specialExpressions = map[ssa.Op]func(*function, *ssa.Value) string{
		ssa.Const: (*function).constant,
		ssa.Global: func(f *function, v *ssa.Value) string {
			if v.Type == ctypes.SealedHandle {
				return f.symbolHandle(int(v.Imm))
			}
			return "aegis_object(" + f.symbolName(int(v.Imm)) + ")"
		},
		verbatim:      func(_ *function, v *ssa.Value) string { return v.Words[0] },
		ssa.Overflows: (*function).overflows,
		ssa.HandleAdd: (*function).addToHandle,
		ssa.GetOffset: func(f *function, v *ssa.Value) string {
			return f.expand("(aegis_address($0) - ", v) + f.boundsOf(v, 0).base + ")"
		},
		ssa.ExtractLane: func(f *function, v *ssa.Value) string {
			return f.expand(fmt.Sprintf("($T)($0)[$1 %% %d]", v.Args[0].Type.Lanes), v)
		},
		ssa.Shuffle: func(f *function, v *ssa.Value) string {
			return f.expand("__builtin_shufflevector($0, $1, ", v) + strings.Join(f.laneNumbers(v), ", ") + ")"
		},
		ssa.PackMask: func(f *function, v *ssa.Value) string {
			lanes := v.Args[0].Type.Lanes
			packed := f.expand(fmt.Sprintf("aegis_bits(%s, %s, __builtin_convertvector(($S)$0 < 0, %[2]s))", f.maskBits(lanes), f.maskType(lanes)), v)
			return fmt.Sprintf("(%s)(%s & (%[1]s)-1 >> %[3]d)", f.CType(v.Type), packed, v.Type.Bits-lanes)
		},
		ssa.UnpackMask: func(f *function, v *ssa.Value) string {
			lanes := v.Type.Lanes
			return f.expand(fmt.Sprintf("($T)(__builtin_convertvector(aegis_bits(%s, %s, $0), $T) != 0)", f.maskType(lanes), f.maskBits(lanes)), v)
		},
	}
}

// addToHandle keeps an index apart from its scale, since clang prices loops by their multiplications.
func (f *function) addToHandle(v *ssa.Value) string {
	if product := v.Args[1]; product.Op == ssa.Mul && product.Block != nil && f.inlined[product.ID] {
		if scale, ok := product.Args[1].Int(); ok && scale > 0 && scale < 1<<30 {
			return fmt.Sprintf("aegis_index(%s, %s, %d)", f.expr(v.Args[0]), f.expr(product.Args[0]), scale)
		}
	}
	return f.expand("aegis_add($0, $1)", v)
}

func (f *function) laneNumbers(v *ssa.Value) []string {
	numbers := make([]string, len(v.Words))
	for i := range numbers {
		numbers[i] = fmt.Sprint(v.Number(i))
	}
	return numbers
}

// maskType is a vector of booleans, which clang stores as one bit for each.
func (e *emitter) maskType(lanes uint32) string {
	return e.Typedef(fmt.Sprint("aegis_mask", lanes), func() string {
		return fmt.Sprintf("_Bool %%s __attribute__((ext_vector_type(%d)))", lanes)
	})
}

// maskBits is the integer of the same size as maskType.
func (e *emitter) maskBits(lanes uint32) string {
	return e.CType(mswasm.Int(max(8, 1<<bits.Len32(lanes-1))))
}

func (f *function) overflows(v *ssa.Value) string {
	t := f.TypeName(mswasm.Int(int(v.Number(2))), v.Words[1] == "s")
	return f.expand(fmt.Sprintf("(u32)__builtin_%s_overflow((%s)$0, (%[2]s)$1, &(%[2]s){0})", v.Words[0], t), v)
}

func (f *function) constant(v *ssa.Value) string {
	data := binary.LittleEndian.AppendUint64(nil, v.Imm)
	if v.Words != nil {
		data, _ = hex.DecodeString(v.Words[0]) // the module is valid
	}
	low := binary.LittleEndian.Uint64(append(data[:len(data):len(data)], make([]byte, 8)...))
	number := math.Float64frombits(low)
	if v.Type == mswasm.F32 {
		number = float64(math.Float32frombits(uint32(low)))
	}
	switch t := v.Type; {
	case t == mswasm.Handle:
		return null
	case t == mswasm.I32:
		return fmt.Sprintf("%du", uint32(low))
	case t == mswasm.I64:
		return fmt.Sprintf("(u64)%du", low)
	case (t == mswasm.F32 || t == mswasm.F64) && !math.IsNaN(number) && !math.IsInf(number, 0):
		return fmt.Sprintf("(%v)%x", t, number)
	}
	// Read whole from a string. Built byte by byte, an ctypes.X87 number would be normalised on the way.
	size := 1 << bits.Len(uint(v.Type.Bytes()-1))
	return fmt.Sprintf("aegis_constant(%s, %s)", f.CType(v.Type), ctext.Quote(string(append(data, make([]byte, size)...)[:size])))
}
