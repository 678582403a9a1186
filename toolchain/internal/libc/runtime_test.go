package libc

import (
	"os/exec"
	"path/filepath"
	"testing"

	"aegis/internal/testenv"
)

func TestChecksAgreeWithTheCLibrary(t *testing.T) {
	dir := filepath.Join(runtimeDir, "src/libc")
	sources, _ := filepath.Glob(filepath.Join(dir, "*.c"))
	program := filepath.Join(t.TempDir(), "differential")
	args := []string{"-O1", "-w", "-D_GNU_SOURCE", "-fno-builtin", "-I", dir, "-I", filepath.Join(runtimeDir, "include"),
		"testdata/differential.c", "-o", program}
	run(t, testenv.Clang(t), append(args, sources...)...)
	run(t, program)
}

func run(t *testing.T, program string, args ...string) {
	t.Helper()
	if out, err := exec.Command(program, args...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", program, err, out)
	}
}
