package conformance

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"aegis/tests/support/difftest"
	"aegis/tests/support/workload"
)

const (
	sampleStep   = 200 // the sample takes one test in this many, and different ones at each level
	requiredRate = 0.995
)

// The tests are in the C of their day, which GCC 12 accepts by default.
var tortureFlags = strings.Fields(`-w -Wno-implicit-int -Wno-implicit-function-declaration -Wno-int-conversion
	-Wno-incompatible-function-pointer-types -Wno-incompatible-pointer-types -Wno-return-type -lm`)

var (
	// Directives with a target selector have a third part, and do not match.
	optionsDirective = regexp.MustCompile(`\{ dg-(?:additional-)?options (?:\{ )?"([^"]*)" (?:\} )?\}`)
	// Other options steer GCC's own passes, or choose a level.
	meaningfulOption = regexp.MustCompile(`^(-std=.*|-f(wrapv|gnu89-inline|fast-math|instrument-functions|omit-frame-pointer|` +
		`no-(strict-overflow|strict-aliasing|inline|common|builtin.*)))$`)
)

type outcome string

const (
	passed     outcome = "passed"
	clangFails outcome = "fails under clang"
	stopped    outcome = "stopped" // at an out-of-bounds access, with its position
	refused    outcome = "refused" // at compile time, with a position
	wrong      outcome = "wrong"
)

var (
	stopReport = regexp.MustCompile(`(?m)^aegis: .* at \S+:\d+`)
	refusal    = regexp.MustCompile(`(?m)^aegis.*\.c:\d+: `)
)

func TestTorture(t *testing.T) {
	dir, err := workload.TortureDir()
	if err != nil {
		t.Fatal(err)
	}
	sources, err := filepath.Glob(filepath.Join(dir, "*.c"))
	if err != nil || len(sources) < sampleStep {
		t.Fatalf("found %d tests in %s: %v", len(sources), dir, err)
	}
	target, exceptions := chosenTarget(t), readExceptions(t)
	for i, level := range levels {
		t.Run(level[1:], func(t *testing.T) {
			var results tally
			t.Cleanup(func() { results.report(t, len(sources)) })
			for n := sized(i*sampleStep/len(levels), 0); n < len(sources); n += sized(sampleStep, 1) {
				name := filepath.Base(sources[n])
				t.Run(name, func(t *testing.T) {
					t.Parallel()
					got, detail := torture(t, target, sources[n], level)
					results.add(got)
					if got != passed && got != clangFails && got != exceptions[name] {
						t.Errorf("%s: %s", got, detail)
					} else if got != passed {
						t.Log(got)
					}
				})
			}
		})
	}
}

// torture tries clang only when the protected build fails, as each test checks itself.
func torture(t *testing.T, target difftest.Target, source, level string) (outcome, difftest.Result) {
	dir := t.TempDir()
	args := slices.Concat([]string{level, source, "-o", "program"}, tortureFlags, directedOptions(t, source))
	got := wrong
	result := difftest.Compile(t, dir, target.Protected, args...)
	if result.Status == 0 {
		difftest.MustProtect(t, filepath.Join(dir, "program"), source)
		if result = target.Run(t, dir, runTimeout, "./program"); result.Status == 0 {
			return passed, result
		}
		if stopReport.MatchString(result.Stderr + result.Stdout) { // a board has only one stream
			got = stopped
		}
	} else if refusal.MatchString(result.Stderr) {
		got = refused
	}
	if difftest.Compile(t, dir, target.Reference, args...).Status != 0 || target.Run(t, dir, runTimeout, "./program").Status != 0 {
		got = clangFails
	}
	return got, result
}

func directedOptions(t *testing.T, source string) []string {
	text, err := os.ReadFile(source)
	if err != nil {
		t.Fatal(err)
	}
	var options []string
	for _, directive := range optionsDirective.FindAllSubmatch(text, -1) {
		options = append(options, strings.Fields(string(directive[1]))...)
	}
	return slices.DeleteFunc(options, func(o string) bool { return !meaningfulOption.MatchString(o) })
}

func readExceptions(t *testing.T) map[string]outcome {
	text, err := os.ReadFile("torture-exceptions.txt")
	if err != nil {
		t.Fatal(err)
	}
	exceptions := map[string]outcome{}
	for line := range strings.Lines(string(text)) {
		fields := strings.Fields(line)
		if len(fields) == 0 || fields[0] == "#" {
			continue
		}
		if len(fields) < 3 || outcome(fields[1]) != stopped && outcome(fields[1]) != refused {
			t.Fatalf("want a name, %q or %q, and a reason: %s", stopped, refused, line)
		}
		exceptions[fields[0]] = outcome(fields[1])
	}
	return exceptions
}

type tally struct {
	sync.Mutex
	outcomes []outcome
}

func (r *tally) add(o outcome) {
	r.Lock()
	defer r.Unlock()
	r.outcomes = append(r.outcomes, o)
}

// report logs the counts, and judges the rate if all the tests ran.
func (r *tally) report(t *testing.T, all int) {
	counts := map[outcome]int{}
	for _, o := range r.outcomes {
		counts[o]++
	}
	eligible := len(r.outcomes) - counts[clangFails]
	rate := float64(counts[passed]) / float64(eligible)
	t.Logf("%d of %d passed (%.2f%%): %v", counts[passed], eligible, 100*rate, counts)
	if len(r.outcomes) > 1 && eligible == 0 {
		t.Error("clang passes none of the tests")
	}
	if len(r.outcomes) == all && rate < requiredRate {
		t.Errorf("want at least %.1f%%", 100*requiredRate)
	}
}
