package mswasm

import (
	"fmt"
	"slices"
	"strings"
)

// Kind classifies a value type.
type Kind uint8

// The kinds of value.
const (
	KindInt Kind = iota + 1
	KindFloat
	KindBFloat
	KindHandle
)

// ValType is a value type. Beyond Wasm's four numbers and the handle there are extended types
// (wide integers, other floats, vectors), on which only builtins operate.
type ValType struct {
	Kind  Kind
	Bits  uint32 // of one lane; 0 for a handle
	Lanes uint32 // 0 for a scalar
}

// The types that have a one-byte encoding.
var (
	I32    = Int(32)
	I64    = Int(64)
	F32    = ValType{Kind: KindFloat, Bits: 32}
	F64    = ValType{Kind: KindFloat, Bits: 64}
	Handle = ValType{Kind: KindHandle}
)

// word stands in the opcode table for the integer as wide as the target's pointers.
var word = ValType{Kind: KindInt}

var typeBytes = map[byte]ValType{0x7F: I32, 0x7E: I64, 0x7D: F32, 0x7C: F64, 0x6E: Handle}

const extendedTypeByte = 0x5A

// Int returns the scalar integer type of a width.
func Int(bits int) ValType { return ValType{Kind: KindInt, Bits: uint32(bits)} }

// IsInt reports whether t is an integer or a vector of them.
func (t ValType) IsInt() bool { return t.Kind == KindInt }

// IsFloat reports whether t is a floating-point number or a vector of them.
func (t ValType) IsFloat() bool { return t.Kind == KindFloat || t.Kind == KindBFloat }

// Lane returns the type of one lane, which for a scalar is t.
func (t ValType) Lane() ValType { return t.Vector(0) }

// Vector returns t with the given number of lanes.
func (t ValType) Vector(lanes int) ValType { t.Lanes = uint32(lanes); return t }

// Bytes returns the size of a number in memory, without padding.
func (t ValType) Bytes() int { return int(t.Bits+7) / 8 * int(max(t.Lanes, 1)) }

// Carrier returns the type that holds t on the stack: narrow integers travel zero-extended.
func (t ValType) Carrier() ValType {
	switch {
	case !t.IsInt() || t.Lanes > 0 || t.Bits > 64:
		return t
	case t.Bits > 32:
		return I64
	}
	return I32
}

// wellFormed allows narrow integers, which lanes and native signatures use.
func (t ValType) wellFormed() bool {
	switch {
	case t.Lanes > maxLanes:
		return false
	case t.Kind == KindInt && t.Lanes > 0:
		return slices.Contains([]uint32{8, 16, 32, 64, 128}, t.Bits)
	case t.Kind == KindInt:
		return t.Bits >= 1 && t.Bits <= maxIntBits
	case t.Kind == KindFloat:
		return slices.Contains([]uint32{16, 32, 64, 80, 128}, t.Bits)
	case t.Kind == KindBFloat:
		return t.Bits == 16
	}
	return t == Handle
}

// IsValue reports whether t can be on the stack.
func (t ValType) IsValue() bool { return t.wellFormed() && t == t.Carrier() }

func (t ValType) String() string {
	if t.Kind == KindHandle {
		return "handle"
	}
	name := fmt.Sprint(map[Kind]string{KindInt: "i", KindFloat: "f", KindBFloat: "bf"}[t.Kind], t.Bits)
	if t.Lanes > 0 {
		name += fmt.Sprint("x", t.Lanes)
	}
	return name
}

// FuncType is the Wasm type of a function.
type FuncType struct {
	Params, Results []ValType
}

// Equal reports whether two types are the same.
func (t FuncType) Equal(u FuncType) bool {
	return slices.Equal(t.Params, u.Params) && slices.Equal(t.Results, u.Results)
}

// WidestBytes returns the size of the largest number among the parameters and results.
func (t FuncType) WidestBytes() (widest int) {
	for _, v := range slices.Concat(t.Params, t.Results) {
		widest = max(widest, v.Bytes())
	}
	return widest
}

func (t FuncType) String() string {
	return strings.TrimSpace(typeList("param", t.Params) + " " + typeList("result", t.Results))
}

func typeList(keyword string, types []ValType) string {
	if len(types) == 0 {
		return ""
	}
	words := []string{keyword}
	for _, t := range types {
		words = append(words, t.String())
	}
	return "(" + strings.Join(words, " ") + ")"
}
