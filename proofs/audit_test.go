package proofs

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

func TestAudit(t *testing.T) {
	for _, c := range []struct {
		name, source, says string
		status             int
	}{
		{"proved", "Theorem t : True. Proof. exact I. Qed.", "1 theorems are proved", 0},
		{"unfinished", "Theorem t : False. Admitted.", "unfinished", 1},
		{"unchecked recursion", "Unset Guard Checking. Fixpoint f (n : nat) : False := f n.\nTheorem t : False. Proof. exact (f 0). Qed.",
			"has assumptions", 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir, compiled := t.TempDir(), t.TempDir()
			difftest.Write(t, filepath.Join(dir, "A.v"), c.source+"\n")
			difftest.MustCompile(t, dir, []string{testenv.Tool(t, "coqc")}, "-Q", compiled, "Aegis", "-o", filepath.Join(compiled, "A.vo"), "A.v")
			r := difftest.Run(t, dir, time.Minute, filepath.Join(testenv.Root(), "proofs", "audit"), dir, compiled)
			if r.Status != c.status || !strings.Contains(r.Stdout+r.Stderr, c.says) {
				t.Errorf("got %v, want status %d and %q", r, c.status, c.says)
			}
		})
	}
}

func TestEachTheoremIsDocumented(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	files, _ := filepath.Glob("*.v") // the pattern is valid
	page, theorem, count := read("../docs/proofs.md"), regexp.MustCompile(`(?m)^Theorem (\w+)`), 0
	for _, file := range files {
		for _, match := range theorem.FindAllStringSubmatch(read(file), -1) {
			if count++; !strings.Contains(page, "`"+match[1]+"`") {
				t.Errorf("docs/proofs.md does not state %s of %s", match[1], file)
			}
		}
	}
	if count == 0 {
		t.Error("found no theorem")
	}
}
