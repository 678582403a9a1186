package programs

import (
	"fmt"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
)

// TestManySites fills the table of sites past the reach of each field of a packed one.
func TestManySites(t *testing.T) {
	t.Parallel()
	const count = 9000
	lines := []string{"#include <stdlib.h>", "static __attribute__((noinline)) void fill(volatile char *p) {"}
	first := len(lines) + 1
	for i := range count {
		lines = append(lines, fmt.Sprintf("p[%d] = 1;", i))
	}
	lines = append(lines, "}", fmt.Sprintf(
		"int main(int argc, char **argv) { fill(malloc(argc > 1 ? atoi(argv[1]) - %d : %d)); }", first, count))
	p := &program{
		files:   map[string]string{"aegis.yaml": defaultPolicy, "main.c": strings.Join(lines, "\n")},
		sources: []string{"main.c"}, protected: []string{"main.c"},
	}
	for _, size := range []int{1, 28, 29, 125, 127, 128, 5000, count - 1} {
		p.stops = append(p.stops, mark{"main.c", first + size, fmt.Sprintf(" %d-byte heap object", size)})
	}
	p.test(t, difftest.Host(t), "-O1")
}
