package reportlog

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
)

// contents is a Handler that keeps everything.
type contents struct {
	Reports []Report
	Others  []string
}

func (c *contents) Report(r *Report) { c.Reports = append(c.Reports, *r) }
func (c *contents) Count(id string, pid int, total uint64) {
	c.Others = append(c.Others, fmt.Sprintf("count %q %d %d", id, pid, total))
}
func (c *contents) Warning(text string) { c.Others = append(c.Others, "warning "+text) }
func (c *contents) Unread(why string)   { c.Others = append(c.Others, "unread "+why) }

func read(t testing.TB, log string) (c contents) {
	t.Helper()
	if err := Read(strings.NewReader(log), &c); err != nil {
		t.Fatal(err)
	}
	return c
}

func expect(t *testing.T, log string, want contents) {
	t.Helper()
	if diff := cmp.Diff(want, read(t, log)); diff != "" {
		t.Errorf("%s\nin the log\n%s", diff, log[:min(len(log), 4000)])
	}
}

const (
	textReport = `aegis: use after free: read of 8 bytes at src/cache.c:88 in lookup
  the pointer is 0 bytes into a freed 24-byte heap object
  it was freed by unchecked code:
    #0 0x55d0c2a1c011 in evict (BuildId: 5f3c9a0e) (/srv/app+0x3011)
    #0 0x55d0c2a1b5de in lookup (BuildId: 5f3c9a0e) (/srv/app+0x25de)
    #1 0x7f31a0c27249 (BuildId: 93ac61ec) (/usr/lib/libc.so.6+0x27249)
  it was allocated by:
    #0 0x55d0c2a1b102 in insert (BuildId: 5f3c9a0e) (/srv/app+0x2102)
  report 3f9c0a1b5e7d2c44, process 4711, 2026-03-01T09:30:12.345Z, action: log
`
	textLog = textReport + `aegis note: report 3f9c0a1b5e7d2c44 seen 1000 times, process 4711, 2026-03-01T09:31:40.002Z
aegis note: 37 violations dropped, process 4711, 2026-03-01T09:32:00.120Z
aegis: warning: unknown option
`
	jsonReport = `{"aegis":1,"type":"report","id":"3f9c0a1b5e7d2c44","pid":4711,"action":"log","kind":"use-after-free","access":"read","length":8,` +
		`"message":"use after free: read of 8 bytes at src/cache.c:88 in lookup","file":"src/cache.c","line":88,"function":"lookup","later":[{}],` +
		`"object":{"description":"the pointer is 0 bytes into a freed 24-byte heap object","size":24},` +
		`"freed":{"frames":[{"pc":"0x55d0c2a1c011","function":"evict","build_id":"5f3c9a0e","image":"/srv/app","offset":"0x3011"}]},` +
		`"frames":[{"pc":"0x55d0c2a1b5de","function":"lookup","build_id":"5f3c9a0e","image":"/srv/app","offset":"0x25de"},` +
		`{"pc":"0x7f31a0c27249","build_id":"93ac61ec","image":"/usr/lib/libc.so.6","offset":"0x27249"}],` +
		`"allocated":{"frames":[{"pc":"0x55d0c2a1b102","function":"insert","build_id":"5f3c9a0e","image":"/srv/app","offset":"0x2102"}]}}` + "\n"
	jsonLog = jsonReport + `{"aegis":1,"type":"count","id":"3f9c0a1b5e7d2c44","pid":4711,"count":1000}
{"aegis":1,"type":"dropped","pid":4711,"count":37}
{"aegis":1,"type":"of a later release"}
{"aegis":1,"type":"warning","message":"unknown option"}
`
	otherReport = `aegis: out-of-bounds write of 1 byte at parse.c:41 in read_name
  the pointer is 0 bytes past the end of a 4-byte part of a 16-byte heap object
  the bound is the member name
    #0 0x560000001100 in read_name (/srv/app+0x1100)
    #1 0x560000001200 in parse (/srv/app+0x1200)
  report 00000000000000ff, process 4712, action: abort
`
)

