//go:build slow

package wrapper

import "testing"

// TestSlow runs the cases that take minutes: `make test-configure`.
func TestSlow(t *testing.T) {
	eachScript(t, "slow", func(t *testing.T, s script) { s.run(t, scratch(t), protected) })
}
