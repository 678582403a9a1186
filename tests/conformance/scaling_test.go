package conformance

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
	"aegis/tests/support/workload"
	"aegis/toolchain/c2m"
	"aegis/toolchain/llvmir"
	"aegis/toolchain/m2c"
	"aegis/toolchain/mswasm"
)

// A shape is a C file in which one part is repeated. In that part, %[1]d counts the repeats.
type shape struct {
	name, before, part, after string
	repeats                   int // in the smaller file
}

const functionStart = "int g(int *); int f(int *p, int *q, int n) {\n"

var shapes = []shape{
	{"statements", functionStart, "p[n + %[1]d] += q[%[1]d];\n", "return n; }", 2000},
	{"branches", functionStart, "if (p[%[1]d]) p = q + g(p);\n", "return *p; }", 2000},
	{"loops", functionStart, "for (int i = 0; i < n; i++) p[i] += q[i + %[1]d];\n", "return n; }", 500},
	{"locals", functionStart, "int a%[1]d[2]; n += g(a%[1]d);\n", "return n; }", 2000},
	{"switch", functionStart + "switch (n) {\n", "case %[1]d * 3: n = p[%[1]d]; break;\n", "} return n; }", 2000},
	{"gotos", functionStart, "l%[1]d: if (p[%[1]d]) goto l%[1]d; if (q[%[1]d]) goto out;\n", "out: return n; }", 2000},
	{"initialiser", "int x[9]; struct { int n, *p; const char *s; } table[] = {\n", "{%[1]d, x + 1, \"s%[1]d\"},\n", "};", 5000},
	{"functions", "int g(int *);\n", "int f%[1]d(int *p) { return g(p + %[1]d) + *p; }\n", "", 1000},
}

// BenchmarkScaling reports how much more processor time our stages take on an input ten times as large.
func BenchmarkScaling(b *testing.B) {
	for _, s := range shapes {
		b.Run(s.name, func(b *testing.B) {
			small, large := s.ir(b, s.repeats), s.ir(b, 10*s.repeats)
			var smallTime, largeTime time.Duration
			for b.Loop() {
				smallTime += stagesTime(b, small)
				largeTime += stagesTime(b, large)
			}
			b.ReportMetric(largeTime.Seconds()/smallTime.Seconds(), "times-as-long")
			b.ReportMetric(largeTime.Seconds()/float64(b.N), "large-s")
		})
	}
}

// BenchmarkDuktapeMemory reports the peak of the whole process, so run it alone.
func BenchmarkDuktapeMemory(b *testing.B) {
	dir := b.TempDir()
	if err := workload.Duktape.Copy(dir); err != nil {
		b.Fatal(err)
	}
	ir := emitIR(b, dir, "duktape.c", "-O2", "-g")
	var spent time.Duration
	for b.Loop() {
		spent += stagesTime(b, ir)
	}
	b.ReportMetric(spent.Seconds()/float64(b.N), "cpu-s")
	b.ReportMetric(float64(len(ir))/1e6, "IR-MB")
	b.ReportMetric(float64(usage(b).Maxrss)*1024/1e6, "peak-MB")
}

// ir has the attributes of -O2, so that m2c does all its work, but clang's passes have not shrunk it.
func (s shape) ir(b *testing.B, repeats int) []byte {
	var text strings.Builder
	for i := range repeats {
		fmt.Fprintf(&text, s.part, i)
	}
	dir := b.TempDir()
	difftest.Write(b, filepath.Join(dir, "shape.c"), s.before+text.String()+s.after)
	return emitIR(b, dir, "shape.c", "-O2", "-gline-tables-only", "-Xclang", "-disable-llvm-passes")
}

func emitIR(b *testing.B, dir, source string, flags ...string) []byte {
	difftest.MustCompile(b, dir, append([]string{testenv.Clang(b), "-w", source, "-o", "unit.ll"}, flags...), c2m.Flags()...)
	ir, err := os.ReadFile(filepath.Join(dir, "unit.ll"))
	if err != nil {
		b.Fatal(err)
	}
	return ir
}

func stagesTime(b *testing.B, ir []byte) time.Duration {
	runtime.GC()
	before := usage(b)
	parsed, err := llvmir.Parse("unit.ll", ir)
	if err != nil {
		b.Fatal(err)
	}
	module, err := c2m.Translate(parsed, c2m.Options{})
	if err != nil {
		b.Fatal(err)
	}
	if _, err := m2c.Translate(mswasm.Encode(module), m2c.Options{}); err != nil {
		b.Fatal(err)
	}
	after := usage(b)
	return time.Duration(after.Utime.Nano() + after.Stime.Nano() - before.Utime.Nano() - before.Stime.Nano())
}

func usage(b *testing.B) (u syscall.Rusage) {
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
		b.Fatal(err)
	}
	return u
}
