package reports

import (
	"debug/elf"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"aegis/tests/support/testenv"
)

func TestTextHasTheManualsForm(t *testing.T) {
	const frame = `    #\d 0x[0-9a-f]+( in \w+)? \(BuildId: [0-9a-f]+\) \(/.*\+0x[0-9a-f]+\)\n`
	const moment = `, process \d+, \d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z`
	form := regexp.MustCompile(`\A(aegis: out-of-bounds read of 1 byte at logged.c:9 in peek\n` +
		`  the pointer is 0 bytes past the end of a 10-byte heap object\n(` + frame + `){3}  it was allocated by:\n(` + frame + `){2}` +
		`  report [0-9a-f]{16}` + moment + `, action: log\n(aegis note: report [0-9a-f]{16} seen \d+ times` + moment + `\n)+){2}\z`)
	inEachLink(t, func(t *testing.T, program string) {
		if log := survive(t, program, "backtrace=3:allocation_backtrace=2", "callers").Stderr; !form.MatchString(log) {
			t.Error(log)
		}
	})
}

func TestJSONSaysWhatHappened(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		before := time.Now().Truncate(time.Second)
		logged, fatal := survive(t, program, "format=json", "kinds"), play(t, program, "format=json", "fatal")
		var got strings.Builder
		for _, e := range entries(t, logged.Stderr+fatal.Stderr) {
			fmt.Fprintln(&got, e.Action, e.Kind, e.File, e.Line, e.Function, e.Object, e.Frames[0].Function, e.Frames[1].Function)
			if e.PID != logged.pid && e.PID != fatal.pid || e.Time.Before(before) || e.Time.After(time.Now()) {
				t.Errorf("process %d at %s", e.PID, e.Time)
			}
		}
		const want = `log out-of-bounds logged.c 10 copy {heap } copy kinds
log out-of-bounds logged.c 12 peek_global {global table} peek_global kinds
log out-of-bounds logged.c 16 peek_local {stack local} peek_local kinds
log double-free logged.c 11 drop {heap } drop kinds
abort out-of-bounds fatal.c 1 peek_or_abort {heap } peek_or_abort fatal
`
		if got.String() != want {
			t.Error(got.String())
		}
	})
}

func TestJSONSaysWhereABlockLivedAndDied(t *testing.T) {
	t.Parallel()
	e := entries(t, play(t, built(t, "temporal"), "format=json:allocation_backtrace=1", "").Stderr)[0]
	if e.Kind != "use-after-free" || e.Line != 6 || e.Freed.Line != 5 || functions(e.Allocated.Frames) != "main " {
		t.Errorf("%+v", e)
	}
}

func TestDepthOfBacktrace(t *testing.T) {
	t.Parallel()
	for options, want := range map[string]int{"": 32, "backtrace=0": 0, "backtrace=1": 1, "backtrace=64": 64} {
		if got := len(entries(t, survive(t, built(t, "program"), "format=json:"+options, "deep").Stderr)[0].Frames); got != want {
			t.Errorf("%q gives %d frames", options, got)
		}
	}
}

func buildID(t *testing.T, path string) string {
	file, err := elf.Open(path)
	must(t, err)
	defer file.Close()
	note, err := file.Section(".note.gnu.build-id").Data()
	must(t, err)
	return hex.EncodeToString(note[16:])
}

func TestStrippedFramesLeadToTheSource(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		unstripped := strings.Replace(program, "/host", "/library.so", 1)
		reports, lines := entries(t, survive(t, program+".stripped", "format=json", "kinds").Stderr), []int{10, 12, 16, 11}
		for i, line := range lines {
			first := reports[i].Frames[0]
			place, err := shell(t, folder, testenv.Tool(t, "llvm-symbolizer-19")+" --obj="+unstripped+" "+first.Offset)
			must(t, err)
			if first.BuildID != buildID(t, unstripped) || !strings.Contains(first.Image, "stripped") || !strings.Contains(place, fmt.Sprintf("logged.c:%d:", line)) {
				t.Errorf("want line %d, but %+v is at %s", line, first, place)
			}
		}
	})
}

func TestAllocationSite(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		for options, want := range map[string]string{
			"":                       "|||||",
			"allocation_backtrace=2": "make allocations |make allocations |allocations main |allocations main |make in_thread |",
		} {
			got := ""
			for _, e := range entries(t, survive(t, program, "format=json:"+options, "allocations").Stderr) {
				got += functions(e.Allocated.Frames) + "|"
			}
			if got != want {
				t.Errorf("%q gives %q", options, got)
			}
		}
	})
}

// oddName is also the name of a source file in logged.c.
const (
	oddName   = "a\"b\\x41\n\033[2J\377\u2028é.c"
	oddInText = `a"b\x5cx41\x0a\x1b[2J\xff\xe2\x80\xa8é.c`
)

func oddlyNamedProgram(t *testing.T) string {
	path := filepath.Join(t.TempDir(), oddName)
	must(t, os.Link(built(t, "program"), path))
	return path
}

func TestNamesStayText(t *testing.T) {
	t.Parallel()
	program := oddlyNamedProgram(t)
	if log := survive(t, program, "backtrace=1", "odd").Stderr; strings.Count(log, oddInText) != 2 || strings.Count(log, "\n") != 4 {
		t.Errorf("%q", log)
	}
	log, want := survive(t, program, "format=json", "odd").Stderr, strings.ToValidUTF8(oddName, "\ufffd")
	if e := entries(t, log)[0]; e.File != want || filepath.Base(e.Frames[0].Image) != want || !strings.Contains(e.Message, want) || strings.Contains(log, "\u2028") {
		t.Errorf("%q", log)
	}
}

// A report is cut off at 32 KB. Each byte of this path takes six in JSON.
func TestLongestReportIsWhole(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), strings.Repeat(strings.Repeat("\001", 250)+"/", 3))
	must(t, os.MkdirAll(dir, 0o777))
	must(t, os.Link(built(t, "program"), dir+"/app"))
	log := survive(t, dir+"/app", "format=json:backtrace=64:allocation_backtrace=16", "deep").Stderr
	if frames := entries(t, log)[0].Frames; len(frames) < 3 || len(frames) == 64 || len(log) > 32<<10 {
		t.Errorf("%d frames in %d bytes", len(frames), len(log))
	}
}

func TestLastReportIsInTheCoreFile(t *testing.T) {
	t.Parallel()
	program, gdb := built(t, "program"), testenv.Tool(t, "gdb")+" -nx -batch -iex 'set debuginfod enabled off' -iex 'set auto-load off' --readnever "
	for scene, want := range map[string]string{"reused_fatally": `fatal.c:1 in peek_or_abort\n(  .*\n)+.*action: abort`, "trapped": `trapped.c:1 in peek_or_trap\n`} {
		out, err := shell(t, t.TempDir(), gdb+"-ex run -ex 'gcore core' --args "+program+" "+scene+" >/dev/null 2>&1\n"+
			gdb+`-ex 'printf "%s", &__aegis_last_report' `+program+" core")
		must(t, err)
		if !regexp.MustCompile(`aegis: out-of-bounds read of 1 byte at ` + want).MatchString(out) {
			t.Errorf("%s: %s", scene, out)
		}
	}
}
