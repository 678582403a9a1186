package runtime_test

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// hostedTargets gives the flags of each Linux target, and how to run its programs on x86-64.
var hostedTargets = []struct {
	name          string
	flags, runner []string
}{
	{"x86-64", nil, nil},
	{"i386", []string{"--target=i686-linux-gnu", "-static"}, []string{"qemu-i386"}},
	{"aarch64", []string{"--target=aarch64-linux-gnu"}, []string{"qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"}},
	{"armv7", []string{"--target=arm-linux-gnueabihf", "-march=armv7-a"}, []string{"qemu-arm", "-L", "/usr/arm-linux-gnueabihf"}},
	{"riscv64", []string{"--target=riscv64-linux-gnu"}, []string{"qemu-riscv64", "-L", "/usr/riscv64-linux-gnu"}},
}

// hostedPrograms are in testdata. Those that measure memory cannot run in an emulator.
var hostedPrograms = []struct {
	name     string
	args     []string
	emulated bool
}{
	{"blocks", nil, true},
	{"churn", []string{"3000"}, true},
	{"family", nil, true},
	{"objects", nil, true},
	{"pieces", nil, true},
	{"quarantine", nil, true},
	{"space", nil, false},
}

// TestHosted runs legacy programs that question the runtime directly, and exit with 0 if content.
func TestHosted(t *testing.T) {
	for _, target := range hostedTargets {
		for _, program := range hostedPrograms {
			if target.runner != nil && !program.emulated {
				continue
			}
			t.Run(target.name+"/"+program.name, func(t *testing.T) {
				t.Parallel()
				object, app := filepath.Join(t.TempDir(), "test.o"), filepath.Join(t.TempDir(), "test")
				difftest.MustCompile(t, ".", append([]string{testenv.Clang(t)}, target.flags...),
					"-O1", "-fno-builtin", "-D_GNU_SOURCE", "-Iinclude", "-c", "testdata/"+program.name+".c", "-o", object)
				difftest.MustCompile(t, ".", slices.Concat(difftest.Host(t).Protected, target.flags), object, "-pthread", "-o", app)
				if r := difftest.Run(t, ".", 5*time.Minute, slices.Concat(target.runner, []string{app}, program.args)...); r.Status != 0 {
					t.Error(r)
				}
			})
		}
	}
}
