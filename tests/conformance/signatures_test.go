package conformance

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
)

const signaturesPerSeed = 40

// TestSignatures calls generated functions from protected code into legacy code, the other way, and between protected files.
func TestSignatures(t *testing.T) {
	target := chosenTarget(t)
	for seed := range sized(2, 50) {
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			t.Parallel()
			signatures(t, target, seed)
		})
	}
}

func signatures(t *testing.T, target difftest.Target, seed int) {
	dir, level := t.TempDir(), levels[seed%len(levels)]
	for name, text := range generateCalls(uint64(seed), signaturesPerSeed) {
		difftest.Write(t, filepath.Join(dir, name), text)
	}
	for _, side := range []string{"caller", "callee"} {
		difftest.MustCompile(t, dir, target.Reference, level, "-w", "-c", side+".c", "-o", "legacy-"+side+".o")
		difftest.MustCompile(t, dir, target.Protected, level, "-w", "-c", side+".c")
	}
	run := func(linker []string, caller, callee string, protected ...string) difftest.Result {
		difftest.MustCompile(t, dir, linker, caller, callee, "-o", "program")
		difftest.MustProtect(t, filepath.Join(dir, "program"), protected...)
		return target.Run(t, dir, runTimeout, "./program")
	}
	// Clang disagrees with itself on a few signatures, so its failed checks are part of the expected output.
	want := run(target.Reference, "legacy-caller.o", "legacy-callee.o")
	if !strings.Contains(want.Stdout+want.Stderr, fmt.Sprintf("%d calls\n", 2*signaturesPerSeed)) {
		t.Fatalf("clang's build ends with %s", want)
	}
	t.Log(want)
	difftest.Same(t, run(target.Protected, "caller.o", "legacy-callee.o", "caller.c"), want)
	difftest.Same(t, run(target.Protected, "legacy-caller.o", "callee.o", "callee.c"), want)
	difftest.Same(t, run(target.Protected, "caller.o", "callee.o", "caller.c", "callee.c"), want)
}