var (
	sample = Report{ID: "3f9c0a1b5e7d2c44", PID: 4711, Kind: "use-after-free", Access: "read", Length: 8,
		Object: "the pointer is 0 bytes into a freed 24-byte heap object", Place: Place{"src/cache.c", 88, "lookup"},
		Frames:    []Frame{{"lookup", "5f3c9a0e", "/srv/app", 0x25de}, {"", "93ac61ec", "/usr/lib/libc.so.6", 0x27249}},
		Freed:     []Frame{{"evict", "5f3c9a0e", "/srv/app", 0x3011}},
		Allocated: []Frame{{"insert", "5f3c9a0e", "/srv/app", 0x2102}}}
	other = Report{ID: "00000000000000ff", PID: 4712, Kind: "out-of-bounds", Access: "write", Length: 1, Place: Place{"parse.c", 41, "read_name"},
		Object: "the pointer is 0 bytes past the end of a 4-byte part of a 16-byte heap object", Bound: "the member name",
		Frames: []Frame{{"read_name", "", "/srv/app", 0x1100}, {"parse", "", "/srv/app", 0x1200}}}
	whole = contents{[]Report{sample}, []string{`count "3f9c0a1b5e7d2c44" 4711 1000`, `count "" 4711 37`, "warning unknown option"}}
)

// eachLine rewrites a log as a collector would. The line has no end.
func eachLine(log string, rewrite func(n int, line string) string) string {
	var out strings.Builder
	for n, line := range strings.Split(strings.TrimSuffix(log, "\n"), "\n") {
		out.WriteString(rewrite(n, line) + "\n")
	}
	return out.String()
}

func quoted(text string) string {
	data, _ := json.Marshal(text)
	return string(data)
}

var collectors = map[string]func(n int, line string) string{
	"none":     func(_ int, line string) string { return line },
	"CRLF":     func(_ int, line string) string { return line + "\r" },
	"syslog":   func(n int, line string) string { return fmt.Sprintf("Mar  1 09:30:%02d web1 app[4711]: %s", n, line) },
	"datagram": func(_ int, line string) string { return "<11>app[4711]: " + line },
	"RFC 5424": func(n int, line string) string {
		return fmt.Sprintf("<11>1 2026-03-01T09:30:%02d.5Z web1 app 4711 - - %s", n, line)
	},
	"a program named aegis": func(_ int, line string) string { return "Mar  1 09:30:12 web1 aegis: " + line },
	"Kubernetes":            func(n int, line string) string { return fmt.Sprintf("2026-03-01T09:30:12.%dZ stderr F %s", n, line) },
	"Docker":                func(_ int, line string) string { return `{"log":` + quoted(line+"\n") + `,"stream":"stderr"}` },
	"journal as JSON": func(_ int, line string) string {
		return `{"_PID":"4711","_HOSTNAME":"web1","MESSAGE":` + quoted(line) + "}"
	},
	"other output between": func(_ int, line string) string {
		return "GET /report 200 #1 0xZ\n\x00\xff aegis\naegis: error: no such file\n{\"level\":1}\n" + line
	},
	"other output before": func(_ int, line string) string { return "loading... " + line },
}

func TestCollectors(t *testing.T) {
	for name, rewrite := range collectors {
		t.Run(name, func(t *testing.T) {
			expect(t, eachLine(textLog, rewrite), whole)
			expect(t, eachLine(jsonLog, rewrite), whole)
		})
	}
}

// The journal takes a report as one message, which each reader of it shows in another way.
func TestOneMessage(t *testing.T) {
	const prefix = "Mar 01 09:30:12 web1 app[4711]: "
	message := strings.TrimSuffix(textReport, "\n")
	for _, log := range []string{
		prefix + strings.ReplaceAll(message, "\n", "\n"+strings.Repeat(" ", len(prefix))),
		prefix + strings.ReplaceAll(message, "\n", "#012"),
		`{"_PID":"4711","MESSAGE":` + quoted(message) + "}",
	} {
		expect(t, log+"\n", contents{Reports: []Report{sample}})
	}
}

