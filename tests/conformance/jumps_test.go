package conformance

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
)

// TestJumps runs functions with random control-flow graphs, most of them irreducible, which Csmith seldom writes.
func TestJumps(t *testing.T) {
	target := chosenTarget(t)
	for seed := range sized(2, 12) {
		t.Run(strconv.Itoa(seed), func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			difftest.Write(t, filepath.Join(dir, "jumps.c"), generateJumps(uint64(seed), 12))
			run := func(compiler []string, protected ...string) difftest.Result {
				difftest.MustCompile(t, dir, compiler, levels[seed%len(levels)], "-w", "jumps.c", "-o", "program")
				difftest.MustProtect(t, filepath.Join(dir, "program"), protected...)
				return target.Run(t, dir, runTimeout, "./program")
			}
			difftest.Same(t, run(target.Protected, "jumps.c"), run(target.Reference))
		})
	}
}

// The pointers p and q take turns at the arrays, whose sizes n and m go with them.
const jumpsPrelude = `#include <stdio.h>
#define STEP(k) if (--fuel == 0) return x + *p; x = x * 1664525 + p[(x >> 9) % n] + k
#define SWAP { unsigned *r = p, s = n; p = q, n = m, q = r, m = s; }
#define BEGIN unsigned a[2] = {1, 2}, b[7] = {3}, *p = a, *q = b, n = 2, m = 7, fuel = 200
`

// In a jump's format, the arguments are three labels.
var (
	jumpActions = []string{"", "SWAP", "q[(x >> 5) % m] += x;"}
	jumpFormats = []string{
		"if (x & 64) goto l%[1]d;",
		"if (x & 128) goto l%[1]d; else goto l%[2]d;",
		"switch (x >> 29) { case 0: goto l%[1]d; case 1: case 5: goto l%[2]d; case 7: SWAP goto l%[3]d; }",
		"goto *(x & 256 ? &&l%[1]d : x & 512 ? &&l%[2]d : &&l%[3]d);",
		"{ static void *const to[] = {&&l%[1]d, &&l%[2]d, &&l%[3]d}; goto *to[(x >> 12) %% 3]; }",
	}
)

func generateJumps(seed uint64, functions int) string {
	random := rand.New(rand.NewPCG(seed, 0))
	var text, main strings.Builder
	for f := range functions {
		labels := 2 + random.IntN(20)
		formats := [][]string{jumpFormats, jumpFormats[:3], slices.Delete(slices.Clone(jumpFormats), 3, 4)}[f%3]
		fmt.Fprintf(&text, "unsigned f%d(unsigned x) {\n  BEGIN;\n", f)
		for l := range labels {
			fmt.Fprintf(&text, "l%d: STEP(%[1]d); %s ", l, jumpActions[random.IntN(len(jumpActions))])
			fmt.Fprintf(&text, formats[random.IntN(len(formats))]+"\n", random.IntN(labels), random.IntN(labels), random.IntN(labels))
		}
		text.WriteString("  goto l0;\n}\n")
		fmt.Fprintf(&main, "    printf(\"%%u\\n\", f%d(x));\n", f)
	}
	return jumpsPrelude + text.String() + "int main(void) {\n  for (volatile unsigned x = 0; x < 20; x++) {\n" + main.String() + "  }\n  return 0;\n}\n"
}
