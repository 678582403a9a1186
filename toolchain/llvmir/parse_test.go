package llvmir

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
)

func mustParse(t testing.TB, text string) *Module {
	t.Helper()
	m, err := Parse("t.ll", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func sampleText(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile("testdata/module.ll")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

type fact struct {
	name      string
	got, want any
}

func checkFacts(t *testing.T, facts []fact) {
	t.Helper()
	for _, f := range facts {
		if !reflect.DeepEqual(f.got, f.want) {
			t.Errorf("%s: got %#v, want %#v", f.name, f.got, f.want)
		}
	}
}

func TestGlobals(t *testing.T) {
	m := mustParse(t, sampleText(t))
	early, count, pick, absent, text := m.Variables[0], m.Variables[1], m.Variables[2], m.Variables[3], m.Variables[4]
	f := m.Functions[0]
	table := early.Init.(*Const).Elems
	checkFacts(t, []fact{
		{"triple", m.Triple, "x86_64-pc-linux-gnu"},
		{"asm", m.Asm, "one:\n\tnop\n"},
		{"flags", m.Flags, map[string]int64{"PIC Level": 2}},
		{"prefixes", fmt.Sprint(early.Linkage, early.UnnamedAddr, early.Constant, early.DSOLocal, early.Align), "internaltrue true true 16"},
		{"forward block", table[0].(*Const).Block == f.Blocks[6], true},
		{"forward global", table[1].(*Const).Expr.Args[0] == count, true},
		{"properties", []string{count.Visibility, count.TLS, count.Section}, []string{"hidden", "initialexec", `a"b`}},
		{"variable attributes", count.Attrs, Attrs{"cold": ""}},
		{"variable position", count.Pos, Pos{File: "./local.h", Line: 9}},
		{"packed member", m.Layout.Size(pick.ValueType), int64(10)},
		{"preemptible", pick.DSOLocal, false},
		{"declaration", absent.Init == nil && absent.ValueType.Opaque, true},
		{"bytes", string(text.Init.(*Const).Bytes), "a\\\x00"},
		{"alias", m.Aliases[0].Init.(*Const).Expr.Op, "getelementptr"},
		{"ifunc", m.Aliases[1].Kind == IFunc && m.Aliases[1].Init == m.Functions[1], true},
		{"llvm.dbg dropped", len(m.Functions), 3},
		{"signature", f.ValueType.String(), "i8 (ptr, i32)"},
		{"result", f.Result.Attrs, Attrs{"signext": ""}},
		{"byval", f.Params[0].ParamAttrs, ParamAttrs{Attrs{"noundef": "", "byval": "%outer", "align": "8"}, pick.ValueType}},
		{"function attributes", f.Attrs, Attrs{"nounwind": "", "memory": "argmem: read", "alignstack": "16", "target-cpu": "x86-64", "bare": "", "align": "32"}},
		{"function alignment", f.Align, int64(32)},
		{"function position", f.Pos, Pos{File: "/src/app/main.c", Line: 4, Function: "f", ScopeLine: 5}},
	})
}

func TestInstructions(t *testing.T) {
	blocks := mustParse(t, sampleText(t)).Functions[0].Blocks
	loop, rest := blocks[1].Instrs, blocks[2].Instrs
	phi, add, compare, branch := loop[0], loop[1], loop[2], loop[3]
	exchange, extract, gep, call, withMetadata, asmGoto := rest[0], rest[1], rest[2], rest[3], rest[4], rest[5]
	checkFacts(t, []fact{
		{"debug records dropped", phi.ID, 2},
		{"unnamed entry", phi.Targets[0] == blocks[0] && blocks[0].Name == "1", true},
		{"forward value", phi.Args[1] == add, true},
		{"flags", add.HasFlag("nsw") && !add.HasFlag("exact"), true},
		{"position", *add.Pos, Pos{File: "/src/app/main.c", Line: 7, Function: "f", ScopeLine: 6}},
		{"inlined", *compare.Pos, Pos{File: "/src/lib/util.h", Line: 21, Function: "helper", ScopeLine: 20, InlinedAt: add.Pos}},
		{"included in a body", *exchange.Pos, Pos{File: "./local.h", Line: 2, Function: "f", ScopeLine: 6}},
		{"compare", compare.Pred + " " + compare.Ty.String(), "ult i1"},
		{"weights", branch.Weights, []uint32{1<<32 - 2, 1}},
		{"atomic", fmt.Sprint(exchange.Flags, exchange.Scope, exchange.Orders, exchange.Align), "[weak volatile]singlethread[acq_rel monotonic] 4"},
		{"interned", extract.Ty == compare.Ty, true},
		{"vector of pointers", gep.Ty.String(), "<2 x ptr>"},
		{"splat", len(gep.Args[1].(*Const).Elems), 2},
		{"call", fmt.Sprint(call.Flags, call.Call.CallConv, call.Elem), "[tail bundle:kcfi]fastcci32 (i32, ...)"},
		{"argument attributes", call.Call.Args[1].Attrs, Attrs{"zeroext": ""}},
		{"metadata string", string(withMetadata.Args[0].(*Const).Bytes), "round.dynamic"},
		{"metadata node", string(withMetadata.Args[1].(*Const).Bytes), "rsp"},
		{"asm", asmGoto.Call.Callee, &InlineAsm{Ty: gep.Ty.Elem, Text: "jmp $0", Constraints: "!i", SideEffect: true, Intel: true}},
		{"asm targets", asmGoto.Targets[0].Name + " " + asmGoto.Targets[1].Name, "choose done"},
		{"switch", blocks[3].Instrs[0].Args[1].(*Const).Bits.Uint64(), uint64(1<<32 - 1)},
		{"landing pad", blocks[5].Instrs[0].Flags, []string{"cleanup"}},
	})
}

var encodings = map[string]string{
	"i1 true":                                   "1",
	"i24 -2":                                    "fffffe",
	"i128 -18446744073709551616":                "ffffffffffffffff0000000000000000",
	"double -0.000000e+00":                      "8000000000000000",
	"double 0x3FF8000000000000":                 "3ff8000000000000",
	"float 1.500000e+00":                        "3fc00000",
	"float 0x36A0000000000000":                  "1",
	"float 0x7FF4000000000000":                  "7fa00000", // stays a signalling NaN
	"half 0xH3C00":                              "3c00",
	"bfloat 0xR3F80":                            "3f80",
	"x86_fp80 0xK3FFFC000000000000000":          "3fffc000000000000000",
	"fp128 0xL00000000000000013FFF000000000000": "3fff0000000000000000000000000001",
}

func TestEncodings(t *testing.T) {
	for text, want := range encodings {
		if got := mustParse(t, "@x = global "+text).Variables[0].Init.(*Const).Bits.Text(16); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestTypeStrings(t *testing.T) {
	for _, text := range []string{"{}", "<{ i1, half }>", "[2 x <4 x float>]", "ptr addrspace(256)", "<vscale x 4 x i32>", "x86_mmx"} {
		if got := mustParse(t, "@x = external global "+text).Variables[0].ValueType.String(); got != text {
			t.Errorf("got %s, want %s", got, text)
		}
	}
}

// inFunction puts the lines at line 2 onward.
func inFunction(lines string) string {
	return "define void @f(i32 %n, ptr %p) {\n" + lines + "\n  ret void\n}\n"
}

var malformed = []struct{ text, want string }{
	{"hello", `1:1: expected a top-level definition, found "hello"`},
	{"@x = global [1 x i8] c\"a\n\"", "1:23: the string does not end on its line"},
	{"@x = global i8", "1:15: expected a constant, found the end of the file"},
	{"@x = global i8 256", `1:16: expected a constant of type i8, found "256"`},
	{"@x = global i8* null", "1:15: typed pointers are not supported"},
	{"@x = global ptr @y", "1:17: @y is not defined"},
	{"@x = global i8 0\n@x = global i8 0", "2:1: @x is defined twice"},
	{"@x = global [2 x i8] [i8 0]", "1:22: expected 2 elements, found 1"},
	{"@x = global { i8 } { i16 0 }", "1:22: expected an element of type i8, found i16"},
	{"@x = global i8 add (i8 1)", "1:16: add takes 2 operands, not 1"},
	{"@x = global i8 0, align 3", "1:25: alignment 3 is not a power of two"},
	{"@x = external global %t", "1:22: type %t is not defined"},
	{"%t = type { %t }\n@x = external global %t", "1:13: nesting is circular"},
	{"@x = external global [4611686018427387904 x [8 x i8]]", "1:54: the type is too large"},
	{"@x = external global i65537", "1:22: expected an integer type of 1 to 65536 bits"},
	{"@x = external global <0 x i8>", "1:22: a vector must hold at least one"},
	{"declare void @f() #3", "1:19: attribute group #3 is not defined"},
	{`target datalayout = "p:7:7"`, `1:1: malformed item "p:7:7"`},
	{inFunction("  jump"), `2:3: expected an instruction, found "jump"`},
	{inFunction("  %a = add i32 %n, %b"), "2:20: %b is not defined"},
	{inFunction("  %a = add i64 %n, 1"), "2:16: %n has type i32, not i64"},
	{inFunction("  %a = add i8 %b, 1\n  %b = add i32 %n, 1"), "2:15: %b has type i32, not i8"},
	{inFunction("  %n = add i32 1, 1"), "2:3: %n is defined twice"},
	{inFunction("  %a = fadd i32 %n, 1"), "2:8: invalid operands for this fadd: (i32, i32)"},
	{inFunction("  %a = zext i32 %n to i8"), "2:8: invalid operands for this zext"},
	{inFunction("  %a = load i8, i32 %n"), "2:8: invalid operands for this load"},
	{inFunction("  %a = getelementptr { i8 }, ptr %p, i32 0, i32 1"), "2:8: invalid operands for this getelementptr"},
	{inFunction("  %a = extractvalue { i8 } undef, 1"), "2:8: invalid operands for this extractvalue"},
	{inFunction("  %a = shufflevector <1 x i8> undef, <1 x i8> undef, <1 x i32> <i32 2>"), "2:8: invalid operands for this shufflevector"},
	{inFunction("  call void (i32) %p()"), "2:3: invalid operands for this call"},
	{inFunction("  ret i32 0"), "2:3: invalid operands for this ret"},
	{inFunction("  br label %x\ny:"), "2:3: label %x is not defined"},
	{inFunction("  br label %x\nx:\n  %a = phi i8 [ 0, %x ]"), "4:3: the phi needs one value for each edge"},
	{inFunction("  store i8 0, ptr %p, !dbg !1"), "2:28: metadata !1 is not defined"},
	{inFunction("  store i8 0, ptr %p, !dbg !1") + "!1 = !DILocation(inlinedAt: !1)", "nesting is circular"},
}

func TestErrors(t *testing.T) {
	for _, c := range malformed {
		if _, err := Parse("t.ll", []byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s\ngot %v, want %s", c.text, err, c.want)
		}
	}
}

func TestNestingLimit(t *testing.T) {
	inPlace := func(n int) string {
		return "@x = external global " + strings.Repeat("[1 x ", n) + "i8" + strings.Repeat("]", n)
	}
	byName := func(n int) string { // each step is shallow, as the type inside is already known
		text := "%t0 = type { i8 }\n"
		for i := 1; i < n; i++ {
			text += fmt.Sprintf("%%t%d = type { %%t%d }\n@x%[1]d = external global %%t%[1]d\n", i, i-1)
		}
		return text
	}
	for _, nested := range []func(int) string{inPlace, byName} {
		mustParse(t, nested(maxNesting-1))
		if _, err := Parse("t.ll", []byte(nested(maxNesting+1))); err == nil || !strings.Contains(err.Error(), "limit of 2000") {
			t.Errorf("got %v, want the limit", err)
		}
	}
}