func TestFirstLines(t *testing.T) {
	for line, want := range map[string]Report{
		"double free in a call from unchecked code":            {Kind: "double-free"},
		"invalid free of 0x20001000 at a.c:3 in f":             {Kind: "invalid-free", Place: Place{"a.c", 3, "f"}},
		"heap corruption at a.c in f":                          {Kind: "heap-corruption", Place: Place{"a.c", 0, "f"}},
		"use after return: write of 2 bytes at a.c:3":          {Kind: "use-after-return", Access: "write", Length: 2, Place: Place{"a.c", 3, ""}},
		"write to read-only data at a.c:3 in f":                {Kind: "undefined", Detail: "write to read-only data", Place: Place{"a.c", 3, "f"}},
		"double free at look in here/at 5:6/a.c:3 in f":        {Kind: "double-free", Place: Place{"look in here/at 5:6/a.c", 3, "f"}},
		`double free at a\x0a\x1b[0m\x5cx41\xff\b.c:3 in grüß`: {Kind: "double-free", Place: Place{"a\n\x1b[0m\\x41\xff\\b.c", 3, "grüß"}},
	} {
		expect(t, "aegis: "+line+"\n", contents{Reports: []Report{want}})
	}
}

func TestPathsHoldNoLines(t *testing.T) {
	for _, path := range []string{"/a (b+0x1)/c", "/the pointer is/x", "/it was allocated by:/x", "/ #2 0x1 in g/x", "/report 0123456789abcdef, process 1,/x"} {
		want := other
		want.Place.File, want.Frames = path, []Frame{{"read_name", "", path, 0x1100}, {"parse", "", path, 0x1200}}
		log := strings.NewReplacer("/srv/app", path, "parse.c", path).Replace(otherReport)
		// An open report could take the first line for one of its own.
		open := Report{Kind: "double-free"}
		expect(t, "a[1]: aegis: double free in a call from unchecked code\n"+log, contents{Reports: []Report{want, open}})
	}
	want := sample
	want.Object = "aegis: double free at x.c:1 in f"
	expect(t, strings.Replace(jsonReport, sample.Object, want.Object, 1), contents{Reports: []Report{want}})
}

// testdata/release1.log is the output of a program that the first release built.
func TestFirstRelease(t *testing.T) {
	log, err := os.ReadFile("testdata/release1.log")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, r := range read(t, string(log)).Reports {
		got = append(got, fmt.Sprint(r.Kind, r.Place, r.FreedAt, r.Freed, len(r.Frames), r.Frames[0], r.IsCut, r.IsMixed))
	}
	if diff := cmp.Diff([]string{
		"out-of-bounds{main.c 7 fill} { 0 } [] 5 {fill  /srv/app 9015} false false",
		"out-of-bounds{main.c 11 main} { 0 } [] 4 {main  /srv/app 9376} false false",
		"use-after-free{main.c 13 main} {main.c 12 main} [] 4 {main  /srv/app 9230} false false",
		"use-after-free{main.c 16 main} { 0 } [{release  /srv/app 9476}] 4 {main  /srv/app 9317} false false",
		"double-free{ 0 } { 0 } [{release  /srv/app 9476}] 7 {page_to_free  /srv/app 16212} false false",
	}, got); diff != "" {
		t.Error(diff)
	}
}

// Wherever a log is cut, what it gives is true or is marked, a begun report is not lost in silence, and the next one is whole.
func TestCutOff(t *testing.T) {
	for _, log := range []string{textLog, jsonLog} {
		for n := range len(log) {
			got := read(t, log[:n])
			if n > len(`{"aegis":`) && len(got.Reports)+len(got.Others) == 0 {
				t.Errorf("%q gives nothing", log[:n])
			}
			for _, r := range got.Reports {
				isTrue := func(f Frame) bool { return f.Image == "" || slices.Contains(sample.Frames, f) }
				if r.Kind != sample.Kind || !r.IsCut && r.Place != sample.Place || r.ID != "" && r.ID != sample.ID ||
					r.PID != 0 && r.PID != sample.PID || len(slices.DeleteFunc(r.Frames, isTrue)) > 0 {
					t.Errorf("%q gives %+v", log[:n], r)
				}
			}
			for _, text := range got.Others {
				if strings.HasPrefix(text, "count") && !slices.Contains(whole.Others, text) {
					t.Errorf("%q gives %s", log[:n], text)
				}
			}
			for _, next := range []string{log[:n] + otherReport, log[:n] + "\n" + otherReport, log[n:] + otherReport} {
				if !slices.ContainsFunc(read(t, next).Reports, func(r Report) bool { return cmp.Equal(r, other) }) {
					t.Errorf("the last report is not found in\n%s", next)
				}
			}
		}
	}
}

