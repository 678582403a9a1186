package proofs

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
	"aegis/toolchain/m2c"
	"aegis/toolchain/mswasm"
)

// TestSealed runs random modules through m2c and through the model's machine.
func TestSealed(t *testing.T) {
	eachSeed(t, func(t *testing.T, r random) {
		compareRuns(t, r, "sealed", mix{large: 40, small: 100}, "returns", "traps access", "traps free")
	})
}

// TestSpatial does the same where checks are dropped, merged and moved out of loops.
func TestSpatial(t *testing.T) {
	eachSeed(t, func(t *testing.T, r random) {
		c := compareRuns(t, r, "spatial", mix{large: 60, small: 400}, "returns", "traps access")
		if strings.Count(c, "aegis_covers(") < 200 {
			t.Error("too few loops have a range test")
		}
	})
}

// compareRuns checks that each entry observes the same numbers and ends the same way in both, and
// that each of some ends occurs. It returns the C of the entries.
func compareRuns(t *testing.T, r random, safety string, entries mix, ends ...string) string {
	library := randomModule(r, "library", &mswasm.Module{}, safety == "sealed", 4, mix{})
	program := randomModule(r, "program", library, safety == "sealed", 4, entries)
	dir := t.TempDir()
	compile(t, dir, library, safety)
	c := compile(t, dir, program, safety)
	runs, first := runNative(t, dir, entries.total()), len(program.Funcs)-entries.total()

	requests := []string{"link 1 " + list([]*mswasm.Module{library, program}, spellModule)}
	for i, run := range runs {
		requests = append(requests, fmt.Sprintf("call %x %x %s", first+i, len(run.addresses), strings.Join(run.addresses, " ")))
	}
	seen := map[string]int{}
	for i, want := range ask(t, requests)[1:] {
		if got := strings.Join(append(runs[i].observed, runs[i].end), " "); got != want {
			t.Errorf("entry%d\nmodel: %s\nm2c:   %s\n%s", i, want, got, runs[i].report)
		}
		if strings.HasPrefix(runs[i].end, "returns") {
			runs[i].end = "returns"
		}
		seen[runs[i].end]++
	}
	t.Log(seen)
	for _, end := range ends {
		if seen[end] == 0 {
			t.Errorf("no entry %s", end)
		}
	}
	return c
}

// compile makes an object, and returns its C. A report's line is the number of an instruction.
func compile(t *testing.T, dir string, m *mswasm.Module, safety string) string {
	m.Triple, m.Positions = "x86_64-pc-linux-gnu", make([]mswasm.Position, 1)
	for _, f := range m.Funcs {
		for i := range f.Code {
			if i+1 == len(m.Positions) {
				m.Positions = append(m.Positions, mswasm.Position{File: m.Source, Line: i + 1})
			}
			f.Code[i].Pos = uint32(i + 1)
		}
	}
	c, err := m2c.Translate(mswasm.Encode(m), m2c.Options{Safety: safety})
	if err != nil {
		t.Fatal(err)
	}
	difftest.Write(t, filepath.Join(dir, m.Source+".c"), string(c))
	difftest.MustCompile(t, dir, []string{testenv.Clang(t)}, append(m2c.Flags(map[string]string{"sealed": "-O1", "spatial": "-O2"}[safety]), "-c", m.Source+".c")...)
	return string(c)
}

type nativeRun struct {
	addresses, observed []string
	end, report         string
}

func runNative(t *testing.T, dir string, entries int) (runs []nativeRun) {
	names := "#define ENTRIES(each)"
	for i := range entries {
		names += fmt.Sprintf(" each(entry%d)", i)
	}
	difftest.Write(t, filepath.Join(dir, "names.h"), names+"\n")
	host := difftest.Host(t)
	difftest.MustCompile(t, dir, host.Reference, "-include", "names.h", "-c", filepath.Join(testenv.Root(), "proofs", "testdata", "entries.c"))
	difftest.MustCompile(t, dir, host.Protected, "entries.o", "program.o", "library.o", "-o", "entries")
	result := host.Run(t, dir, 10*time.Minute, "./entries")
	outputs := strings.Split(result.Stdout, "\f")
	if result.Status != 0 || len(outputs) != entries+1 {
		t.Fatal(result)
	}
	for _, output := range outputs[:entries] {
		runs = append(runs, parseRun(output))
	}
	return runs
}

// faults maps the start of a report to the model's name for the trap.
var faults = map[string]string{
	"out-of-bounds": "access", "use after free": "access", "access through a pointer that is no handle": "access",
	"double free": "free", "invalid free": "free",
	"division": "number", "unreachable": "unreachable",
}

func parseRun(output string) (run nativeRun) {
	for line := range strings.Lines(output) {
		switch word, rest, _ := strings.Cut(strings.TrimSpace(line), " "); word {
		case "placed":
			run.addresses = append(run.addresses, rest)
		case "observed":
			run.observed = append(run.observed, rest)
		case "returns":
			run.end = "returns " + rest
		case "aegis:":
			run.report = line
			for start, fault := range faults {
				if strings.HasPrefix(rest, start) {
					run.end = "traps " + fault
				}
			}
		case "signal":
			if !slices.Contains([]string{"0", fmt.Sprint(int(syscall.SIGABRT))}, rest) {
				run.end = "dies of signal " + rest
			}
		}
	}
	return run
}
