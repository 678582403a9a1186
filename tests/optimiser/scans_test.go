package optimiser

import (
	"fmt"
	"strings"
	"testing"
)

// scan ends at a zero byte at the latest, and reads nothing after it.
func (g generator) scan(number int) string {
	char := g.pick("char", "unsigned char", "signed char")
	var body strings.Builder
	for range g.IntN(4) {
		test := g.pick(`c == '\n'`, "c == ','", "c == wanted", "c == (char)wanted", "c == -1", "c == 255", "c == 128 || c == ','", "c - 1 == 43", "c < 0", `c == '\\' && n & 1`)
		fmt.Fprintf(&body, g.pick("if (%s) break;\n", "if (%s) return n - 77;\n", "if (%s) n += 1000;\n", "n += !(%s);\n", "if (%s) n *= 3;\n"), test)
	}
	body.WriteString(g.pick("", "n++;\n", "n -= 3;\n", "n += 100000007;\n", "n += c;\n"))
	loop := g.pick(
		"for (; (c = *p); p++) {\n%s}",
		"while ((c = *p++)) {\n%s}",
		"for (; (c = p[i]); i++) {\n%s}",
		"for (c = *p; c; c = *++p) {\n%s}",
		"for (c = first; c; c = p[i++]) {\n%s}",
		"do {\nc = *p++;\n%s} while (c);")
	return fmt.Sprintf("static long loop%d(char *text, int wanted, int first) {\n%s *p = (void *)text, c;\n%s n = 0, i = 0;\n%s\nreturn n + 7 * ((char *)p - text) + 11 * i + 13 * c;\n}\n",
		number, char, g.pick("int", "long", "unsigned"), fmt.Sprintf(loop, &body))
}

func TestRandomScansStopAtTheSameByte(t *testing.T) {
	compareWithPlain(t, "scanner", func(g generator) string {
		return program("long (*const scans[])(char *, int, int)", g.scan)
	}, map[string]int{"? aegis_skip(": loopsPerProgram / 4, "? aegis_skipped(": 2})
}
