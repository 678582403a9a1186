package programs

import (
	"path/filepath"
	"regexp"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// TestRenewals counts where sizes are looked up again under safety: temporal, and that none is when spatial.
func TestRenewals(t *testing.T) {
	const prelude = "#include <string.h>\nvoid other(void);\nstatic volatile int count;\n" +
		"__attribute__((noinline)) static void harmless(void) { count++; }\n" +
		"__attribute__((noinline)) static void harmful(void) { other(); count++; }\nint *p;\n" +
		"int f(int n) { int *q = p, sum = q[-1];\n"
	renewal := regexp.MustCompile(`(__aegis_live_size|aegis_renew)\(b\d`)
	aegis := filepath.Join(testenv.Bin(t), "aegis")
	for body, want := range map[string]int{
		"sum += q[n];":                                              0,
		"harmless(); sum += q[n];":                                  0,
		"sum += strlen((char *)p + n); sum += q[n];":                0,
		"harmful(); sum += q[n] + q[2 * n];":                        1,
		"other(); sum += q[-1]; other(); sum += q[-1];":             2,
		"if (n) other(); sum += q[n];":                              1,
		"__atomic_thread_fence(__ATOMIC_ACQUIRE); sum += q[n];":     1,
		"other(); for (int i = 0; i < n; i++) sum += q[q[i]];":      1,
		"for (int i = 0; i < n; i++) harmless(), sum += q[q[i]];":   0,
		"for (int i = 0; i < n; i++) sum += q[q[i]], other();":      1,
		"for (int i = 0; i < n; i++) other(); return sum + q[n];\n": 1,
	} {
		dir := t.TempDir()
		difftest.Write(t, filepath.Join(dir, "a.c"), prelude+body+" return sum; }\n")
		difftest.MustCompile(t, dir, []string{aegis, "c2m"}, "a.c", "-o", "a.mswasm", "--", "-O1")
		for safety, want := range map[string]int{"temporal": want, "spatial": 0} {
			r := difftest.Run(t, dir, time.Minute, aegis, "m2c", "--safety", safety, "a.mswasm", "-o", "-")
			if got := len(renewal.FindAllString(r.Stdout, -1)); r.Status != 0 || got != want {
				t.Errorf("%s %s: %d renewals, want %d\n%s", safety, body, got, want, r.Stderr)
			}
		}
	}
}
