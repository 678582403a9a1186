package mswasm

import (
	"strings"
	"sync"
)

// Opcode is an instruction's byte, or 0xFC00 plus its number behind the 0xFC prefix.
type Opcode uint16

const prefixByte = 0xFC

// The opcodes that code refers to by name. The others are found through FindOp and FindAccess.
const (
	Unreachable Opcode = 0x00
	Nop         Opcode = 0x01
	Block       Opcode = 0x02
	Loop        Opcode = 0x03
	If          Opcode = 0x04
	Else        Opcode = 0x05
	End         Opcode = 0x0B
	Br          Opcode = 0x0C
	BrIf        Opcode = 0x0D
	BrTable     Opcode = 0x0E
	Return      Opcode = 0x0F
	Call        Opcode = 0x10
	Drop        Opcode = 0x1A
	Select      Opcode = 0x1B
	LocalGet    Opcode = 0x20
	LocalSet    Opcode = 0x21
	LocalTee    Opcode = 0x22
	GlobalGet   Opcode = 0x23
	GlobalSet   Opcode = 0x24
	I32Const    Opcode = 0x41
	I64Const    Opcode = 0x42
	F32Const    Opcode = 0x43
	F64Const    Opcode = 0x44
	HandleNull  Opcode = 0xFB
)

type immediate uint8

const (
	immNone immediate = iota
	immBlock
	immIndex
	immTable
	immMemory
	immI32
	immI64
	immF32
	immF64
)

// OpInfo is a row of the opcode table.
type OpInfo struct {
	Code Opcode
	Name string
	// Does names the operation apart from its types, as builtins do. It is empty for control
	// and variable instructions, whose types depend on their context.
	Does   string
	Bytes  int  // moved by a load or store; 0 for a handle, which is as wide as a pointer
	Signed bool // a narrow load extends the sign
	typ    FuncType
	imm    immediate
}

// Type returns the instruction's type for a target's word.
func (op *OpInfo) Type(w ValType) FuncType {
	t := op.typ
	for i, p := range t.Params {
		if p == word {
			t.Params = append([]ValType(nil), t.Params...)
			t.Params[i] = w
		}
	}
	if len(t.Results) == 1 && t.Results[0] == word {
		t.Results = []ValType{w}
	}
	return t
}

// Info returns the opcode's row, or nil if there is no such opcode.
func (code Opcode) Info() *OpInfo { return opcodes().byCode[code] }

type opcodeIndex struct {
	byCode   map[Opcode]*OpInfo
	byAction map[string][]*OpInfo
}

var opcodes = sync.OnceValue(func() opcodeIndex { return indexOpcodes(opcodeRows()) })

func indexOpcodes(rows []OpInfo) opcodeIndex {
	byCode, byAction := map[Opcode]*OpInfo{}, map[string][]*OpInfo{}
	for i := range rows {
		row := &rows[i]
		byCode[row.Code] = row
		byAction[row.Does] = append(byAction[row.Does], row)
	}
	return opcodeIndex{byCode, byAction}
}

// FindOp returns the opcode that does an operation at a type, if Wasm has one.
func FindOp(does string, t FuncType, w ValType) (Opcode, bool) {
	for _, op := range opcodes().byAction[does] {
		if op.Type(w).Equal(t) {
			return op.Code, true
		}
	}
	return 0, false
}

// FindAccess returns the "load" or "store" that moves some bytes of t, zero-extending.
func FindAccess(does string, t ValType, bytes int) (Opcode, bool) {
	for _, op := range opcodes().byAction[does] {
		moved := op.typ.Params[len(op.typ.Params)-1]
		if does == "load" {
			moved = op.typ.Results[0]
		}
		if moved == t && !op.Signed && (op.Bytes == bytes || t == Handle) {
			return op.Code, true
		}
	}
	return 0, false
}

func types(ts ...ValType) []ValType { return ts }

