// Package programs runs each <topic>/<name>.txtar, built by clang and by aegis-cc, at -O0 and -O2.
//
// An archive holds C sources and headers. Files named legacy* are not protected, and may be C++.
// These files are optional:
//
//	flags       more flags for the command that compiles and links
//	aegis.yaml  replaces the default policy, and must protect the same files
//	report      text that every violation report must hold
//
// With no argument, both builds must print the same and end with the same status. For each line that
// holds /* STOP */ or /* STOP: text */, the protected build is run again with that line's number as
// its argument. It must abort with a report that names the line and holds the text.
// A line that holds /* UNCHECKED */ must be listed as unchecked in the program's records.
// See check.h, which every archive may include.
package programs

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/txtar"

	"aegis/tests/support/difftest"
)

const (
	timeout       = time.Minute
	defaultPolicy = "version: 1\nprotect: [\"**/*.c\"]\nexclude: [\"**/legacy*\"]\n"
)

var checkedC = flag.String("checked-c", "", "the path of a Checked C compiler for the generated C")

var stopMark = regexp.MustCompile(`/\* STOP(?:: (.*?))? \*/`)

type program struct {
	files              map[string]string
	sources, protected []string
	stops, unchecked   []mark
}

type mark struct {
	file string
	line int
	text string
}

func TestPrograms(t *testing.T) {
	paths, err := filepath.Glob("*/*.txtar")
	if err != nil || len(paths) == 0 {
		t.Fatalf("found no programs: %v", err)
	}
	for _, path := range paths {
		if filepath.Dir(path) == "x86" && runtime.GOARCH != "amd64" || filepath.Dir(path) == firmwareDir {
			continue
		}
		p := load(t, path)
		for _, level := range []string{"-O0", "-O2"} {
			t.Run(strings.TrimSuffix(path, ".txtar")+"/"+level[1:], func(t *testing.T) {
				t.Parallel()
				p.test(t, chosenTarget(t, filepath.Dir(path)), level)
			})
		}
	}
}

func load(t *testing.T, path string) *program {
	archive, err := txtar.ParseFile(path)
	if err != nil {
		t.Fatal(err)
	}
	header, err := os.ReadFile("check.h")
	if err != nil {
		t.Fatal(err)
	}
	p := &program{files: map[string]string{"aegis.yaml": defaultPolicy, "check.h": string(header)}}
	for _, f := range archive.Files {
		p.files[f.Name] = string(f.Data)
		if ext := filepath.Ext(f.Name); ext == ".c" || ext == ".cpp" {
			p.sources = append(p.sources, f.Name)
			if !strings.HasPrefix(filepath.Base(f.Name), "legacy") {
				p.protected = append(p.protected, f.Name)
			}
		}
		for i, line := range strings.Split(string(f.Data), "\n") {
			if m := stopMark.FindStringSubmatch(line); m != nil {
				p.stops = append(p.stops, mark{f.Name, i + 1, m[1]})
			}
			if strings.Contains(line, "/* UNCHECKED */") {
				p.unchecked = append(p.unchecked, mark{file: f.Name, line: i + 1})
			}
		}
	}
	return p
}

func (p *program) test(t *testing.T, host difftest.Target, level string) {
	dir := t.TempDir()
	for name, text := range p.files {
		if name == "aegis.yaml" && *checkedC != "" {
			text += fmt.Sprintf("checked_c_compiler: %q\n", *checkedC)
		}
		difftest.Write(t, filepath.Join(dir, name), text)
	}
	// Both builds have one name, which a program may print.
	args := slices.Concat([]string{level, "-o", "program"}, p.sources, strings.Fields(p.files["flags"]))
	difftest.MustCompile(t, dir, host.Reference, args...)
	want := host.Run(t, dir, timeout, "./program")
	if want.Status < 0 {
		t.Fatalf("the program is at fault, as clang's build ends with %s", want)
	}
	difftest.MustCompile(t, dir, host.Protected, args...)
	difftest.MustProtect(t, filepath.Join(dir, "program"), p.protected...)
	difftest.Same(t, host.Run(t, dir, timeout, "./program"), want)
	for _, stop := range p.stops {
		got := host.Run(t, dir, timeout, "./program", strconv.Itoa(stop.line))
		if p.isCompact() {
			got.Stderr, stop.text = decoded(t, dir, got.Stderr), ""
		}
		p.checkStop(t, stop, got, host.Aborted(got))
	}
	p.checkUnchecked(t, difftest.Records(t, filepath.Join(dir, "program")))
}

func (p *program) checkStop(t *testing.T, stop mark, got difftest.Result, aborted bool) {
	place := fmt.Sprintf("%s:%d", stop.file, stop.line)
	report := regexp.MustCompile(`(?m)^aegis: .*\b` + regexp.QuoteMeta(place) + `\b`)
	if !aborted || !report.MatchString(got.Stderr) {
		got.Stdout = ""
		t.Errorf("want a stop at %s, got %s", place, got)
		return
	}
	for _, text := range []string{stop.text, strings.TrimSpace(p.files["report"])} {
		if !strings.Contains(got.Stderr, text) {
			t.Errorf("the report lacks %q:\n%s", text, got.Stderr)
		}
	}
}

func (p *program) checkUnchecked(t *testing.T, records []difftest.Record) {
	listed := map[mark]bool{}
	for _, r := range records {
		for _, u := range r.Unchecked {
			listed[mark{file: r.Source, line: u.Line}] = true
		}
	}
	for _, m := range p.unchecked {
		if !listed[m] {
			t.Errorf("%s:%d is not listed as unchecked", m.file, m.line)
		}
	}
}
