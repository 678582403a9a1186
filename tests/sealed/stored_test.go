package sealed

import (
	_ "embed"
	"path/filepath"
	"runtime"
	"testing"

	"aegis/tests/support/difftest"
)

//go:embed testdata/version1.mswasm
var version1 string

func TestStoredModuleStillWorks(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	difftest.Write(t, filepath.Join(dir, "stored.mswasm"), version1)
	difftest.MustCompile(t, dir, []string{tool(t, "aegis")}, "verify", "--strict", "stored.mswasm")
	if runtime.GOARCH != "amd64" {
		return // the module is for x86-64
	}
	for _, level := range []string{"sealed", "spatial"} {
		difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: '*.c'\nmodules: {files: '*.mswasm', allow: [callback], safety: "+level+"}\n")
		difftest.MustCompile(t, dir, difftest.Host(t).Protected, "stored.mswasm", "-o", "app")
		wantOutput(t, run(t, dir, "./app"), "second ---- 13 1.75 3 4\n")
		wantStop(t, level, run(t, dir, "./app", "over"), "out-of-bounds read of 1 byte at version1.c:35")
	}
}
