package optimiser

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
)

var seeds = flag.Int("seeds", 1, "how many programs of random loops to try")

const loopsPerProgram, inputsPerLoop = 60, 60

type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }

// access is one statement on a line of its own, so that reports tell the accesses apart.
func (g generator) access(index string) string {
	place := fmt.Sprintf("((%s *)%s)[%s]", g.pick("u8", "u16", "u32", "u64"), g.pick("a", "b"), index)
	return g.pick("sum = 3 * sum + "+place, "sum ^= "+place, place+" = sum + 1") + ";\n"
}

// loop always ends, because one access moves on every pass until it leaves its block.
func (g generator) loop(number int) string {
	counter := g.pick("int", "int", "unsigned", "long", "unsigned long", "short")
	test, advance := g.pick("<", "<=", "!="), g.pick("i++", "i += 2", "i += 3", "i += step")
	start, limit := "from", "to"
	if g.IntN(3) == 0 {
		test, advance = strings.ReplaceAll(test, "<", ">"), strings.ReplaceAll(advance, "+", "-")
		start, limit = limit, start
	}
	var b strings.Builder
	fmt.Fprintf(&b, "static long loop%d(char *a, char *b, long from, long to, long step, long scale) {\nlong sum = 0;\n", number)
	outer := "0"
	if g.IntN(4) == 0 {
		outer, limit = "k", g.pick(limit, limit+" + k", limit+" - k")
		b.WriteString("for (int k = 0; k < 3; k++)\n")
	}
	moving := g.pick("i", "i + 1", "2 * i", "i - from", "(int)(i - from)", "(unsigned)(i - from)", "to - i", "i + 5 * "+outer)
	if g.IntN(5) == 0 {
		fmt.Fprintf(&b, "for (u16 *first = (u16 *)a, *p = first + %s; p %s first + %s; %s) {\nlong i = p - first;\nsum += *p;\n",
			start, test, limit, strings.Replace(advance, "i", "p", 1))
	} else {
		fmt.Fprintf(&b, "for (%s i = %s; i %s (%[1]s)(%[4]s); %s) {\n%s", counter, start, test, limit, advance, g.access(moving))
	}
	for range g.IntN(4) {
		b.WriteString(g.pick("", "", "", "if (sum & 1) ", "if (i > 2) ", "if (sum % 61 == 7) break;\n"))
		b.WriteString(g.access(g.pick(moving, moving+" + 1", moving+" - 1", "i * scale", "(int)i * (int)scale + 9", "scale", "sum & 31", "~i + 30", "i + (sum & 3)")))
	}
	return b.String() + "}\nreturn sum;\n}\n"
}

// program ends with an array of its loops, which has the given declaration.
func program(array string, loop func(number int) string) string {
	var b, names strings.Builder
	for _, bits := range []int{8, 16, 32, 64} {
		fmt.Fprintf(&b, "typedef __UINT%d_TYPE__ u%[1]d __attribute__((aligned(1), may_alias));\n", bits)
	}
	for i := range loopsPerProgram {
		b.WriteString(loop(i))
		fmt.Fprintf(&names, "loop%d, ", i)
	}
	return b.String() + array + " = {" + names.String() + "0};\n"
}

func TestRandomLoopsStopAtTheSameAccess(t *testing.T) {
	compareWithPlain(t, "driver", func(g generator) string {
		return program(functionList, g.loop)
	}, map[string]int{"aegis_covers(": loopsPerProgram / 2})
}

// compareWithPlain runs random programs with and without the optimisations, which must leave at least so many traces.
func compareWithPlain(t *testing.T, driver string, generate func(generator) string, traces map[string]int) {
	t.Parallel()
	host := difftest.Host(t)
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			dir := t.TempDir()
			difftest.Write(t, filepath.Join(dir, "driver.c"), source(t, driver))
			difftest.Write(t, filepath.Join(dir, "loops.c"), generate(generator{rand.New(rand.NewPCG(seed, 7))}))
			difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "version: 1\nprotect: [loops.c]\non_violation: trap\n")
			run := func(flag string) difftest.Result {
				difftest.MustCompile(t, dir, host.Protected, flag, "-O2", "-fwrapv", "-w", "loops.c", "driver.c")
				result := host.Run(t, dir, 5*time.Minute, "./a.out", fmt.Sprint(inputsPerLoop))
				result.Stderr = "" // the reports hold addresses
				return result
			}
			plain, optimised := run("--aegis-no-optimize"), run("--aegis-keep=kept")
			difftest.Same(t, optimised, plain)
			code, err := os.ReadFile(filepath.Join(dir, "kept/loops.checked.c"))
			if err != nil {
				t.Fatal(err)
			}
			mustHold(t, string(code), traces)
			stops, runs := strings.Count(plain.Stdout, ": stop"), strings.Count(plain.Stdout, ": ran")
			if total := loopsPerProgram * inputsPerLoop; stops+runs != total || min(stops, runs) < total/10 {
				t.Errorf("the trial is too weak: %d stops, %d clean runs\n%v", stops, runs, plain)
			}
		})
	}
}

func mustHold(t *testing.T, code string, traces map[string]int) {
	t.Helper()
	for trace, least := range traces {
		if count := strings.Count(code, trace); count < least {
			t.Errorf("the trial is too weak: %d of %q", count, trace)
		}
	}
}
