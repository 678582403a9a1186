// Package moments tests protected code at awkward moments: between any two instructions, before the C library
// has started, and after a sandbox has closed.
package moments

import (
	"testing"

	"aegis/tests/support/testenv"
)

// TestScripts runs testdata. In a script, aegis-cc protects the files named own*.c.
func TestScripts(t *testing.T) { testenv.RunScripts(t) }
