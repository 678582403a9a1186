package reports

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aegis/tests/support/testenv"
)

// The kernel's structures and the way to walk a stack differ between these.
func TestOtherArchitectures(t *testing.T) {
	t.Parallel()
	for _, target := range []struct{ flags, emulator, root string }{
		{"--target=i686-linux-gnu -static", "qemu-i386", "/"},
		{"--target=aarch64-linux-gnu", "qemu-aarch64", "/usr/aarch64-linux-gnu"},
		{"--target=arm-linux-gnueabihf -march=armv7-a", "qemu-arm", "/usr/arm-linux-gnueabihf"},
		{"--target=riscv64-linux-gnu", "qemu-riscv64", "/usr/riscv64-linux-gnu"},
	} {
		t.Run(target.emulator, func(t *testing.T) {
			program := filepath.Join(t.TempDir(), "app")
			_, err := shell(t, folder, "aegis-cc "+target.flags+" -funwind-tables -w main.c logged.c fatal.c trapped.c -o "+program)
			must(t, err)
			run := func(options, scene string) outcome {
				return survive(t, testenv.Tool(t, target.emulator), options, "-L "+target.root+" "+program+" "+scene)
			}
			log := run("log_path=log:format=json:allocation_backtrace=1", "callers").log(t)
			first := entries(t, log)[0]
			if counts, _ := totals(t, log); !slices.Equal(counts, []int{5, 1234}) || functions(first.Allocated.Frames) != "make " ||
				!strings.HasPrefix(functions(first.Frames), "peek fault first_caller callers main ") {
				t.Errorf("%v, %+v", counts, first)
			}
			wantReports(t, run("", "reused").file(t, "data"), 0)
			wantReports(t, run("", "redirected").file(t, "data"), 1)
			run("", "dead pipe")
		})
	}
}
