package mswasm_test

import (
	"fmt"
	"slices"
	"testing"

	"aegis/tests/support/moduletest"
	"aegis/toolchain/mswasm"
)

func TestBodies(t *testing.T) {
	for _, c := range []struct{ signature, code, want string }{
		{"-> i32", "unreachable; i32.add", ""},
		{"-> handle", "unreachable; select", ""},
		{"i32 -> i64", "block i64; i64.const 1; local.get 0; br_if 0; end", ""},
		{"i32 ->", "loop i32; local.get 0; br_if 0; i32.const 1; end; drop", ""},
		{"->", "i64.const 1; global.set count", ""},
		{"-> i32", "", "instruction 0 (end) at test: the stack is empty"},
		{"->", "i32.const 1", "1 values are left on the stack"},
		{"i64 -> i32", "local.get 0; i32.load", "found i64, expected handle"},
		{"handle -> i64", "local.get 0", "found handle, expected i64"},
		{"handle -> handle", "local.get 0; i32.const 1; handle.add", "found i32, expected i64"},
		{"handle i64 -> handle", "local.get 0; local.get 1; i32.const 1; select", "found handle, expected i64"},
		{"-> handle", "unreachable; i64.const 0", "found i64, expected handle"},
		{"->", "i32.const 1; block; drop; end", "the stack is empty"},
		{"->", "br 1", "label 1 does not exist"},
		{"->", "local.get 0", "local 0 does not exist"},
		{"->", "global.get 2", "global 2 does not exist"},
		{"->", "call 1", "function 1 does not exist"},
		{"->", "handle.null; global.set data", "global 0 is immutable"},
		{"->", "else", "there is no open if"},
		{"-> i32", "i32.const 1; if i32; i32.const 2; end", "an if with a result needs an else"},
		{"->", "block i32; i32.const 0; i32.const 0; br_table 0 1; end; drop", "its labels differ in type"},
		{"->", "block", "the body has no final end"},
		{"->", "end; nop", "comes after the final end"},
		{"i8 ->", "", "i8 is not a value type"},
		{"-> | i32x8193", "", "i32x8193 is not a value type"},
	} {
		b := moduletest.New()
		b.Data("data", 1)
		b.Variable("count", "i64.const 0")
		b.Func("f", c.signature, c.code)
		if _, err := load(b.Encode()); c.want != "" {
			wantError(t, err, c.want)
		} else if err != nil {
			t.Errorf("%s: %v", c.code, err)
		}
	}
}

func TestNestingLimit(t *testing.T) {
	const limit = 1 << 20
	for _, depth := range []int{limit, limit + 1} {
		b := moduletest.New()
		f := b.Func("f", "->", "")
		m := b.Build()
		f.Code = slices.Concat(slices.Repeat([]mswasm.Instr{{Op: mswasm.Block, Imm: mswasm.EmptyBlock}}, depth),
			slices.Repeat([]mswasm.Instr{{Op: mswasm.End}}, depth+1))
		if err := mswasm.Validate(m); depth > limit {
			wantError(t, err, "blocks are nested more than 1048576 deep")
		} else if err != nil {
			t.Error(err)
		}
	}
}

// Each row spoils the sample, which is valid, in one way.
func TestSectionsMustAgree(t *testing.T) {
	var m *mswasm.Module
	symbol := func(name string) *mswasm.Symbol {
		return m.Symbols[slices.IndexFunc(m.Symbols, func(s *mswasm.Symbol) bool { return s.Name == name })]
	}
	last := func() *mswasm.Func { return m.Funcs[len(m.Funcs)-1] }
	for _, c := range []struct {
		want  string
		spoil func()
	}{
		{"pointers of 16 bits", func() { m.PointerBits = 16 }},
		{"the name is used twice", func() { symbol("text").Name = "table" }},
		{"no symbol can have this name", func() { symbol("text").Name = "a\"\n.text" }},
		{"no symbol can have this name", func() { symbol("text").Name = "llvm.stackrestore" }},
		{"no symbol can have this name", func() { symbol("text").Name = "not UTF-8 \xfd" }},
		{"unknown visibility", func() { symbol("run").Visibility = `hidden"), section("x` }},
		{"unknown thread-local model", func() { symbol("text").TLS = "x" }},
		{"unknown kind or linkage", func() { symbol("text").Linkage = 9 }},
		{"size or alignment is out of range", func() { symbol("text").Align = 3 }},
		{"size or alignment is out of range", func() { symbol("text").Size = 1 << 47 }},
		{"overlap or do not fit", func() { symbol("text").Size = 4 }},
		{"overlap or do not fit", func() { symbol("table").Chunks[0].Offset = 1<<64 - 4 }},
		{"not that of a static symbol", func() { symbol("table").Chunks[0].Symbol = 99 }},
		{"only defined data has contents", func() { symbol("run").Chunks = symbol("text").Chunks }},
		{"its target is not defined", func() { symbol("run").Kind = mswasm.Alias }},
		{"but its symbol is", func() { m.Funcs[0].Import.Name = "system" }},
		{"does not fit the type", func() { last().Native.Params[1].Types[0] = mswasm.Handle }},
		{"malformed native signature", func() { last().Native.Convention = "naked" }},
		{"no symbol or no native signature", func() { last().Native = nil }},
		{"has 0 bodies", func() { symbol("puts").Defined = true }},
		{"must be an immutable handle", func() { m.Globals[0].Mutable = true }},
		{"not a constant of type handle", func() { g := m.Globals[len(m.Globals)-1]; g.Symbol, g.Init.Op = mswasm.NoSymbol, mswasm.I64Const }},
		{"index 99 does not exist", func() { m.Exports[0].Index = 99 }},
		{"a constructor or destructor must be", func() { m.Hooks[0].Symbol = 0 }},
	} {
		m = moduletest.Sample().Build()
		c.spoil()
		_, err := load(mswasm.Encode(m))
		wantError(t, err, c.want)
	}
}

