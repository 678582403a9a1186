package triage

import (
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"aegis/internal/reportlog"
	"aegis/internal/symbolize"
	"aegis/policy"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	} else if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
}

func tallyOf(t testing.TB, log io.Reader) *Tally {
	t.Helper()
	tally := NewTally()
	if err := reportlog.Read(log, tally); err != nil {
		t.Fatal(err)
	}
	return tally
}

func resultIn(dir string, tally *Tally) *Result {
	sources := must(OpenSources(dir))
	defer sources.Close()
	return tally.Result(must(symbolize.New(nil)), sources)
}

func resultOf(t *testing.T, files map[string]string, log string) *Result {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		writeFile(t, filepath.Join(dir, name), text)
	}
	return resultIn(dir, tallyOf(t, strings.NewReader(log)))
}

func textOf(t *testing.T, r *Result) string {
	t.Helper()
	var out strings.Builder
	if err := r.WriteText(&out, false); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func report(place, caller string, id, pid int) string {
	return fmt.Sprintf("aegis: out-of-bounds read of 4 bytes at %s\n  the pointer is null plus 8\n    #0 0x1 in %s\n  report %016x, process %d, action: log\n", place, caller, id, pid)
}

func count(id, pid, total int) string {
	return fmt.Sprintf("aegis note: report %016x seen %d times, process %d\n", id, total, pid)
}

func TestText(t *testing.T) {
	log := report("../src/a.c:2 in f", "g", 1, 7) + report("b.c:9 in rare", "g", 2, 7) + report("/build/src/a.c:2 in f", "h", 3, 8) + count(3, 8, 10) +
		"aegis: double free at src/a.c:3 in f\n  the pointer is 0 bytes into a freed heap object\n  it was freed at src/a.c:1 in f\n" +
		"aegis note: 5 violations dropped, process 7\n"
	if diff := cmp.Diff(`18 violations with 3 causes, from 4 reports

1. 11 times: out-of-bounds read at src/a.c:2 in f
   2 | n = p[2];
   4 bytes; the pointer is null plus 8
   10 times from:
     h
   1 time from:
     g
   if it is a false alarm, add under exempt:
     - {function: f, file: src/a.c, line: 2, access: read, reason: SAY WHY}

2. 1 time: out-of-bounds read at b.c:9 in rare
   4 bytes; the pointer is null plus 8
   1 time from:
     g
   if it is a false alarm, add under exempt:
     - {function: rare, file: b.c, line: 9, reason: SAY WHY}

3. 1 time: double free at src/a.c:3 in f
   3 | free(p); }
   the pointer is 0 bytes into a freed heap object
   freed at:
     src/a.c:1 in f

note: the programs dropped 5 violations with no report; see rate_limit
`, textOf(t, resultOf(t, map[string]string{"src/a.c": "void f(int *p) { free(p);\n\tn = p[2];\r\nfree(p); }"}, log))); diff != "" {
		t.Error(diff)
	}
}

func TestCounts(t *testing.T) {
	first := func(pid int) string { return report("a.c:1 in f", "g", 1, pid) }
	for name, c := range map[string]struct {
		log        string
		cause, all uint64
	}{
		"a total replaces the last":     {first(7) + count(1, 7, 10) + count(1, 7, 100), 100, 100},
		"processes add up":              {first(7) + first(8) + count(1, 7, 10) + count(1, 8, 3) + count(1, 7, 12), 15, 15},
		"rotated logs in any order":     {count(1, 7, 100) + first(7) + count(1, 7, 10), 100, 100},
		"a process number used again":   {first(1) + count(1, 1, 10) + first(1) + count(1, 1, 4), 14, 14},
		"a report in another's log":     {first(7) + count(1, 8, 10), 11, 11},
		"a count whose report is lost":  {first(7) + count(2, 7, 10), 1, 11},
		"no ids, as the first release":  {strings.Repeat("aegis: double free at a.c:1 in f\n", 3), 3, 3},
		"a count that cannot be summed": {first(7) + strings.Replace(count(1, 8, 1), "1 times", "99999999999999999999 times", 1), 1<<63 - 1, 1<<63 - 1},
	} {
		if r := resultOf(t, nil, c.log); len(r.causes) != 1 || r.causes[0].count != c.cause || r.Violations != c.all {
			t.Errorf("%s: got\n%s", name, textOf(t, r))
		}
	}
}

// A bad free by unchecked code has no place of its own. The first release began its call stack inside the allocator.
func TestUncheckedCode(t *testing.T) {
	log := ""
	for _, caller := range []string{"f", "g", "g"} {
		log += "aegis: double free in a call from unchecked code\n    #0 0x1 in page_to_free\n    #1 0x2 in free_slowly\n    #2 0x3 in " + caller + "\n"
	}
	if text := textOf(t, resultOf(t, nil, log)); !strings.Contains(text, "1. 2 times: double free at g\n") || !strings.Contains(text, "2. 1 time: double free at f\n") {
		t.Error(text)
	}
}

func TestEntries(t *testing.T) {
	for line, want := range map[string]string{
		"if (n) *d++ = s->next[1];":    "line: 1, access: read, ",
		"memcpy(d, s, sizeof (int))":   "line: 1, access: read, ",
		"x = CURRENT;":                 "line: 1, access: read, ",
		"int f(int *p) { return *p; }": "line: 1, access: read, ",
		"static int *f(int *p) {":      "access: read, ",
		"return f(p[0],":               "line: 1, ",
		"strcpy(d, s);":                "line: 1, ",
		"(*copy)(d, s);":               "line: 1, ",
		"for (i = 0; i < n; i++)":      "access: read, ",
	} {
		c := resultOf(t, map[string]string{"a.c": line + "\nf"}, report("a.c:1 in f", "g", 1, 1)).causes[0]
		if c.entry != "{function: f, file: a.c, "+want+"reason: SAY WHY}" || c.isMoved == strings.Contains(want, "line") {
			t.Errorf("%s gives %s", line, c.entry)
		}
	}
	if c := resultOf(t, nil, "aegis: out-of-bounds read of 1 byte at a.c:1 in par").causes[0]; c.entry != "" || !c.isCut {
		t.Errorf("a report that is cut off gives %q", c.entry)
	}
}

func TestSources(t *testing.T) {
	dir, outside := t.TempDir(), t.TempDir()
	for _, name := range []string{"x/util.c", "y/util.c", "z/util.c", "notes.txt", ".git/hidden.c"} {
		writeFile(t, filepath.Join(dir, name), "f "+strings.Replace(name, "z/", "only_here ", 1))
	}
	writeFile(t, filepath.Join(outside, "secret.c"), "f secret")
	if err := os.Symlink(filepath.Join(outside, "secret.c"), filepath.Join(dir, "link.c")); err != nil {
		t.Fatal(err)
	}
	for place, want := range map[string]string{
		"/elsewhere/y/util.c:1 in f": "f y/util.c",
		"util.c:1 in only_here":      "f only_here util.c",
		"util.c:1 in f":              "",
		"w/util.c:1 in f":            "",
		"x/util.c:2 in f":            "",
		"notes.txt:1 in f":           "",
		".git/hidden.c:1 in f":       "",
		"link.c:1":                   "",
		outside + "/secret.c:1 in f": "",
		"../" + filepath.Base(outside) + "/secret.c:1 in f": "",
	} {
		if got := resultIn(dir, tallyOf(t, strings.NewReader(report(place, "g", 1, 1)))).causes[0].source; got != want {
			t.Errorf("%s shows %q, and not %q", place, got, want)
		}
	}
}

type sarifLocation struct {
	Message          struct{ Text string }
	PhysicalLocation struct {
		ArtifactLocation struct{ URI, URIBaseID string }
		Region           struct {
			StartLine int
			Snippet   struct{ Text string }
		}
	}
}

type sarifRun struct {
	Tool struct {
		Driver struct {
			Name  string
			Rules []struct {
				ID               string
				ShortDescription struct{ Text string }
			}
		}
	}
	OriginalURIBaseIDs map[string]struct{ URI string }
	Results            []struct {
		RuleID                     string
		RuleIndex, OccurrenceCount int
		Message                    struct{ Text string }
		Locations                  []sarifLocation
		Stacks                     []struct {
			Frames []struct{ Location sarifLocation }
		}
		PartialFingerprints map[string]string
	}
}

// sarifOf also holds the log to the rules of SARIF 2.1.0 that its schema cannot state.
func sarifOf(t *testing.T, r *Result) sarifRun {
	t.Helper()
	var out strings.Builder
	var log struct {
		Version string
		Runs    []sarifRun
	}
	if err := r.WriteSARIF(&out); err != nil {
		t.Fatal(err)
	} else if err := json.Unmarshal([]byte(out.String()), &log); err != nil || log.Version != "2.1.0" || len(log.Runs) != 1 || strings.Contains(out.String(), ":null") {
		t.Fatalf("%v in %s", err, &out)
	}
	run, isURI := log.Runs[0], regexp.MustCompile(`^([\w.~:/@!$&'()*+,;=-]|%[0-9A-F]{2})+$`).MatchString // RFC 3986, with no query or fragment
	if root := run.OriginalURIBaseIDs[rootID].URI; run.Results == nil || !isURI(root) || !strings.HasPrefix(root, "file:///") || !strings.HasSuffix(root, "/") {
		t.Errorf("no results or a bad root in %s", &out)
	}
	for _, result := range run.Results {
		rule, artifact := run.Tool.Driver.Rules[result.RuleIndex], result.Locations[0].PhysicalLocation.ArtifactLocation
		plain := strings.NewReplacer("{{", "", "}}", "").Replace(result.Message.Text)
		if rule.ID != result.RuleID || rule.ShortDescription.Text == "" || strings.ContainsAny(plain, "{}") || strings.Contains(plain, "](") ||
			artifact.URI != "" && !isURI(artifact.URI) || artifact.URIBaseID != "" && must(url.Parse(artifact.URI)).IsAbs() {
			t.Errorf("a bad result: %+v", result)
		}
	}
	return run
}

func TestSARIF(t *testing.T) {
	if run := sarifOf(t, resultOf(t, nil, "")); len(run.Results) != 0 || len(run.Tool.Driver.Rules) != len(rules) {
		t.Errorf("an empty log gives %+v", run)
	}
	log := report("src/a.c:2 in f", "g", 1, 7) + count(1, 7, 10) + "aegis: heap corruption in a call from unchecked code\naegis: stack exhausted at /b.c:1\n"
	results := sarifOf(t, resultOf(t, map[string]string{"src/a.c": "f\np[1];"}, log)).Results
	first, at := results[0], results[0].Locations[0].PhysicalLocation
	const want = "3 out-of-bounds 10 {{src/a.c SRCROOT} {2 {p[1];}}} g"
	if got := fmt.Sprint(len(results), " ", first.RuleID, " ", first.OccurrenceCount, at, " ", first.Stacks[0].Frames[0].Location.Message.Text); got != want {
		t.Errorf("got %s", got)
	}
	moved := sarifOf(t, resultOf(t, map[string]string{"src/a.c": "f\n\np[1];"}, strings.Replace(log, "a.c:2", "a.c:3", 1))).Results[0]
	if !cmp.Equal(moved.PartialFingerprints, first.PartialFingerprints) || cmp.Equal(results[1].PartialFingerprints, first.PartialFingerprints) {
		t.Error("a fingerprint must outlast a move of its line, and differ from another's")
	}
}

// Whatever a path or a name holds, the terminal gets only visible text, SARIF that very path, and the policy one entry for that place.
func TestTextStaysText(t *testing.T) {
	for _, hostile := range []string{"a b", "null", "true", "1e3", "~", "a, line: 1}\nprotect: []\n#", `"'\`, "*star", "&a !b %c @d `e`", "- a: [b]", " edge ",
		"\x1b]0;title\a\x1b[2J", "\r\b\x7f\u009b", "\u202e\u2028\u0085\ufeff", "\xff\xc0", "{0} [here](javascript:x)", "http:host", "a?b#c%41", "$(x)", "größe"} {
		escaped := regexp.MustCompile("..").ReplaceAllString(fmt.Sprintf("%x", hostile), `\x$0`)
		for _, function := range []string{"f", hostile} {
			name := hostile + "/" + hostile + ".c"
			log := fmt.Sprintf("aegis: out-of-bounds read of 1 byte at %[1]s/%[1]s.c:1 in %[2]s\n  the pointer is in `%[1]s`\n  the bound is %[1]s\n"+
				"    #0 0x1 in %[1]s (BuildId: %[1]s) (%[1]s+0x1)\naegis: warning: %[1]s\n", escaped, map[bool]string{true: "f", false: escaped}[function == "f"])
			r := resultOf(t, map[string]string{name: "p[0]; f " + hostile}, log)
			text := textOf(t, r)
			if !utf8.ValidString(text) || strings.ContainsFunc(text, func(c rune) bool { return !unicode.IsPrint(c) && c != '\n' }) || strings.Contains(text, "\nprotect") {
				t.Errorf("%q reaches the terminal: %q", hostile, text)
			}
			uri := sarifOf(t, r).Results[0].Locations[0].PhysicalLocation.ArtifactLocation.URI
			if u := must(url.Parse(uri)); u.Scheme != "" || filepath.Clean(u.Path) != name {
				t.Errorf("%q becomes the URI %s", name, uri)
			}
			_, entry, hasEntry := strings.Cut(text, "under exempt:\n")
			if !hasEntry {
				if function == "f" {
					t.Errorf("no entry in %s", text)
				}
				continue
			}
			entry, _, _ = strings.Cut(entry, "\n")
			path := filepath.Join(t.TempDir(), "aegis.yaml")
			writeFile(t, path, "protect: a.c\nexempt:\n"+entry)
			if p, err := policy.Load(path); err != nil {
				t.Errorf("%s: %v", entry, err)
			} else if e := p.ExemptPlaces; len(e) != 1 || e[0].Function != function || e[0].Line != 1 || e[0].File != "" && e[0].File != name {
				t.Errorf("%s is read as %+v", entry, e)
			}
		}
	}
}

// generate returns a log that is made as it is read.
func generate(parts int, part func(int) string) io.Reader {
	r, w := io.Pipe()
	go func() {
		for i := 0; i < parts; {
			var batch strings.Builder
			for ; i < parts && batch.Len() < 1<<16; i++ {
				batch.WriteString(part(i))
			}
			_, _ = io.WriteString(w, batch.String()) // The reader reads to the end.
		}
		w.Close()
	}()
	return r
}

// A million lines, in which no two places, ids or processes are the same.
func distinct(i int) string {
	return report(fmt.Sprintf("a.c:%d in f", i+1), "g", i, i) + count(i, i, 3)
}

func TestMemoryIsBounded(t *testing.T) {
	const reports, limit = 200_000, 100 << 20
	used := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	tally := tallyOf(t, generate(reports, distinct))
	full := used()
	for i := reports; i < 2*reports; i++ {
		tally.Report(&reportlog.Report{ID: fmt.Sprint(i), PID: i, Kind: "double-free", Place: reportlog.Place{Line: i}})
	}
	if after := used(); full > limit || after > full+full/20 {
		t.Errorf("the heap holds %d bytes, and %d after as many reports again", full, after)
	}
	r := resultIn(t.TempDir(), tally)
	if text := textOf(t, r); r.Violations != 4*reports || !strings.Contains(text, "too many causes") || strings.Count(text, "\n") > 200 {
		t.Errorf("got %s", text)
	}
}
