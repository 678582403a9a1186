package reports

import (
	"strings"
	"syscall"
	"testing"
)

func TestCorrectRunLeavesNothing(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		o := survive(t, program, "log_path=log:allocation_backtrace=4", "clean")
		if files, _ := shell(t, o.dir, "ls"); o.Stderr+files != "" {
			t.Error(o.Result, files)
		}
	})
}

func TestOnlyAChosenStandardErrorIsWrittenTo(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		for scene, want := range map[string]struct{ inData, inStderr int }{
			"reused": {0, 0}, "replaced": {0, 0}, "daemonised": {0, 1}, "redirected": {1, 0}, "reopened": {1, 0}, "spawned": {0, 1},
		} {
			t.Run(scene, func(t *testing.T) {
				o := survive(t, program, "", scene)
				wantReports(t, o.file(t, "data"), want.inData)
				wantReports(t, o.Stderr, want.inStderr)
			})
		}
		if o := play(t, program, "", "reused_fatally"); o.Signal != syscall.SIGABRT || o.file(t, "data") != "" {
			t.Error(o.Result, o.file(t, "data"))
		}
	})
}

func TestReaderCannotHurtTheProgram(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		for _, scene := range []string{"traceless", "dead pipe", "dead socket", "dead terminal", "dead_and_pending pipe", "dead_without_poll pipe", "file_too_large"} {
			survive(t, program, "", scene)
		}
	})
}

// The scene would hang if a write waited for the reader.
func TestFullChannelDropsReportsAndRecovers(t *testing.T) {
	t.Parallel()
	for _, channel := range []string{"pipe", "socket", "terminal"} {
		log := survive(t, built(t, "program"), "rate_limit=0", "full "+channel).Stdout
		count := strings.Count(log, "aegis: out-of-bounds")
		if count < 2 || count > 150 || !strings.Contains(log, "\naegis: out-of-bounds read of 1 byte at logged.c:16 in peek_local") {
			t.Errorf("%s: %d reports, ending in %q", channel, count, log[max(0, len(log)-2000):])
		}
	}
}

func TestSandboxedProcessReportsAndLives(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		for _, scene := range []string{"only_write", "all_refused", "strict"} {
			o := survive(t, program, "", scene)
			wantReports(t, o.Stderr, 3)
			if !strings.Contains(o.Stderr, " in three_faults (BuildId: ") {
				t.Errorf("%s has no backtrace: %s", scene, o.Stderr)
			}
			wantReports(t, survive(t, program, "log_path=log", scene).log(t), 3)
		}
		if o := play(t, program, "", "confined_badly"); o.Signal != syscall.SIGSYS {
			t.Errorf("the filter stops nothing: %s", o.Result)
		}
	})
}

func TestAnyOneCallMayBeForbidden(t *testing.T) {
	t.Parallel()
	const calls = 335
	wantReports(t, survive(t, built(t, "program"), "backtrace=2", "each_call_forbidden").Stderr, 3*calls)
}
