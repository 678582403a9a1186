// Package stored tests that what an earlier release compiled links with today's code and runtime.
package stored

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"aegis/tests/support/difftest"
)

// uses is in the order of the table in uses.c.
var uses = []struct{ output, report string }{
	{"0", "read of 1 byte at uses.c:23 in heap"},
	{"0", "read of 8 bytes at uses.c:13 in fields"},
	{"0", "read of 4 bytes at uses.c:16 in sum"},
	{"9", "write of 1 byte at uses.c:20 in append"},
	{"0", "6-byte stack object `local`"},
	{"6", "read of 4 bytes at uses.c:34 in global"},
	{"1", "write of 9 bytes at uses.c:35 in range"},
	{"3", "read of 5 bytes at uses.c:36 in string"},
	{"97", "write of 5 bytes at uses.c:37 in indirect"},
	{"0", "read of 1 byte at uses.c:38 in stray"},
	{"1", "write of 1 byte at uses.c:39 in grown"},
	{"0", "double free at uses.c:40 in twice"},
	{"0", "it was freed at uses.c:41 in freed"},
}

func TestObjectsOfVersion1(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the objects are for x86-64")
	}
	for _, stored := range []string{"spatial.o", "temporal.o", "libuses.so"} {
		t.Run(stored, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			if err := os.CopyFS(dir, os.DirFS("testdata")); err != nil {
				t.Fatal(err)
			}
			difftest.MustCompile(t, dir, difftest.Host(t).Protected, "-O2", "main.c", "version1/"+stored, "-o", "app")
			for i, use := range uses {
				run := func(over string) difftest.Result {
					return difftest.Run(t, dir, time.Minute, "./app", fmt.Sprint(i), over)
				}
				difftest.Same(t, run("0"), difftest.Result{Stdout: use.output + "\n"})
				if strings.Contains(use.report, "freed") && stored != "temporal.o" {
					continue
				}
				if got := run("1"); got.Signal != syscall.SIGABRT || !strings.Contains(got.Stderr, use.report) {
					t.Errorf("want a stop with %q, got %s", use.report, got)
				}
			}
		})
	}
}
