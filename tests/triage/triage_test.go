// Package triage runs `aegis triage` on the logs of real programs.
package triage

import (
	"testing"

	"aegis/tests/support/testenv"
)

func TestScripts(t *testing.T) { testenv.RunScripts(t) }
