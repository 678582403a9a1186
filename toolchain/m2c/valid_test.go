package m2c_test

import (
	"bytes"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/moduletest"
	"aegis/tests/support/testenv"
	"aegis/toolchain/audit"
	"aegis/toolchain/m2c"
	"aegis/toolchain/mswasm"
)

var untrustedLevels = []string{"spatial", "sealed"}

// compile returns clang's complaints about generated C.
func compile(t *testing.T, code []byte, output ...string) string {
	cmd := exec.Command(testenv.Clang(t), slices.Concat(m2c.Flags("-O1"), output, []string{"-ferror-limit=0", "-x", "c", "-"})...)
	cmd.Stdin = bytes.NewReader(code)
	if out, err := cmd.CombinedOutput(); err != nil {
		return err.Error() + "\n" + string(out)
	}
	return ""
}

func TestEveryValidOperationCompiles(t *testing.T) {
	uses := moduletest.Uses("handle i32 i64 i65 i128 i200 f16 f32 f64 f128 i8x1 i8x3 i8x16 i16x2 i128x2 f32x3 f64x2")
	for _, level := range untrustedLevels {
		t.Run(level, func(t *testing.T) {
			t.Parallel()
			all, refused := moduletest.EveryOpcode(), 0
			all.Func("größe", "handle -> i32", "local.get 0; i32.load")
			for _, u := range uses {
				one := moduletest.New()
				one.AddUse(u)
				if _, err := m2c.Translate(one.Encode(), m2c.Options{Safety: level}); err == nil {
					all.AddUse(u)
				} else if refused++; !strings.Contains(err.Error(), "cannot protect") || refused > len(uses)/20 {
					t.Errorf("%v: %v", u, err)
				}
			}
			code, err := m2c.Translate(all.Encode(), m2c.Options{Safety: level})
			if err != nil {
				t.Fatal(err)
			}
			if complaints := compile(t, code, "-O0", "-S", "-emit-llvm", "-o", os.DevNull); complaints != "" {
				t.Errorf("%.6000s", complaints)
			}
		})
	}
}

// clangDecides reports whether a module holds something that only clang can judge.
func clangDecides(m *mswasm.Module) bool {
	return m.PointerBits != 64 || m.Triple != "" && m.Triple != moduletest.New().Module.Triple ||
		slices.ContainsFunc(audit.List(m), func(it audit.Item) bool { return it.Kind == audit.Asm || it.Kind == audit.Intrinsic })
}

// FuzzTranslate asks that whatever validates is translated or refused, without a panic. Clang is too
// slow to judge every input: with AEGIS_FUZZ_CLANG set, as in a run over a saved corpus, it must accept the C.
func FuzzTranslate(f *testing.F) {
	for _, seed := range moduletest.Seeds() {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := mswasm.Decode(data)
		if err != nil || mswasm.Validate(m) != nil {
			return
		}
		for _, level := range untrustedLevels {
			code, err := m2c.Translate(data, m2c.Options{Safety: level})
			if err != nil && !strings.Contains(err.Error(), "cannot protect") {
				t.Fatalf("%s: %v", level, err)
			}
			if err == nil && os.Getenv("AEGIS_FUZZ_CLANG") != "" && !clangDecides(m) {
				if complaints := compile(t, code, "-c", "-o", os.DevNull); complaints != "" {
					t.Fatalf("%s: %.600s", level, complaints)
				}
			}
		}
	})
}
