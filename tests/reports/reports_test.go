// Package reports tests what docs/reports.md says: where reports go, what they hold, and that they do no harm.
// Most tests run a scene of testdata/main.c.
package reports

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
	"unicode/utf8"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// recipes holds the script that makes each program, after "objects" has run.
var recipes = map[string]string{
	"objects":  `aegis-cc -O2 -g -fPIC -c logged.c fatal.c trapped.c && gcc -g -fPIC -w -c main.c`,
	"program":  `aegis-cc main.o logged.o fatal.o trapped.o -o program && strip program -o program.stripped`,
	"static":   `aegis-cc -static main.o logged.o fatal.o trapped.o -o static && strip static -o static.stripped`,
	"temporal": `aegis-cc temporal.c -o temporal`,
	"loader":   `gcc loader.c -o loader`,
	"host": `aegis-cc -shared logged.o fatal.o trapped.o -o library.so && gcc main.o "$PWD/library.so" -o host
		strip library.so -o stripped.so && gcc -s main.o "$PWD/stripped.so" -o host.stripped`,
}

// links lists the ways in which the runtime gets into a process. The last is a program of GCC's with a protected library.
var links = []string{"program", "static", "host"}

var (
	folder string
	builds sync.Map
)

func TestMain(m *testing.M) {
	var err error
	if folder, err = os.MkdirTemp("", "aegis-reports"); err == nil {
		defer os.RemoveAll(folder)
		err = os.CopyFS(folder, os.DirFS("testdata"))
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

// shell runs a script with Aegis on its path.
func shell(t testing.TB, dir, script string) (string, error) {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "PATH="+testenv.Bin(t)+":"+os.Getenv("PATH"), "AEGIS_CLANG="+testenv.Clang(t))
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", script, err, out)
	}
	return string(out), err
}

// built returns the path of a program, which is made once.
func built(t testing.TB, name string) string {
	t.Helper()
	if name != "objects" {
		built(t, "objects")
	}
	build, _ := builds.LoadOrStore(name, sync.OnceValues(func() (string, error) { return shell(t, folder, recipes[name]) }))
	_, err := build.(func() (string, error))()
	must(t, err)
	return filepath.Join(folder, name)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func inEachLink(t *testing.T, test func(t *testing.T, program string)) {
	t.Parallel()
	for _, name := range links {
		t.Run(name, func(t *testing.T) { test(t, built(t, name)) })
	}
}

type outcome struct {
	difftest.Result
	dir string
	pid int
}

// play runs a scene in a new folder. A scene that takes options for syslog or the journal must also name a log_socket.
func play(t *testing.T, program, options, scene string) outcome {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, strings.Fields(scene)...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = t.TempDir(), []string{"AEGIS_OPTIONS=" + options}, &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	r := difftest.Result{Stdout: stdout.String(), Stderr: stderr.String(), Status: cmd.ProcessState.ExitCode(), TimedOut: ctx.Err() != nil}
	if status := cmd.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		r.Signal = status.Signal()
	}
	return outcome{r, cmd.Dir, cmd.Process.Pid}
}

// survive plays a scene that must end well.
func survive(t *testing.T, program, options, scene string) outcome {
	t.Helper()
	o := play(t, program, options, scene)
	if o.Status != 0 {
		t.Fatalf("%s with %q: %s", scene, options, o.Result)
	}
	return o
}

func (o outcome) file(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(o.dir, name))
	must(t, err)
	return string(data)
}

// log returns what log_path=log has got.
func (o outcome) log(t *testing.T) string { return o.file(t, fmt.Sprint("log.", o.pid)) }

type frame struct {
	Function, Image, Offset string
	BuildID                 string `json:"build_id"`
}

// An entry is a line of a JSON log.
type entry struct {
	Aegis, PID, Line, Count                         int
	Type, ID, Action, Kind, Message, File, Function string
	Time                                            time.Time
	Object                                          struct{ Storage, Name string }
	Freed                                           struct{ Line int }
	Frames                                          []frame
	Allocated                                       struct{ Frames []frame }
}

// entries returns the lines of some types, or all. Every line must be whole.
func entries(t *testing.T, log string, types ...string) []entry {
	t.Helper()
	var all []entry
	for line := range strings.Lines(log) {
		var e entry
		if err := json.Unmarshal([]byte(line), &e); err != nil || e.Aegis != 1 || !utf8.ValidString(line) {
			t.Fatalf("%v in %q", err, line)
		}
		if len(types) == 0 || slices.Contains(types, e.Type) {
			all = append(all, e)
		}
	}
	return all
}

// totals returns, in ascending order, the last count of each report in each process, and that of the dropped.
func totals(t *testing.T, log string) (counts []int, sum int) {
	largest := map[string]int{}
	for _, e := range entries(t, log, "report", "count", "dropped") {
		key := fmt.Sprint(e.PID, " ", e.ID)
		largest[key] = max(largest[key], e.Count, 1)
	}
	for _, count := range largest {
		counts, sum = append(counts, count), sum+count
	}
	slices.Sort(counts)
	return counts, sum
}

func functions(frames []frame) string {
	var names strings.Builder
	for _, f := range frames {
		names.WriteString(f.Function + " ")
	}
	return names.String()
}

func wantReports(t *testing.T, text string, count int) {
	t.Helper()
	if got := strings.Count("\n"+text, "\naegis: out-of-bounds"); got != count {
		t.Errorf("want %d reports, got %d in %.2000q", count, got, text)
	}
}
