// Package processes tests that protection holds whoever links the program, and whatever allocates its memory.
package processes

import (
	"testing"

	"aegis/tests/support/testenv"
)

// TestScripts runs testdata. In a script, aegis-cc protects probe.c and the files named own*.c.
func TestScripts(t *testing.T) { testenv.RunScripts(t) }
