// Package pressure tests the runtime at awkward moments: under limits, sandboxes, signals and faulty legacy code.
package pressure

import (
	"testing"

	"aegis/tests/support/testenv"
)

func TestScripts(t *testing.T) { testenv.RunScripts(t) }
