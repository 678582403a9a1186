package optimiser

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
	"aegis/toolchain/m2c"
)

func (g generator) integerType() string {
	return g.pick("int", "unsigned", "long", "unsigned long", "short", "unsigned char", "long long")
}

// formula mixes what a range test can follow with what it cannot.
func (g generator) formula(depth int) string {
	if depth == 0 {
		return g.pick("i", "i", "i", "i", "j", "j", "n", "m", "u", "c", "3", "70000", "(-5)", "0x7fffffff", "k[i]", "(s & 3)", "(unsigned char)m")
	}
	return strings.NewReplacer("A", g.formula(depth-1), "B", g.formula(g.IntN(depth)), "T", g.integerType()).Replace(g.pick(
		"(A + B)", "(A + B)", "(A + B)", "(A - B)", "(A * B)", "(A * n)", "(A * -3)", "(A * (n + m))", "(A << 2)", "(~A)", "(T)A", "(T)A",
		"(A & 0xffffffff)", "(A & 7)", "(A % 13u)", "((unsigned)A >> 27)", "(s ? A : B)"))
}

// intricate is only compiled: it need not end, or stay in bounds.
func (g generator) intricate(number int) string {
	var b strings.Builder
	fmt.Fprintf(&b, "long f%d(char *a, int *b, unsigned char *k, char **pp, int n, long m, unsigned u, unsigned char c) {\n", number)
	fmt.Fprintf(&b, "long s = 0; int local[64]; char *p = a, *q = *pp; %s i = 0; %s j = n;\n", g.integerType(), g.integerType())
	for range 1 + g.IntN(3) {
		b.WriteString(g.pick("", "", "for (int outer = 0; outer < n; outer++)\n"))
		fmt.Fprintf(&b, "for (i = %s; %s; %s%s) {\n", g.pick("0", "n", "m", "u", "i"),
			g.pick("i < n", "i <= m", "i != u", "i > c", "i >= n + m", g.formula(1)+" < m", "p < a + m", "p != q", "i < n && s != 7", "!(i >= m || !*p)"),
			g.pick("i++", "i--", "i += 2", "i += n", "i -= c", "i += m * u"), g.pick("", ", j++", ", j += n", ", p++", ", p += m", ", p -= 4, j -= 3"))
		for range 1 + g.IntN(4) {
			place := fmt.Sprintf("%s[%s]", g.pick("a", "b", "defined", "declared", "local", "p", "q", "(*pp)"), g.formula(g.IntN(4)))
			b.WriteString(g.pick("", "", "if (s & 1) ", "if (s == 9) break; ", "if (s == 3) continue; ", "if (s == 11) return (long)p; "))
			b.WriteString(g.pick("s += "+place, "s += "+place, "s ^= "+place, place+" = s", "kept = &"+place, "q = pp[i]", "s += shared", "if ("+place+") q = p") + ";\n")
		}
		b.WriteString("}\n" + g.pick("", "s += *p + *q;\n", "use(q);\n", "use(local);\n", "s += defined[j & 255];\n"))
	}
	return b.String() + "return s + i + j;\n}\n"
}

// A refusal stops the user's build, so the checker must be able to follow whatever the passes do.
func TestCheckerFollowsIntricateLoops(t *testing.T) {
	t.Parallel()
	for seed := range uint64(*seeds) {
		dir, g := t.TempDir(), generator{rand.New(rand.NewPCG(seed, 13))}
		text := "int defined[300]; extern int declared[]; void use(void *); void *volatile kept; _Atomic int shared;\n"
		for i := range 2 * loopsPerProgram {
			text += g.intricate(i)
		}
		difftest.Write(t, filepath.Join(dir, "loops.c"), text)
		for _, flag := range []string{"-O2", "--target=i686-linux-gnu", "-Xclang=-disable-llvm-passes"} {
			difftest.MustCompile(t, dir, []string{filepath.Join(testenv.Bin(t), "aegis"), "c2m"}, "loops.c", "--", "-O2", "-w", flag)
			module, err := os.ReadFile(filepath.Join(dir, "loops.mswasm"))
			if err != nil {
				t.Fatal(err)
			}
			for _, safety := range []string{"spatial", "temporal"} {
				var printed strings.Builder
				if _, err := m2c.Translate(module, m2c.Options{Safety: safety, Print: &m2c.Print{To: &printed, After: "range-tests"}}); err != nil {
					t.Fatalf("seed %d, %s, %s: %v", seed, flag, safety, err)
				}
				mustHold(t, printed.String(), map[string]int{"= covered": loopsPerProgram})
			}
		}
	}
}