func interleave(a, b string) string {
	lines := strings.SplitAfter(b, "\n")
	return eachLine(a, func(n int, line string) string {
		return strings.Join(lines[min(n, len(lines)):min(n+1, len(lines))], "") + line
	})
}

func TestInterleaved(t *testing.T) {
	from := func(process, log string) string {
		return eachLine(log, func(n int, line string) string { return fmt.Sprintf("Mar  1 09:30:%02d %s: %s", n, process, line) })
	}
	expect(t, interleave(from("web1 app[4711]", textReport), from("web1 app[4712]", otherReport)), contents{Reports: []Report{other, sample}})
	expect(t, interleave(from("web1 app[1]", textReport), from("web2 app[1]", otherReport)), contents{Reports: []Report{other, sample}})

	// With no prefix, frames are told apart by their function and by where their image was loaded.
	twin := strings.NewReplacer("read_name", "read_size", "0x5600", "0x5700", "ff, process 4712", "ee, process 4713").Replace(otherReport)
	reports := read(t, interleave(otherReport, twin)).Reports
	for _, r := range reports {
		if len(reports) != 2 || len(r.Frames) != 2 || r.Frames[0].Function != r.Place.Function || !r.IsMixed && (r.PID == 4712) != (r.Place == other.Place) {
			t.Errorf("got %+v", reports)
		}
	}
}

func TestUnread(t *testing.T) {
	for log, want := range map[string]string{
		`{"aegis":2,"type":"report"}`:         "version 2",
		`{"aegis":2,"type":{}}`:               "damaged",
		`{"aegis":1,"type":"report","id":"3f`: "cut off",
		"aegis: out-of-bou":                   "cut off",
		"aegis: violation at site 0x1234":     "aegis decode",
	} {
		if got := read(t, log+"\n"); len(got.Reports) > 0 || len(got.Others) != 1 || !strings.HasPrefix(got.Others[0], "unread") || !strings.Contains(got.Others[0], want) {
			t.Errorf("%s gives %+v", log, got)
		}
	}
}

func TestLongLines(t *testing.T) {
	expect(t, strings.Repeat("x", 3*maxLine+5)+textLog, whole)
	long := read(t, "aegis: double free at "+strings.Repeat("d/", MaxText)+"a.c:1 in f\n").Reports
	if len(long) != 1 || len(long[0].Place.File) != MaxText {
		t.Errorf("got %d reports, or an uncut path", len(long))
	}
}

func TestErrorKeepsWhatCameBefore(t *testing.T) {
	var got contents
	err := Read(io.MultiReader(strings.NewReader(textReport[:100]), iotest.ErrReader(io.ErrUnexpectedEOF)), &got)
	if !errors.Is(err, io.ErrUnexpectedEOF) || len(got.Reports) != 1 || got.Reports[0].Place != sample.Place {
		t.Errorf("got %v and %+v", err, got)
	}
}

// FuzzRead holds any input to the limits, and to not spoiling a report that follows.
func FuzzRead(f *testing.F) {
	for _, rewrite := range collectors {
		f.Add(eachLine(textLog, rewrite))
		f.Add(eachLine(jsonLog, rewrite))
	}
	f.Add(interleave(textReport, otherReport))
	f.Fuzz(func(t *testing.T, log string) {
		reports := read(t, log+"\n"+jsonReport).Reports
		if !slices.ContainsFunc(reports, func(r Report) bool { return cmp.Equal(r, sample) }) {
			t.Error("the last report is lost")
		}
		for _, r := range reports {
			texts := []string{r.ID, r.Detail, r.Callee, r.Object, r.Bound, r.Place.File, r.Place.Function, r.FreedAt.File, r.FreedAt.Function}
			for _, f := range slices.Concat(r.Frames, r.Freed, r.Allocated) {
				texts = append(texts, f.Function, f.BuildID, f.Image)
			}
			if !slices.Contains(Kinds, r.Kind) || !slices.Contains([]string{"", "read", "write"}, r.Access) || r.Place.Line < 0 ||
				max(len(r.Frames), len(r.Freed), len(r.Allocated)) > MaxFrames || slices.ContainsFunc(texts, func(s string) bool { return len(s) > MaxText }) {
				t.Errorf("got %+v", r)
			}
		}
	})
}