func opcodeRows() []OpInfo {
	rows := []OpInfo{
		{Code: Unreachable, Name: "unreachable"},
		{Code: Nop, Name: "nop"},
		{Code: Block, Name: "block", imm: immBlock},
		{Code: Loop, Name: "loop", imm: immBlock},
		{Code: If, Name: "if", imm: immBlock},
		{Code: Else, Name: "else"},
		{Code: End, Name: "end"},
		{Code: Br, Name: "br", imm: immIndex},
		{Code: BrIf, Name: "br_if", imm: immIndex},
		{Code: BrTable, Name: "br_table", imm: immTable},
		{Code: Return, Name: "return"},
		{Code: Call, Name: "call", imm: immIndex},
		{Code: Drop, Name: "drop"},
		{Code: Select, Name: "select"},
		{Code: LocalGet, Name: "local.get", imm: immIndex},
		{Code: LocalSet, Name: "local.set", imm: immIndex},
		{Code: LocalTee, Name: "local.tee", imm: immIndex},
		{Code: GlobalGet, Name: "global.get", imm: immIndex},
		{Code: GlobalSet, Name: "global.set", imm: immIndex},
		{Code: I32Const, Name: "i32.const", Does: "const", typ: FuncType{nil, types(I32)}, imm: immI32},
		{Code: I64Const, Name: "i64.const", Does: "const", typ: FuncType{nil, types(I64)}, imm: immI64},
		{Code: F32Const, Name: "f32.const", Does: "const", typ: FuncType{nil, types(F32)}, imm: immF32},
		{Code: F64Const, Name: "f64.const", Does: "const", typ: FuncType{nil, types(F64)}, imm: immF64},

		{Code: 0xF4, Name: "new_segment", Does: "new_segment", typ: FuncType{types(word), types(Handle)}},
		{Code: 0xF5, Name: "free_segment", Does: "free_segment", typ: FuncType{types(Handle), nil}},
		{Code: 0xF9, Name: "handle.add", Does: "handle.add", typ: FuncType{types(Handle, word), types(Handle)}},
		{Code: 0xFA, Name: "handle.sub", Does: "handle.sub", typ: FuncType{types(Handle, word), types(Handle)}},
		{Code: HandleNull, Name: "handle.null", Does: "const", typ: FuncType{nil, types(Handle)}},
		{Code: 0xFD, Name: "handle.eq", Does: "eq", typ: FuncType{types(Handle, Handle), types(I32)}},
		{Code: 0xFE, Name: "handle.lt", Does: "lt_u", typ: FuncType{types(Handle, Handle), types(I32)}},
		{Code: 0xFF, Name: "handle.get_offset", Does: "handle.get_offset", typ: FuncType{types(Handle), types(word)}},
		{Code: 0xFC40, Name: "handle.setbounds", Does: "handle.setbounds", typ: FuncType{types(Handle, word), types(Handle)}},
	}
	return append(append(append(rows, accessRows()...), arithmeticRows()...), conversionRows()...)
}

func accessRows() []OpInfo {
	var rows []OpInfo
	for _, r := range []struct {
		code  Opcode
		t     ValType
		name  string
		bytes int
	}{
		{0x28, I32, "load", 4}, {0x29, I64, "load", 8}, {0x2A, F32, "load", 4}, {0x2B, F64, "load", 8},
		{0x2C, I32, "load8_s", 1}, {0x2D, I32, "load8_u", 1}, {0x2E, I32, "load16_s", 2}, {0x2F, I32, "load16_u", 2},
		{0x30, I64, "load8_s", 1}, {0x31, I64, "load8_u", 1}, {0x32, I64, "load16_s", 2}, {0x33, I64, "load16_u", 2},
		{0x34, I64, "load32_s", 4}, {0x35, I64, "load32_u", 4},
		{0x36, I32, "store", 4}, {0x37, I64, "store", 8}, {0x38, F32, "store", 4}, {0x39, F64, "store", 8},
		{0x3A, I32, "store8", 1}, {0x3B, I32, "store16", 2},
		{0x3C, I64, "store8", 1}, {0x3D, I64, "store16", 2}, {0x3E, I64, "store32", 4},
		{0xF7, Handle, "load", 0}, {0xF8, Handle, "store", 0},
	} {
		row := OpInfo{Code: r.code, Name: r.t.String() + "." + r.name, Bytes: r.bytes, imm: immMemory,
			Does: "store", typ: FuncType{types(Handle, r.t), nil}, Signed: strings.HasSuffix(r.name, "_s")}
		if strings.HasPrefix(r.name, "load") {
			row.Does, row.typ = "load", FuncType{types(Handle), types(r.t)}
		}
		rows = append(rows, row)
	}
	return rows
}