func TestBuiltinRejects(t *testing.T) {
	for _, c := range []struct{ name, signature, want string }{
		{"peek", "i64 -> i64", `unknown builtin "peek"`},
		{"reinterpret", "i64 -> handle", "cannot have the type"},
		{"convert_u", "i64 -> handle", "cannot have the type"},
		{"const 0000000000001000", "-> handle", "cannot have the type"},
		{"add", "handle handle -> handle", "cannot have the type"},
		{"load 1 1 plain", "handle -> i128", "cannot have the type"},
		{"load 4 4 plain", "handle -> handle", "cannot have the type"},
		{"load 8 3 plain", "handle -> i64", "cannot have the type"},
		{"atomic.rmw 8 8 seq_cst xchg", "handle handle -> handle", "cannot have the type"},
		{"shuffle 0 4", "i32x2 i32x2 -> i32x2", "cannot have the type"},
		{"load 8 8 plain);x(", "handle -> i64", "cannot take the words"},
		{`load "8 8" plain`, "handle -> i64", "cannot take the words"},
		{"intrinsic system", "->", "cannot take the words"},
		{`stack 8 8 "open`, "-> handle", "bad quoting"},
		{`asm nop volatile r`, "->", "cannot have the type"},
	} {
		b := moduletest.New()
		b.Builtin("it", c.name, c.signature)
		_, err := load(b.Encode())
		wantError(t, err, c.want)
	}
}

func TestBuiltinNameRoundTrip(t *testing.T) {
	want := mswasm.Builtin{Does: "asm", Words: []string{"mov %0, \"x\"\n\xff", "", "plain.1"}}
	if got, err := mswasm.ParseBuiltin(want.String()); err != nil || !slices.Equal(got.Words, want.Words) {
		t.Errorf("got %q, %v", got.Words, err)
	}
}

// The numbers are Wasm's and the published MSWASM's, at the ends of each run in the table.
func TestOpcodeTable(t *testing.T) {
	for code, want := range map[mswasm.Opcode]string{
		0x28: "i32.load", 0x35: "i64.load32_u", 0x3E: "i64.store32", 0x4F: "i32.ge_u", 0x5A: "i64.ge_u", 0x60: "f32.ge",
		0x66: "f64.ge", 0x69: "i32.popcnt", 0x78: "i32.rotr", 0x7E: "i64.mul", 0x8A: "i64.rotr", 0x91: "f32.sqrt",
		0x98: "f32.copysign", 0xA6: "f64.copysign", 0xA7: "i32.wrap_i64", 0xAC: "i64.extend_i32_s", 0xBB: "f64.promote_f32",
		0xBF: "f64.reinterpret_i64", 0xC4: "i64.extend32_s", 0xF4: "new_segment", 0xF5: "free_segment", 0xF7: "handle.load",
		0xF8: "handle.store", 0xF9: "handle.add", 0xFA: "handle.sub", 0xFB: "handle.null", 0xFD: "handle.eq", 0xFE: "handle.lt",
		0xFF: "handle.get_offset", 0xFC40: "handle.setbounds",
	} {
		if info := code.Info(); info == nil || info.Name != want {
			t.Errorf("opcode %#x is %+v, want %s", code, info, want)
		}
	}
	seen := map[string]bool{}
	for _, info := range moduletest.Opcodes() {
		typ := info.Type(mswasm.I64)
		if seen[info.Name] {
			t.Errorf("%s has two rows", info.Name)
		}
		if seen[info.Name] = true; info.Does == "" || info.Does == "load" || info.Does == "store" {
			continue
		}
		if got, _ := mswasm.FindOp(info.Does, typ, mswasm.I64); got != info.Code {
			t.Errorf("FindOp(%s %v) is %#x, want %#x", info.Does, typ, got, info.Code)
		}
	}
}

// Handle entries carry these spellings in their names.
func TestSignatureSpelling(t *testing.T) {
	s := mswasm.DirectSignature(moduletest.Type("handle i8 f32x4 handle i32 -> f64"))
	s.Params[1].Signed = true
	s.Params[3].Passing, s.Params[3].Size, s.Params[3].Align = mswasm.ByValue, 24, 8
	s.Variadic, s.Fixed = true, 4
	if got := fmt.Sprint(s, " ", s.Prototype()); got != "ps8f32x4B24a8Vi32_f64 ps8f32x4B24a8V_f64" {
		t.Error(got)
	}
}
