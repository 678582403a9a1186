package ssa

import (
	"testing"

	"aegis/tests/support/moduletest"
	"aegis/toolchain/mswasm"
)

func TestEveryOperationHasItsOwnRow(t *testing.T) {
	seen := map[string]bool{"": true}
	for op := Param; op < opCount; op++ {
		if seen[op.String()] {
			t.Errorf("operation %d has no name, or another's: %q", op, op)
		}
		seen[op.String()] = true
	}
	for _, info := range moduletest.Opcodes() {
		if _, known := opsByName()[info.Does]; !known && info.Does != "" && info.Does != "handle.sub" {
			t.Errorf("the opcode %s has no row", info.Name)
		}
	}
}

func TestModulesCannotNameChecks(t *testing.T) {
	for op := Check; op < opCount; op++ {
		if _, known := opsByName()[op.String()]; known {
			t.Errorf("a module could use %v", op)
		}
	}
}

func TestUnlistedOperationsMayDoAnything(t *testing.T) {
	v := &Value{Args: []*Value{{Type: mswasm.I32}, {Type: mswasm.Handle}}}
	f := &Func{}
	if list := f.Obligations(v); v.IsPure() || !v.IsCall() || !f.MayFree(v) || v.Promises(SameMap) || v.Promises(Silent) ||
		len(list) != 1 || list[0].Kind != Unknown {
		t.Errorf("something is assumed of an unknown operation; its obligations are %v", list)
	}
}