// arithmeticRows lists runs of consecutive opcodes that share a type.
func arithmeticRows() []OpInfo {
	const (
		intTests    = "eq ne lt_s lt_u gt_s gt_u le_s le_u ge_s ge_u"
		intUnary    = "clz ctz popcnt"
		intBinary   = "add sub mul div_s div_u rem_s rem_u and or xor shl shr_s shr_u rotl rotr"
		floatTests  = "eq ne lt gt le ge"
		floatUnary  = "abs neg ceil floor trunc nearest sqrt"
		floatBinary = "add sub mul div min max copysign"
	)
	var rows []OpInfo
	for _, run := range []struct {
		first  Opcode
		names  string
		params []ValType
		result ValType
	}{
		{0x45, "eqz", types(I32), I32}, {0x46, intTests, types(I32, I32), I32},
		{0x50, "eqz", types(I64), I32}, {0x51, intTests, types(I64, I64), I32},
		{0x5B, floatTests, types(F32, F32), I32}, {0x61, floatTests, types(F64, F64), I32},
		{0x67, intUnary, types(I32), I32}, {0x6A, intBinary, types(I32, I32), I32},
		{0x79, intUnary, types(I64), I64}, {0x7C, intBinary, types(I64, I64), I64},
		{0x8B, floatUnary, types(F32), F32}, {0x92, floatBinary, types(F32, F32), F32},
		{0x99, floatUnary, types(F64), F64}, {0xA0, floatBinary, types(F64, F64), F64},
		{0xC0, "extend8_s extend16_s", types(I32), I32},
		{0xC2, "extend8_s extend16_s extend32_s", types(I64), I64},
	} {
		for i, name := range strings.Fields(run.names) {
			rows = append(rows, OpInfo{Code: run.first + Opcode(i), Name: run.params[0].String() + "." + name,
				Does: name, typ: FuncType{run.params, types(run.result)}})
		}
	}
	return rows
}

func conversionRows() []OpInfo {
	var rows []OpInfo
	for i, r := range []struct {
		to         ValType
		name, does string
		from       ValType
	}{
		{I32, "wrap_i64", "convert_u", I64},
		{I32, "trunc_f32_s", "trunc_s", F32}, {I32, "trunc_f32_u", "trunc_u", F32},
		{I32, "trunc_f64_s", "trunc_s", F64}, {I32, "trunc_f64_u", "trunc_u", F64},
		{I64, "extend_i32_s", "convert_s", I32}, {I64, "extend_i32_u", "convert_u", I32},
		{I64, "trunc_f32_s", "trunc_s", F32}, {I64, "trunc_f32_u", "trunc_u", F32},
		{I64, "trunc_f64_s", "trunc_s", F64}, {I64, "trunc_f64_u", "trunc_u", F64},
		{F32, "convert_i32_s", "convert_s", I32}, {F32, "convert_i32_u", "convert_u", I32},
		{F32, "convert_i64_s", "convert_s", I64}, {F32, "convert_i64_u", "convert_u", I64},
		{F32, "demote_f64", "convert_s", F64},
		{F64, "convert_i32_s", "convert_s", I32}, {F64, "convert_i32_u", "convert_u", I32},
		{F64, "convert_i64_s", "convert_s", I64}, {F64, "convert_i64_u", "convert_u", I64},
		{F64, "promote_f32", "convert_s", F32},
		{I32, "reinterpret_f32", "reinterpret", F32}, {I64, "reinterpret_f64", "reinterpret", F64},
		{F32, "reinterpret_i32", "reinterpret", I32}, {F64, "reinterpret_i64", "reinterpret", I64},
	} {
		rows = append(rows, OpInfo{Code: 0xA7 + Opcode(i), Name: r.to.String() + "." + r.name,
			Does: r.does, typ: FuncType{types(r.from), types(r.to)}})
	}
	return rows
}
