package programs

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
	"aegis/toolchain/llvmir"
)

const flagsSource = `extern int counter;
void fill(char *);
int global = 1;
int count(void) { return counter; }
int ones(unsigned n) { return __builtin_popcount(n); }
double third(double x) { return x / 3; }
int buffered(void) { char buffer[64]; fill(buffer); return buffer[1]; }
`

// Each pattern must show in the object's dump with the flag, and not without.
var flagEffects = []struct{ flag, pattern string }{
	{"-fPIC", `GOTPCRELX?\s+counter`},
	{"-march=haswell", `\tpopcnt`},
	{"-ffast-math", `<third>:\n.*\tmulsd`},
	{"-fstack-protector", `__stack_chk_fail`},
	{"-fcf-protection", `<count>:\n.*\tendbr64`},
	{"-ffunction-sections", `section \.text\.count:`},
	{"-fdata-sections", `\.data\.global\b`},
	{"-fno-omit-frame-pointer", `<third>:\n.*\tpush +%rbp`},
	{"-fvisibility=hidden", `\.hidden count\n`},
	{"-g", `flags\.c:6\n`},
}

func TestCodeGenerationFlags(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the patterns are x86-64's")
	}
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	difftest.Write(t, filepath.Join(dir, "flags.c"), flagsSource)
	dump := func(flags ...string) string {
		difftest.MustCompile(t, dir, host.Protected, append([]string{"-O2", "-fno-pic", "-c", "flags.c"}, flags...)...)
		difftest.MustProtect(t, filepath.Join(dir, "flags.o"), "flags.c")
		return difftest.Run(t, dir, timeout, testenv.Tool(t, "objdump"), "-drth", "flags.o").Stdout +
			difftest.Run(t, dir, timeout, testenv.Tool(t, "objdump"), "-dl", "flags.o").Stdout
	}
	without := dump()
	for _, effect := range flagEffects {
		pattern := regexp.MustCompile(effect.pattern)
		if pattern.MatchString(without) {
			t.Errorf("%s shows without %s", pattern, effect.flag)
		}
		if !pattern.MatchString(dump(effect.flag)) {
			t.Errorf("%s does not show with %s", pattern, effect.flag)
		}
	}
}

func TestFramePointerIsLeftToTheUser(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the pattern is x86-64's")
	}
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	difftest.Write(t, filepath.Join(dir, "caller.c"), "int callee(void);\nint caller(void) { STATEMENT; return callee() + 1; }\n")
	for _, c := range []struct {
		statement, flag string
		want            bool
	}{{"", "-g0", true}, {"", "-fomit-frame-pointer", false}, {`__asm__("nop")`, "-g0", false}} {
		difftest.MustCompile(t, dir, host.Protected, "-O2", "-DSTATEMENT="+c.statement, c.flag, "-c", "caller.c")
		dump := difftest.Run(t, dir, timeout, testenv.Tool(t, "objdump"), "-d", "caller.o").Stdout
		if strings.Contains(dump, "%rsp,%rbp") != c.want {
			t.Errorf("with %q and %s, want a frame pointer: %v\n%s", c.statement, c.flag, c.want, dump)
		}
	}
}

func TestLinkedBitcodeKeepsItsReports(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	difftest.Write(t, filepath.Join(dir, "first.c"), "__attribute__((noinline)) int first(int *p, int i) { return p[i]; }\n")
	difftest.Write(t, filepath.Join(dir, "second.c"), `int first(int *, int);
__attribute__((noinline)) int second(int *p, int i) { return p[i]; }
int main(int argc, char **argv) { int a[3] = {0}; return first(a, argc == 2 ? 3 : 2) + second(a, argc == 3 ? 3 : 2); }
`)
	host.Protected = append(host.Protected, "--aegis-clang=clang-19")
	difftest.MustCompile(t, dir, host.Protected, "-O2", "-c", "-emit-llvm", "first.c", "second.c")
	difftest.MustCompile(t, dir, []string{testenv.Tool(t, "llvm-link-19")}, "first.bc", "second.bc", "-o", "both.bc")
	difftest.MustCompile(t, dir, []string{testenv.Tool(t, "clang-19")}, "-O2", "-c", "both.bc")
	difftest.MustCompile(t, dir, host.Protected, "both.o")
	for count, want := range []string{"", "first.c:1 in first", "second.c:2 in second"} {
		result := difftest.Run(t, dir, timeout, append([]string{"./a.out"}, slices.Repeat([]string{"x"}, count)...)...)
		if (result.Status == 0) != (want == "") || !strings.Contains(result.Stderr, want) {
			t.Errorf("want %q, got %v", want, result)
		}
	}
}

const volatileSource = `struct device { unsigned char flag; unsigned short half; unsigned word; unsigned long long wide; unsigned low : 3, high : 29; float real; };
extern volatile struct device device;
int drive(void) {
  device.flag = 1;
  device.flag = 1;
  (void)device.word;
  device.half |= 2;
  int low = (char)device.wide;
  device.word = 0;
  device.wide = 0;
  device.high = 5;
  device.real = device.real;
  return low;
}
`

// The back end keeps the volatile accesses of the IR that it is given, so the last IR shows them all.
func TestVolatileAccesses(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	difftest.Write(t, filepath.Join(dir, "device.c"), volatileSource)
	want := strings.Fields("store1 store1 load4 load2 store2 load8 store4 store8 load4 store4 load4 store4")
	for _, level := range []string{"-O0", "-O2"} {
		difftest.MustCompile(t, dir, host.Protected, level, "-S", "-emit-llvm", "device.c")
		text, err := os.ReadFile(filepath.Join(dir, "device.ll"))
		if err != nil {
			t.Fatal(err)
		}
		module, err := llvmir.Parse("device.ll", text)
		if err != nil {
			t.Fatal(err)
		}
		if !strings.Contains(module.Asm, ".aegis.report") {
			t.Fatal("the IR is not protected")
		}
		if got := volatileAccesses(module, "drive"); !slices.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", level, got, want)
		}
	}
}

func volatileAccesses(m *llvmir.Module, function string) (accesses []string) {
	i := slices.IndexFunc(m.Functions, func(f *llvmir.Global) bool { return f.Name == function })
	for _, b := range m.Functions[i].Blocks {
		for _, in := range b.Instrs {
			if t := in.Ty; in.HasFlag("volatile") {
				if in.Op == "store" {
					t = in.Args[0].Type()
				}
				accesses = append(accesses, fmt.Sprint(in.Op, m.Layout.StoreSize(t)))
			}
		}
	}
	return accesses
}
