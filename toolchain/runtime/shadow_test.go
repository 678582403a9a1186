package runtime_test

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// TestShadow holds the shadow to the map, for each source that fills and clears it.
func TestShadow(t *testing.T) {
	for _, c := range []struct {
		name                  string
		compile, link, runner []string
		steps                 string
	}{
		{name: "own", steps: "20000"},
		{name: "static", link: []string{"-static"}, steps: "3000"},
		{name: "temporal", compile: []string{"-DTEMPORAL"}, steps: "20000"},
		{name: "jemalloc", link: []string{"-ljemalloc"}, steps: "20000"},
		{name: "aarch64", compile: []string{"--target=aarch64-linux-gnu"}, runner: []string{"qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"}, steps: "2000"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			object, app := filepath.Join(t.TempDir(), "test.o"), filepath.Join(t.TempDir(), "test")
			difftest.MustCompile(t, ".", append([]string{testenv.Clang(t)}, c.compile...), "-O1", "-fno-builtin", "-Iinclude", "-c", "testdata/shadow.c", "-o", object)
			difftest.MustCompile(t, ".", slices.Concat(difftest.Host(t).Protected, c.compile, []string{object}, c.link), "-o", app)
			if r := difftest.Run(t, ".", 5*time.Minute, append(c.runner, app, c.steps)...); r.Status != 0 {
				t.Error(r)
			}
		})
	}
}
