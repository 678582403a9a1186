package frontend_test

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
)

func TestBoundsThatCannotApplyStopTheBuild(t *testing.T) {
	const calls = "int count(char *, long);\nint f(char *p) { return count(p, 3); }\n"
	for _, c := range []struct{ policy, source, want string }{
		{"bounds: {function: count, argument: 2, size: 1}", calls, "a.c:2: cannot protect count as the policy says: its argument 2 is not a pointer"},
		{"bounds: {function: count, argument: 1, size_argument: 3}", calls, "its argument 3 is not an integer"},
		{"allocators: {function: count, size: 2}", calls, "its result is not a pointer"},
		{"", "#include <aegis.h>\nint puts(const char *);\nAEGIS_WRAPPER(int, puts, (const char *s)) { return 0; }", "--wrap=puts"},
		{"", "#include <aegis.h>\nint twice(int);\nAEGIS_WRAPPER(int, twice, (int n)) { return 0; }", "a wrapper for twice"},
	} {
		dir := t.TempDir()
		difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "version: 1\nprotect: a.c\n"+c.policy+"\n")
		difftest.Write(t, filepath.Join(dir, "a.c"), c.source)
		got := difftest.Run(t, dir, time.Minute, append(difftest.Host(t).Protected, "-O2", "-c", "a.c")...)
		if got.Status != 1 || !strings.Contains(got.Stderr, c.want) {
			t.Errorf("want %q, got %s", c.want, got)
		}
	}
}
