package c2m

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"aegis/toolchain/llvmir"
	"aegis/toolchain/mswasm"
)

// What the modules do is tested by running them, in tests/programs and tests/conformance.

const lineTable = `
source_filename = "a.c"
!0 = !DILocation(line: 7, scope: !1)
!1 = distinct !DISubprogram(name: "f", file: !2, line: 5)
!2 = !DIFile(filename: "a.c", directory: ".")
`

// translate returns the text of the valid module that the IR gives.
func translate(t *testing.T, ir string) (string, error) {
	t.Helper()
	parsed, err := llvmir.Parse("a.ll", []byte(ir+lineTable))
	if err != nil {
		t.Fatal(err)
	}
	module, err := Translate(parsed, Options{})
	if err != nil {
		return "", err
	}
	if err := mswasm.Validate(module); err != nil {
		t.Fatalf("%v\n%s", err, ir)
	}
	var text strings.Builder
	err = mswasm.Print(&text, module)
	return text.String(), err
}

// around puts an instruction at line 7 of a function, and declares the intrinsic that it names, if any.
func around(instruction string) string {
	ir := "define void @f(ptr %p) !dbg !1 {\n  " + instruction + ", !dbg !0\n  ret void\n}\n"
	if _, rest, ok := strings.Cut(instruction, "@llvm."); ok {
		name, _, _ := strings.Cut(rest, "(")
		ir += "declare void @llvm." + name + "()\n"
	}
	return ir
}

func TestRefusals(t *testing.T) {
	for instruction, want := range map[string]string{
		"%x = load i32, ptr addrspace(256) null":           "a value of type ptr addrspace(256)",
		"%x = load <vscale x 4 x i32>, ptr %p":             "a value of type <vscale x 4 x i32>",
		"%x = load <2 x ptr>, ptr %p":                      "a value of type <2 x ptr>",
		"%x = load [5000 x i8], ptr %p":                    "a value with more than 4096 members",
		"%x = atomicrmw uinc_wrap ptr %p, i32 1 monotonic": "the atomic operation uinc_wrap",
		"call x86_regcallcc void %p()":                     "the calling convention x86_regcallcc",
		"call void %p(ptr nest %p)":                        `the attribute "nest": no C type is passed in that way`,
		"call void @llvm.novel.i32(i32 0)":                 `the intrinsic "llvm.novel", which this release does not know`,
		"call void @llvm.coro.free()":                      `the intrinsic "llvm.coro.free": it needs another language or target`,
		"call void %p() novel":                             `the attribute "novel", which this release does not know`,
		`call void %p() "a-b"="c"`:                         `the attribute "a-b", which this release does not know`,
		`call void %p() [ "novel"(i32 0) ]`:                `the operand bundle "novel", which this release does not know`,
		"store i8 0, ptr %p, !novel !1":                    `the metadata "novel", which this release does not know`,
		`call void asm unwind "", ""()`:                    `the instruction flag "unwind": it needs another language`,
	} {
		if _, err := translate(t, around(instruction)); err == nil || err.Error() != "a.c:7: cannot protect "+want {
			t.Errorf("%s: got %v, want %s", instruction, err, want)
		}
	}
}

// The machines that run the tests may lack AVX-512, so its accesses are counted here.
func TestMaskedAccessesAreOrdinaryOnes(t *testing.T) {
	for _, c := range []struct {
		instruction, access string
		lanes               int
	}{
		{"%x = call <8 x double> @llvm.x86.avx512.mask.gather.dpd.512(<8 x double> undef, ptr %p, <8 x i32> undef, <8 x i1> undef, i32 8)", "f64.load", 8},
		{"call void @llvm.x86.avx512.mask.scatterdiv4.si(ptr %p, <2 x i1> undef, <2 x i64> undef, <4 x i32> undef, i32 4)", "i32.store", 2},
		{"%x = call <32 x i16> @llvm.masked.expandload.v32i16(ptr %p, <32 x i1> undef, <32 x i16> undef)", "i32.load16_u", 32},
		{"call void @llvm.masked.compressstore.v8i64(<8 x i64> undef, ptr %p, <8 x i1> undef)", "i64.store", 8},
	} {
		text, err := translate(t, around(c.instruction))
		if got := strings.Count(text, c.access); err != nil || got != c.lanes || strings.Contains(text, "llvm.") {
			t.Errorf("%s: got %d of %s, want %d (error %v)", c.instruction, got, c.access, c.lanes, err)
		}
	}
}

func TestEveryGraphGetsStructure(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		blocks := 1 + random.IntN(30)
		ir := "define void @f(i32 %n) {\n  br label %b0\n"
		for b := range blocks {
			ir += fmt.Sprintf("b%d:\n  switch i32 %%n, label %%b%d [", b, random.IntN(blocks))
			for value := range random.IntN(4) {
				ir += fmt.Sprintf(" i32 %d, label %%b%d", value*value*50, random.IntN(blocks))
			}
			ir += " ]\n"
		}
		if _, err := translate(t, ir+"}\n"); err != nil {
			t.Fatal(err)
		}
	}
}
