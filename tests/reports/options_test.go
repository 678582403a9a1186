package reports

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"aegis/policy"
	"aegis/tests/support/difftest"
)

func TestBadOptionGetsOneMessage(t *testing.T) {
	t.Parallel()
	for options, want := range map[string]string{
		"fromat=json":                   "`fromat=json` is ignored; the options are log_path, log_socket, format, ",
		"format=xml":                    "`format=xml` is ignored; its value must be text or json\n",
		"format":                        "`format` is ignored",
		"log_path=":                     "`log_path=` is ignored",
		"log_path='open":                "`log_path='open` is ignored",
		"log_path=stdout":               "must be stderr, syslog, journal or a path",
		"backtrace=-1":                  "a number from 0 to 64\n",
		"backtrace=4294967297":          "a number from 0 to 64\n",
		"on_violation=log a,b":          "(and 2 more are bad)\n",
		"\033[2J\377=1":                 "`\\x1b[2J\\xff=1`",
		strings.Repeat("long", 25000):   "long...` is ignored",
		"halt_on_error=0:backtrace=1:,": "`halt_on_error=0` is ignored",
	} {
		o := play(t, built(t, "program"), options, "fatal")
		warning, report, _ := strings.Cut(o.Stderr, "\n")
		if !strings.HasPrefix(warning, "aegis: warning: AEGIS_OPTIONS: ") || !strings.Contains(warning+"\n", want) ||
			!strings.HasPrefix(report, "aegis: out-of-bounds") || o.Signal != syscall.SIGABRT {
			t.Errorf("%.40q: %s", options, o.Result)
		}
	}
}

func TestWarningFollowsTheFormat(t *testing.T) {
	inEachLink(t, func(t *testing.T, program string) {
		if log := survive(t, program, "x=\"\n\":format=json", "clean").Stderr; len(entries(t, log, "warning")) != 1 {
			t.Error(log)
		}
	})
}

// The scene has no violation, so nothing is sent anywhere.
func TestPolicyAndRuntimeAcceptTheSame(t *testing.T) {
	t.Parallel()
	path := func(length int) string { return "/" + strings.Repeat("x", length-1) }
	for name, values := range map[string][2]string{
		"log_path": {path(1023), path(1024)}, "log_socket": {path(107), path(108)}, "format": {"json", "JSON"},
		"backtrace": {"64", "65"}, "allocation_backtrace": {"16", "17"}, "rate_limit": {"1000000", "1000001"},
	} {
		for i, value := range values {
			file := filepath.Join(t.TempDir(), "aegis.yaml")
			difftest.Write(t, file, fmt.Sprintf("protect: a.c\nreport_options: {%s: %s}", name, value))
			_, err := policy.Load(file)
			warning := survive(t, built(t, "program"), name+"="+value, "clean").Stderr
			if isBad := i == 1; isBad != (err != nil) || isBad != (warning != "") {
				t.Errorf("%s=%.20s: the policy says %v, and the runtime %q", name, value, err, warning)
			}
		}
	}
}

// withDefaults links a program whose policy has report_options. In the script, $OBJECTS are the protected ones.
func withDefaults(t *testing.T, link string) (program, log string) {
	dir := t.TempDir()
	log = filepath.Join(dir, `a "quoted": \name`)
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: own.c\nreport_options: {log_path: '"+log+"', format: json}\n")
	difftest.Write(t, filepath.Join(dir, "own.c"), "int own;\n")
	built(t, "objects")
	_, err := shell(t, dir, "cp "+folder+"/*.o . && aegis-cc -fPIC -c own.c && OBJECTS='logged.o own.o fatal.o trapped.o'\n"+link)
	must(t, err)
	return filepath.Join(dir, "app"), log
}

func wantJSONReport(t *testing.T, o outcome, log string) {
	t.Helper()
	text, err := os.ReadFile(fmt.Sprint(log, ".", o.pid))
	if err != nil || len(entries(t, string(text), "report")) != 1 || o.Stderr != "" {
		t.Error(err, string(text), o.Result)
	}
}

func TestPolicySetsTheDefaults(t *testing.T) {
	t.Parallel()
	for _, link := range []string{
		`aegis-cc main.o $OBJECTS -o app`,
		`aegis-cc -shared $OBJECTS -o library.so && gcc main.o "$PWD/library.so" -o app`,
		`aegis-cc -shared own.o logged.o -o library.so && aegis-cc main.o fatal.o trapped.o "$PWD/library.so" -o app`,
	} {
		program, log := withDefaults(t, link)
		wantJSONReport(t, survive(t, program, "", "once"), log)
		if o := survive(t, program, "log_path=stderr", "once"); len(entries(t, o.Stderr, "report")) != 1 {
			t.Error(link, o.Result)
		}
	}
}

func TestPrivilegedProgramIgnoresTheVariable(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give a program to another user")
	}
	t.Parallel()
	const nobody, options = 65534, "log_path=stderr:format=text:bad"
	program, log := withDefaults(t, `aegis-cc main.o $OBJECTS -o app`)
	wantReports(t, survive(t, program, options, "once").Stderr, 1)
	for _, dir := range []string{filepath.Dir(log), filepath.Dir(filepath.Dir(log))} {
		must(t, os.Chown(dir, nobody, nobody))
	}
	must(t, os.Chown(program, nobody, nobody))
	for _, mode := range []os.FileMode{os.ModeSetuid, os.ModeSetgid} {
		must(t, os.Chmod(program, 0o755|mode))
		wantJSONReport(t, survive(t, program, options, "once"), log)
	}
}

// The scene has no violation, so there is at most a warning about the options, and one about the folder.
func FuzzOptions(f *testing.F) {
	for _, seed := range []string{"", "=", `a='b'c d="`, "format=json:\xff=\"\n\"", "log_path=/no/such/folder/x,backtrace=00000000064"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, options string) {
		options = strings.ReplaceAll(options[:min(len(options), 100000)], "\x00", "")
		log := survive(t, built(t, "program"), options, "clean").Stderr
		if strings.HasPrefix(log, "{") {
			entries(t, log)
		}
		if lines := strings.Count(log, "\n"); lines > 2 || strings.Count(log, "warning") < lines || !utf8.ValidString(log) {
			t.Errorf("%q", log)
		}
	})
}
