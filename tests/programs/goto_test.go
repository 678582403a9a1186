package programs

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// stateMachine is a scanner as re2c or Ragel would write it.
func stateMachine(states int) string {
	var text strings.Builder
	text.WriteString("int scan(char *p, char **out) { char *mark = p;\n")
	for i := range states {
		fmt.Fprintf(&text, "s%d: switch (*p++) { case 9: goto s%d; case 64: %s goto s%d; default: *out = mark; return %[1]d; }\n",
			i, (i*i*7+3)%states, map[bool]string{true: "mark = p;"}[i%9 == 0], (i+1)%states)
	}
	return text.String() + "}\n"
}

func TestStateMachinesGrowLinearly(t *testing.T) {
	t.Parallel()
	dir, host := t.TempDir(), difftest.Host(t)
	size := func(states int) int {
		difftest.Write(t, filepath.Join(dir, "scan.c"), stateMachine(states))
		difftest.MustCompile(t, dir, host.Protected, "-O2", "--aegis-keep=kept", "-c", "scan.c")
		code, err := os.ReadFile(filepath.Join(dir, "kept/scan.checked.c"))
		if err != nil {
			t.Fatal(err)
		}
		return len(code)
	}
	if headers, small, large := size(1), size(50), size(200); large-headers > 5*(small-headers) {
		t.Errorf("50 states take %d bytes of C, and 200 take %d", small-headers, large-headers)
	}
}

const interpreter = `int run(unsigned char *code) {
  static void *const handlers[] = {&&add, &&twice, &&negate, &&add, &&square, &&end};
  int x = 0;
#define NEXT goto *handlers[*code++]
  NEXT;
add: x += *code++; NEXT;
twice: x *= 2; NEXT;
negate: x = -x; NEXT;
square: x *= x; NEXT;
end: return x;
}
`

func TestJumpsStayDirect(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("the patterns are x86-64's")
	}
	t.Parallel()
	dump := func(source string) string {
		dir := t.TempDir()
		difftest.Write(t, filepath.Join(dir, "jumps.c"), source)
		difftest.MustCompile(t, dir, difftest.Host(t).Protected, "-O2", "-fno-pic", "-c", "jumps.c")
		difftest.MustProtect(t, filepath.Join(dir, "jumps.o"), "jumps.c")
		return difftest.Run(t, dir, timeout, testenv.Tool(t, "objdump"), "-d", "jumps.o").Stdout
	}
	indirect, tableLoad := regexp.MustCompile(`jmp +\*`), regexp.MustCompile(`\t(mov|cmp|add)\w* .*,8\)`)
	if code := dump(stateMachine(30)); indirect.MatchString(code) {
		t.Errorf("a goto goes through a table:\n%s", code)
	}
	if code := dump(interpreter); !indirect.MatchString(code) || tableLoad.MatchString(code) {
		t.Errorf("a computed goto should read no table but that of its jump:\n%s", code)
	}
}
