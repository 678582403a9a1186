package optimiser

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
)

// fields has no loop. Its accesses are at constant distances from a few pointers, so that each check
// may lean on earlier ones, and many values are live across them.
func (g generator) fields(number int) string {
	var b strings.Builder
	fmt.Fprintf(&b, "static long loop%d(char *a, char *b, long from, long to, long step, long scale) {\n", number)
	b.WriteString("PREPARE\nchar *p = a + (from & 31), *q = b + (to & 31);\nlong sum = 0;\n")
	if g.IntN(4) == 0 { // enough for a descriptor
		for i := range 5 {
			fmt.Fprintf(&b, "sum += ((volatile u32 *)a)[%d];\n", 3*i)
		}
	}
	for range 3 + g.IntN(8) {
		b.WriteString(g.pick("", "", "if (sum & 1) ", "__asm__ volatile(\"\" ::: \"memory\");\n"))
		place := fmt.Sprintf("((%s *)%s)[%d]", g.pick("u8", "u16", "u32", "u64"), g.pick("a", "p", "p", "p", "q"), g.IntN(12)-g.IntN(2))
		b.WriteString(g.pick("sum = 3 * sum + "+place, "step ^= "+place, "scale += "+place, place+" = sum + 1") + ";\n")
	}
	return b.String() + "return sum ^ step * from ^ scale * to;\n}\n"
}

const functionList = "long (*const loops[])(char *, char *, long, long, long, long)"

var fieldTraces = map[string]int{"  aegis_check_byte(": 10, "  aegis_check_packed(": 10, "  aegis_check_descriptor(": 10}

func TestRandomFieldsStopAtTheSameAccess(t *testing.T) {
	compareWithPlain(t, "driver", func(g generator) string { return "#define PREPARE\n" + program(functionList, g.fields) }, fieldTraces)
}

// With bounds that are out of date, every check fails, and the program must go on as if none had.
func TestRarePathsKeepEveryRegister(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	g := generator{rand.New(rand.NewPCG(0, 7))}
	difftest.Write(t, filepath.Join(dir, "main.c"), source(t, "outdated")+program(functionList, g.fields))
	for _, flags := range [][]string{{"-O1"}, {"-O2", "-fPIC", "-ffunction-sections"}, {"-O2", "-fno-integrated-as"}, {"-O2"}} {
		run := func(compiler []string, more ...string) difftest.Result {
			difftest.MustCompile(t, dir, compiler, append(append(more, "-fwrapv", "-w", "main.c"), flags...)...)
			return host.Run(t, dir, time.Minute, "./a.out")
		}
		want := run(host.Reference)
		if strings.Count(want.Stdout, "\n") != loopsPerProgram {
			t.Fatal(want)
		}
		difftest.Same(t, run(host.Protected, "--aegis-keep=kept"), want)
		code, err := os.ReadFile(filepath.Join(dir, "kept/main.checked.c"))
		if err != nil {
			t.Fatal(err)
		}
		mustHold(t, string(code), fieldTraces)
	}
}
