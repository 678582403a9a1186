package libc

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
)

func TestChecksAgreeWithTheCLibrary(t *testing.T) {
	dir := filepath.Join(runtimeDir, "src/libc")
	sources, _ := filepath.Glob(filepath.Join(dir, "*.c"))
	// Each has its own way to read many characters at once.
	for target, runner := range map[string][]string{"x86_64-linux-gnu": {"env"}, "aarch64-linux-gnu": {"qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"}} {
		program := filepath.Join(t.TempDir(), "differential")
		args := []string{"--target=" + target, "-O1", "-w", "-D_GNU_SOURCE", "-fno-builtin", "-I", dir, "-I", filepath.Join(runtimeDir, "include"),
			"testdata/differential.c", "-o", program}
		run(t, testenv.Clang(t), append(args, sources...)...)
		run(t, runner[0], append(runner[1:], program)...)
	}
}

func TestCallsAreStoppedAtTheFirstByteTooFar(t *testing.T) {
	for _, flags := range []string{"-O0", "-O2 -D_FILE_OFFSET_BITS=64", "-O2 -D_FORTIFY_SOURCE=2", "-O1 -DINDIRECT", "-O0 -DINDIRECT -static"} {
		t.Run(flags, func(t *testing.T) {
			dir := t.TempDir()
			policy, program := filepath.Join(dir, "aegis.yaml"), filepath.Join(dir, "calls")
			source, _ := os.ReadFile("testdata/calls.c")
			if err := errors.Join(os.WriteFile(policy, []byte("version: 1\nprotect: calls.c\n"), 0o666), os.WriteFile(program+".c", source, 0o666)); err != nil {
				t.Fatal(err)
			}
			args := append(strings.Fields(flags), "--aegis-clang="+testenv.Clang(t), "-w", program+".c", "-o", program)
			run(t, filepath.Join(testenv.Bin(t), "aegis-cc"), args...)
			run(t, program)
		})
	}
}

func run(t *testing.T, program string, args ...string) {
	t.Helper()
	if out, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", program, err, out)
	}
}
