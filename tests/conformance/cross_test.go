package conformance

import (
	"testing"

	"aegis/tests/support/difftest"
)

// TestCrossSignatures tries one seed on each other calling convention. `make cross-conformance` does more.
func TestCrossSignatures(t *testing.T) {
	for seed, name := range []string{"aarch64-linux", "armv7-linux", "riscv64-linux", "qemu-rv32"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			signatures(t, difftest.Profile(t, name), seed)
		})
	}
}
