package llvmir

import (
	"os/exec"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
)

func TestClangOutput(t *testing.T) {
	targets := []string{
		"x86_64-linux-gnu", "i386-linux-gnu", "aarch64-linux-gnu", "aarch64_be-linux-gnu",
		"armv7-linux-gnueabihf", "thumbv7m-none-eabi", "riscv32-none-elf", "riscv64-linux-gnu",
	}
	for _, target := range targets {
		for _, flags := range []string{"-O0 -g -fno-discard-value-names", "-O2 -g -fexceptions -fPIC", "-Oz"} {
			t.Run(target+flags, func(t *testing.T) {
				args := append(strings.Fields(flags), "--target="+target, "-w", "-S", "-emit-llvm", "-o", "-", "testdata/features.c")
				clang := exec.Command(testenv.Clang(t), args...)
				var diagnostics strings.Builder
				clang.Stderr = &diagnostics
				text, err := clang.Output()
				if err != nil {
					t.Fatalf("%v\n%s", err, &diagnostics)
				}
				m := mustParse(t, string(text))
				checkResolved(t, m)
				checkLayout(t, m)
				if m.Version < 16 {
					t.Errorf("got version %d", m.Version)
				}
				if m.Layout.BigEndian != strings.Contains(target, "_be") {
					t.Error("wrong byte order")
				}
			})
		}
	}
}

// checkLayout compares the layout with the sizes and offsets that features.c had clang work out.
func checkLayout(t *testing.T, m *Module) {
	globals := map[string]*Global{}
	for _, g := range m.Variables {
		globals[g.Name] = g
	}
	number := func(name string) int64 { return globals[name].Init.(*Const).Bits.Int64() }
	for _, name := range strings.Fields("a b c d e f g h") {
		padded := globals[name+"_padded"].ValueType
		checkFacts(t, []fact{
			{"size of " + name, m.Layout.Size(globals[name].ValueType), number(name + "_size")},
			{"offset of " + name, m.Layout.Offset(padded, len(padded.Fields)-1), number(name + "_offset")},
		})
	}
	checkFacts(t, []fact{{"pointer size", m.Layout.PointerSize, number("d_size")}})
}
