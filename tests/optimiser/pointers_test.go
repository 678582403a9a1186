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

const trialsPerProgram, inputsPerTrial = 80, 24

// A walker writes one trial in the steps of testdata/pointers: three pointers that stray among four
// neighbouring blocks, go through memory, meet, and outlive their blocks. Each access has a line of its own.
type walker struct {
	generator
	temporal bool
	ends     bool // blocks may end, so nothing is written: at spatial, that could damage the heap
}

func (w walker) variable() string { return w.pick("p", "q", "r") }
func (w walker) slot() int        { return w.IntN(4) }
func (w walker) block() string    { return fmt.Sprintf("CHOSEN(%d)", 2*w.IntN(5)) }
func (w walker) bit() string      { return fmt.Sprintf("BIT(%d)", 10+w.IntN(20)) }

// distance is mostly short, and otherwise leads to the same place in another block.
func (w walker) distance() int {
	if w.IntN(4) > 0 {
		return w.IntN(12)
	}
	return 64 * (w.IntN(5) - 2)
}

func (w walker) access(pointer string, offset any) string {
	does := "READ"
	if !w.ends && w.IntN(2) == 0 {
		does = "WRITE"
	}
	return fmt.Sprintf("%s(%s, %s, %v)", does, pointer, w.pick("char", "char", "short", "int"), offset)
}

func (w walker) load() string {
	return fmt.Sprintf("%s(%d)", w.pick("LOAD", "LOAD", "ATOMIC_LOAD"), w.slot())
}

func (w walker) value() string {
	switch w.IntN(6) {
	case 0:
		return fmt.Sprintf("FROM(%s, %d)", w.block(), w.distance())
	case 1:
		return fmt.Sprintf("%s(%s, %d)", w.pick("PLUS", "THROUGH_CALL"), w.variable(), w.distance())
	case 2:
		return fmt.Sprintf("%s(%d, %s)", w.pick("EXCHANGE", "COMPARE_EXCHANGE"), w.slot(), w.variable())
	case 3:
		return fmt.Sprintf("%s ? %s : %s", w.bit(), w.load(), w.pick(w.load(), w.variable()))
	}
	return w.load()
}

func (w walker) store(slot int, value string) string {
	return fmt.Sprintf("%s(%d, %s); %s", w.pick("STORE", "STORE", "ATOMIC_STORE"), slot, value, w.pick("BARRIER;", "BARRIER;", ""))
}

func (w walker) step() string {
	p, far := w.variable(), 64*(1+w.IntN(2))*(1-2*w.IntN(2))
	switch w.IntN(12) {
	case 0, 1:
		return fmt.Sprintf("%s = %s;", p, w.value())
	case 2:
		return fmt.Sprintf("%s = %s; if (%s) { BARRIER; %[1]s = %[4]s; }", p, w.load(), w.bit(), w.load())
	case 3:
		return w.store(w.slot(), p)
	case 4: // a stray, which is loaded again and may be led back
		slot := w.slot()
		return fmt.Sprintf("%s\n%s = %s ? LOAD(%d) : %s;\n%s;", w.store(slot, fmt.Sprintf("FROM(%s, %d)", w.block(), far)),
			p, w.bit(), slot, w.load(), w.access(p, fmt.Sprintf("%s ? 0 : %d", w.bit(), -far)))
	case 5: // two accesses that the second look may let through, and one between them
		return fmt.Sprintf("if (%s) { %s\n%s;\n%s;\n%s; }", w.bit(), w.store(w.slot(), fmt.Sprintf("FROM(%s, %d)", w.block(), -far)),
			w.access(p, 0), w.access(p, far), w.access(p, far/2))
	case 6:
		return fmt.Sprintf("for (long i = 0; i < (input >> %d & 31); i++) { %s\n%s; }", w.IntN(27),
			w.pick("", "", fmt.Sprintf("%s = %s;", w.variable(), w.load())), w.access(p, "i"))
	case 7, 8:
		if w.ends {
			return w.end(p)
		}
	}
	return w.pick("", "if ("+w.bit()+") ") + w.access(p, w.distance()) + ";"
}

