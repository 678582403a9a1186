package report

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aegis/tests/support/testenv"
)

func TestAlternatives(t *testing.T) {
	for glob, want := range map[string]string{
		"a.c":           "",
		"[{]a,b[}].c":   "",
		"{a,b}.c":       "a.c b.c",
		"{a,b}/{x,y}.c": "a/{x,y}.c b/{x,y}.c {a,b}/x.c {a,b}/y.c",
		"{a,b{1,2}}.c":  "a.c b1.c b2.c b{1,2}.c",
		"x{,[,}]}.c":    "x.c x[,}].c",
	} {
		if got := strings.Join(alternatives(glob), " "); got != want {
			t.Errorf("%s: got %q, want %q", glob, got, want)
		}
	}
}

func bitcode(t testing.TB) []byte {
	clang := exec.Command(testenv.Clang(t), "-flto", "-c", "-x", "c", "-", "-o", "-")
	clang.Stdin = strings.NewReader("int data, used(void); static int inner(void) { return used(); } int outer(void) { return inner(); }")
	object, err := clang.Output()
	if err != nil {
		t.Fatal(err)
	}
	return object
}

func TestBitcode(t *testing.T) {
	object := bitcode(t)
	s := readBitcode(bytes.NewReader(object))
	if diff := cmp.Diff(map[string]bool{"inner": true, "outer": true}, s.functions) + cmp.Diff([]string{"outer"}, s.strong); diff != "" || s.incomplete {
		t.Errorf("incomplete: %t\n%s", s.incomplete, diff)
	}
	if !readBitcode(bytes.NewReader(object[:len(object)/2])).incomplete {
		t.Error("half an object passes for a whole one")
	}
}

func FuzzBitcode(f *testing.F) {
	f.Add(bitcode(f))
	f.Fuzz(func(t *testing.T, object []byte) {
		if s := readBitcode(bytes.NewReader(object)); len(s.functions) > len(object) {
			t.Errorf("%d functions in %d bytes", len(s.functions), len(object))
		}
	})
}
