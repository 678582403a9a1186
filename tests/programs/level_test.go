package programs

import (
	"path/filepath"
	"testing"

	"aegis/tests/support/difftest"
)

const exactArithmetic = `#include <stdio.h>
__attribute__((noinline)) int differs(double x) { return x != x; }
__attribute__((noinline)) double lost(double a, double b) { return ((a + b) - a) - b; }
volatile double zero, big = 1e16, one = 1;
int main(void) { printf("%d %g\n", differs(zero / zero), lost(big, one)); }
`

func TestFlagsAfterTheLevelKeepTheirMeaning(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	difftest.Write(t, filepath.Join(dir, "main.c"), exactArithmetic)
	for _, flags := range [][]string{{"-Ofast", "-fno-fast-math"}, {"-Ofast", "-fno-finite-math-only", "-fno-associative-math"}} {
		difftest.MustCompile(t, dir, host.Protected, append(flags, "-w", "main.c")...)
		difftest.MustProtect(t, filepath.Join(dir, "a.out"), "main.c")
		if got := host.Run(t, dir, timeout, "./a.out"); got.Stdout != "1 -1\n" {
			t.Errorf("%v: got %s", flags, got)
		}
	}
}
