package conformance

import (
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// Some Csmith programs never end, and nearly all of the others take milliseconds.
const csmithTimeout = time.Second

func TestCsmith(t *testing.T) {
	target, csmith := chosenTarget(t), testenv.Tool(t, "csmith")
	count := sized(3, 1000)
	for n := range count {
		t.Run(strconv.Itoa(n), func(t *testing.T) {
			t.Parallel()
			const tries = 12
			for seed := 1 + n*tries; seed <= (n+1)*tries; seed++ {
				if compareCsmith(t, target, csmith, seed, levels[n%len(levels)]) {
					return
				}
			}
			t.Error("no seed gave a program that ends normally under clang")
		})
	}
}

// compareCsmith reports whether the seed gave a program that ends, and so could be compared.
func compareCsmith(t *testing.T, target difftest.Target, csmith string, seed int, level string) bool {
	dir := t.TempDir()
	difftest.MustCompile(t, dir, []string{csmith}, "--seed", strconv.Itoa(seed),
		"--max-funcs", "4", "--max-block-depth", "4", "--no-argc", "-o", "random.c")
	args := slices.Concat([]string{level, "random.c", "-o", "program", "-I/usr/include/csmith"}, tortureFlags)
	difftest.MustCompile(t, dir, target.Reference, args...)
	want := target.Run(t, dir, csmithTimeout, "./program")
	if want.TimedOut || want.Signal != 0 {
		return false
	}
	t.Logf("seed %d at %s", seed, level)
	if !strings.Contains(want.Stdout+want.Stderr, "checksum = ") {
		t.Fatalf("clang's build printed no checksum: %s", want)
	}
	difftest.MustCompile(t, dir, target.Protected, args...)
	difftest.MustProtect(t, filepath.Join(dir, "program"), "random.c")
	difftest.Same(t, target.Run(t, dir, runTimeout, "./program"), want)
	return true
}
