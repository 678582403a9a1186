package llvmir

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
)

const allocators = `
void *declared(int) __attribute__((alloc_size(1)));
__attribute__((alloc_size(2))) static void *inlined(char *p, int n) { return p + n; }
__attribute__((alloc_size(1, 2), cold)) void *odd(int, int) __asm__("a b");
void *odd(int n, int m) { return declared(n * m); }
void *plain(char *p) { __asm__(""); return inlined(p, 1); }
`

func compile(t testing.TB, clang, source string, flags ...string) []byte {
	cmd := exec.Command(clang, append(flags, "-O2", "-w", "-S", "-emit-llvm", "-o", "-", "-")...)
	var diagnostics strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(source), &diagnostics
	text, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v\n%s", err, &diagnostics)
	}
	return text
}

func mustOutline(t testing.TB, text []byte) *Outline {
	o, err := ParseOutline("t.ll", text)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func TestPinnedCallsStay(t *testing.T) {
	clang := testenv.Clang(t)
	o := mustOutline(t, compile(t, clang, allocators, "-xc", "-Xclang", "-disable-llvm-passes"))
	sized := slices.DeleteFunc(slices.Clone(o.Functions), func(g *Global) bool { return !o.Defines(g) || !g.Attrs.Has("allocsize") })
	if text := string(compile(t, clang, string(o.Pin(sized, "keep", "list")), "-xir")); !strings.Contains(text, ", i32 noundef 1)") {
		t.Errorf("the call of inlined is gone:\n%s", text)
	}
}

func FuzzOutline(f *testing.F) {
	f.Add(sampleText(f))
	for _, c := range malformed {
		f.Add(c.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if o, err := ParseOutline("t.ll", []byte(text)); err == nil {
			o.Pin(slices.DeleteFunc(o.Functions, func(g *Global) bool { return !o.Defines(g) }), "keep", "list")
		} else if !positioned.MatchString(err.Error()) {
			t.Errorf("the error has no position: %v", err)
		}
	})
}
