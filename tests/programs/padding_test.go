package programs

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// The model of Git's padding bug, built by its own Makefile with only layout.c protected.
func TestPaddingModel(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(testenv.Root(), "testprojects/padding"))); err != nil {
		t.Fatal(err)
	}
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "version: 1\nprotect: layout.c\n")
	for out, compiler := range map[string][]string{"plain": host.Reference, "checked": host.Protected} {
		if got := difftest.Run(t, dir, timeout, "make", "OUT="+out, "CC="+strings.Join(compiler, " ")); got.Status != 0 {
			t.Fatal(got)
		}
	}
	difftest.MustProtect(t, filepath.Join(dir, "checked/padding"), "layout.c")
	run := func(out, width string) difftest.Result {
		return difftest.Run(t, dir, timeout, "./"+out+"/padding", width, "A", "4", "BC")
	}
	difftest.Same(t, run("checked", "32767"), run("plain", "32767"))
	if got := run("plain", "65534"); got.Status != 0 || strings.Contains(got.Stdout, "BC") {
		t.Errorf("without protection the word should go astray unnoticed, but the status is %d", got.Status)
	}
	got := run("checked", "65534")
	for _, want := range []string{"out-of-bounds write of 2 bytes at layout.c:12", "2 bytes before a 65539-byte heap object"} {
		if got.Signal != syscall.SIGABRT || !strings.Contains(got.Stderr, want) {
			t.Errorf("want an abort with %q, got %s", want, got)
		}
	}
}
