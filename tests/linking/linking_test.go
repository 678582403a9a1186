// Package linking tests that what a link adds takes nothing from the image: no mark, and no system that it could run on.
package linking

import (
	"testing"

	"aegis/tests/support/testenv"
)

func TestScripts(t *testing.T) { testenv.RunScripts(t) }
