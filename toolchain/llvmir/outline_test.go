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

func TestUnoptimisedDefinitions(t *testing.T) {
	for _, clang := range []string{"clang-16", "clang-19", "clang-22"} {
		o := mustOutline(t, compile(t, testenv.Tool(t, clang), allocators, "-xc", "-g", "-Xclang", "-fembed-bitcode=bitcode"))
		got, err := o.Unoptimised()
		if want := []Definition{{"a b", true}, {"plain", false}, {"inlined", true}}; !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v, want %v", clang, got, err, want)
		}
	}
}

func TestPinnedCallsStay(t *testing.T) {
	clang := testenv.Clang(t)
	o := mustOutline(t, compile(t, clang, allocators, "-xc", "-Xclang", "-disable-llvm-passes"))
	if _, err := o.Unoptimised(); err == nil {
		t.Error("found bitcode where none was embedded")
	}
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

func FuzzBitcode(f *testing.F) {
	m, err := Parse("t.ll", compile(f, testenv.Clang(f), allocators, "-xc", "-Xclang", "-fembed-bitcode=bitcode"))
	if err != nil {
		f.Fatal(err)
	}
	bitcode := string(m.Variables[0].Init.(*Const).Bytes)
	for _, length := range []int{3, 40, len(bitcode) / 2, len(bitcode)} {
		f.Add(bitcode[:length])
	}
	f.Fuzz(func(t *testing.T, bitcode string) {
		list, _ := readDefinitions(bitcode)
		for _, d := range list {
			if !strings.Contains(bitcode, d.Name) {
				t.Errorf("made up the name %q", d.Name)
			}
		}
	})
}
