// Package testenv gives tests the built programs and the tools that they drive.
// A missing tool fails the test: `make test` installs them all.
package testenv

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"
	"testing"
)

// Root returns the top folder of the checkout.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// Bin returns the folder that holds aegis, aegis-cc, aegis-c++ and aegis-ld: $AEGIS_TEST_BIN if
// set, and otherwise a fresh build of the checkout.
func Bin(t testing.TB) string {
	t.Helper()
	dir, err := build()
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

var build = sync.OnceValues(func() (string, error) {
	if dir := os.Getenv("AEGIS_TEST_BIN"); dir != "" {
		return filepath.Abs(dir)
	}
	dir := filepath.Join(Root(), "build", "test-bin")
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return "", err
	}
	// Packages are tested in parallel, and all of them build here.
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	cmd := exec.Command("make", "-s", "build", "BIN="+dir)
	cmd.Dir = Root()
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the programs: %w\n%s", err, out)
	}
	return dir, nil
})

// Clang returns the path of the clang under test: $AEGIS_CLANG, or clang-19.
func Clang(t testing.TB) string {
	t.Helper()
	return Tool(t, cmp.Or(os.Getenv("AEGIS_CLANG"), "clang-19"))
}

// Tool returns the path of a program on PATH.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		t.Fatalf("%v; `make test-packages` installs what the tests need", err)
	}
	return path
}