// end frees or resizes a block between two accesses.
func (w walker) end(p string) string {
	size := w.pick("16", "40", "200", "5000")
	choices := []string{fmt.Sprintf("REALLOC(%s, %s);", w.block(), size), fmt.Sprintf("REBASE(%s, %s, %d, %s);", p, w.block(), w.IntN(8), size)}
	if w.temporal {
		choices = append(choices, "FREE("+w.block()+");", "FREE("+w.block()+");", fmt.Sprintf("FREE_ELSEWHERE(%s, %s);", w.block(), w.access(p, 1)))
	}
	return fmt.Sprintf("%s;\n%s\n%s;", w.access(p, 0), w.pick(choices...), w.access(p, 0))
}

func (w walker) trials() string {
	var b, names strings.Builder
	for number := range trialsPerProgram {
		w.ends = number%2 == 1
		fmt.Fprintf(&b, "static void trial%d(unsigned input) {\n", number)
		fmt.Fprintf(&b, "pointer p = FROM(%s, 0), q = FROM(%s, 8), r = FROM(%s, 24);\n", w.block(), w.block(), w.block())
		b.WriteString("STORE(0, p); STORE(1, q); STORE(2, r); STORE(3, p); BARRIER;\n")
		for range 3 + w.IntN(6) {
			b.WriteString(w.step() + "\n")
		}
		fmt.Fprintf(&b, "%s;\n}\n", w.access(w.variable(), 0))
		fmt.Fprintf(&names, "trial%d, ", number)
	}
	return b.String() + "trial *const TRIALS[] = {" + names.String() + "0};\n"
}

// Every build is held to one model, and so to the others. That also finds a miss that they share.
func TestRandomPointersStopWhereTheModelDoes(t *testing.T) {
	for seed := range uint64(*seeds) {
		for _, safety := range []string{"spatial", "temporal"} {
			trials := walker{generator: generator{rand.New(rand.NewPCG(seed, 11))}, temporal: safety == "temporal"}.trials()
			for _, flags := range [][]string{{"-O2"}, {"-O2", "--aegis-no-optimize"}, {"-O0"}} {
				t.Run(fmt.Sprintf("seed%d/%s%s", seed, safety, strings.Join(flags, "")), func(t *testing.T) {
					t.Parallel()
					checkVerdicts(t, runTrials(t, trials, safety, flags), trials)
				})
			}
		}
	}
}

func runTrials(t *testing.T, trials, safety string, flags []string) difftest.Result {
	dir, host := t.TempDir(), difftest.Host(t)
	if err := os.CopyFS(dir, os.DirFS("testdata/pointers")); err != nil {
		t.Fatal(err)
	}
	difftest.Write(t, filepath.Join(dir, "trials.h"), trials)
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "version: 1\nprotect: [real.c]\non_violation: trap\nsafety: "+safety+"\n")
	difftest.MustCompile(t, dir, host.Protected, append(flags, "-fwrapv", "-w", "-c", "real.c")...)
	difftest.MustCompile(t, dir, host.Protected, "-pthread", "real.o", "model.c", "driver.c")
	difftest.MustProtect(t, filepath.Join(dir, "a.out"), "real.c")
	return host.Run(t, dir, 5*time.Minute, "./a.out", fmt.Sprint(inputsPerTrial), safety)
}

// checkVerdicts shows the shortest trial that went wrong in each way.
func checkVerdicts(t *testing.T, result difftest.Result, trials string) {
	lines, counts, shortest := strings.Split(trials, "\n"), map[string]int{}, map[string]string{}
	for line := range strings.Lines(result.Stdout) {
		verdict, place, _ := strings.Cut(line, ": trials.h:")
		counts[verdict]++
		if last := 0; verdict == "MISSED" || verdict == "FALSE ALARM" {
			fmt.Sscan(strings.Split(place, ":")[0], &last)
			steps := strings.Join(lines[:last], "\n")
			if shown := line + steps[max(strings.LastIndex(steps, "static void"), 0):]; shortest[verdict] == "" || len(shown) < len(shortest[verdict]) {
				shortest[verdict] = shown
			}
		}
	}
	for verdict, shown := range shortest {
		t.Errorf("%d times %s", counts[verdict], shown)
	}
	const total = trialsPerProgram * inputsPerTrial
	if result.Status != 0 || min(counts["ran"], counts["stopped"]) < total/10 || counts["either"] > total/3 {
		result.Stdout, result.Stderr = "", ""
		t.Errorf("the trial is too weak, or did not finish: %v, %v", counts, result)
	}
}
