package fidelity

import (
	"testing"

	"aegis/tests/support/testenv"
)

// TestScripts holds the cases that take several files or several steps.
func TestScripts(t *testing.T) { testenv.RunScripts(t) }
