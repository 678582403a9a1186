package ldwrapper_test

import (
	"testing"

	"aegis/tests/support/testenv"
)

// TestScripts links small programs in every way that testdata describes. Every C file is protected unless clang compiles it.
func TestScripts(t *testing.T) { testenv.RunScripts(t) }
