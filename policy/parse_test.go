package policy

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

const everyKey = `version: 1
protect: ["src/**/*.c"]
exclude: src/gen/
safety: temporal
on_violation: log
exempt:
  - {function: scan, reason: reads whole words}
allocators:
  - {function: pool_get, size: 2, count: 3}
bounds:
  - {function: fill, argument: 1, size_argument: 2, element_size: 4}
  - {function: page, argument: result, size: 0x1000}
  - {function: copy, argument: 2, size_argument: 3}
overrides:
  - files: src/hot.c
    on_violation: trap
profile: qemu-rv32
physical_memory:
  - {name: uart0, base: 0x40004000, size: 4096, read_only: true}
reports: compact
heaps: {allocate: take, free: give, size: 2, block: 1}
members: arrays
fields:
  - {struct: struct record, pointer: data, size: header.length}
  - {struct: vector_t, pointer: items, count: used}
pools:
  - {allocate: arena_take, size: 2}
  - {array: packets, piece: 64}
report_options: {log_path: "/var/log/a:b", format: json, rate_limit: 0}
`

var ignoreGlob = cmpopts.IgnoreUnexported(Pattern{})

func mustParse(t *testing.T, text string) *Policy {
	t.Helper()
	p, err := parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestEveryKey(t *testing.T) {
	want := &Policy{
		Protect: []Pattern{{Text: "src/**/*.c", Line: 2}},
		Exclude: []Pattern{{Text: "src/gen/", Line: 3}},
		Settings: Settings{
			Safety: "temporal", OnViolation: "log",
			Exempt:     []Exemption{{"scan", "reads whole words"}},
			Allocators: []Allocator{{"pool_get", 2, 3}},
			Bounds:     []Bound{{"fill", 1, 2, 4}, {"page", 0, 0, 4096}, {"copy", 2, 3, 1}},
			Members:    "arrays", MembersLine: 22,
			Fields: []Field{{"record", "data", "header.length", false, 24}, {"vector_t", "items", "used", true, 25}},
			Pools:  []Pool{{Heap: Heap{Allocate: "arena_take", Size: 2}, Line: 27}, {Array: "packets", Piece: 64, Line: 28}},
		},
		Overrides: []Override{{[]Pattern{{Text: "src/hot.c", Line: 15}}, Settings{OnViolation: "trap"}}},
		Profile:   "qemu-rv32",
		Firmware:  Firmware{[]Window{{"uart0", 0x40004000, 4096, true}}, "compact", []Heap{{"take", "give", 2, 0, 1}}, `log_path="/var/log/a:b":format=json:rate_limit=0`},
	}
	if diff := cmp.Diff(want, mustParse(t, everyKey), ignoreGlob); diff != "" {
		t.Error(diff)
	}
}

func encodeUTF16(text string, order binary.AppendByteOrder) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestAsPeopleSaveIt(t *testing.T) {
	crlf := strings.ReplaceAll(everyKey, "\n", "\r\n")
	for name, text := range map[string]string{
		"byte-order mark":   "\uFEFF" + everyKey,
		"CRLF":              crlf,
		"CR":                strings.ReplaceAll(everyKey, "\n", "\r"),
		"UTF-16LE":          encodeUTF16("\uFEFF"+crlf, binary.LittleEndian),
		"UTF-16BE":          encodeUTF16("\uFEFF"+crlf, binary.BigEndian),
		"unmarked UTF-16":   encodeUTF16(everyKey, binary.LittleEndian),
		"Latin-1 comment":   everyKey + "# caf\xe9\n",
		"no-break spaces":   strings.ReplaceAll(everyKey, ": ", ":\u00A0"),
		"no final newline":  strings.TrimSpace(everyKey),
		"document markers":  everyKey + "---\n",
		"tab on empty line": everyKey + "\t\n",
	} {
		if p, err := parse([]byte(text)); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if diff := cmp.Diff(mustParse(t, everyKey), p, ignoreGlob); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func aliasBomb() string {
	text := "protect: &l0 [a.c, b.c]\n"
	for i := 1; i < 7; i++ {
		text += fmt.Sprintf("k%d: &l%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*l%d,", i-1), 30))
	}
	return text
}

var mistakes = []struct{ text, want string }{
	{"", "1: the policy is empty"},
	{"protect: a.c\nphysical_memory:\n- {name: b, base: 19, size: 1}\n- {name: a, base: 16, size: 4}", `4: the windows "a" and "b" overlap`},
	{"protect: a.c\nheaps: {allocate: a, free: f, size: 5}", "2: size must be an argument's number, from 1 to 4"},
	{"- a.c", "1: the policy needs keys with values"},
	{"version: 1", `1: the policy needs the key "protect"`},
	{"protect:\nexclude: a.c", "1: protect has no value"},
	{"protect: a.c\nsafety:\non_violation: log", "2: safety has no value"},
	{"protect: a.c\nsafety: ~", "2: safety has no value"},
	{"protect: a.c\nsafety: ' '", "2: safety has an empty value"},
	{"protect: a.c\non_violation: # abort\n\n", "2: on_violation has no value"},
	{"protect: a.c\nprofile:", "2: profile has no value"},
	{"protect: a.c\nreports: null", "2: reports has no value"},
	{"protect: a.c\nchecked_c_compiler:", "2: checked_c_compiler has no value"},
	{"version:\nprotect: a.c", "1: version has no value"},
	{"protect: a.c\noverrides:\n- files: a.c\n  safety:", "4: safety has no value"},
	{"protect: a.c\nmodules: {files: m.mswasm, safety: }", "2: safety has no value"},
	{"protect: a.c\nallocators: {function: f, size: 1, count: }", "2: count has no value"},
	{"protect: a.c\nphysical_memory: {name: x, base: 0, size: 2, read_only: }", "2: read_only has no value"},
	{"protect:\n- a.c\n-\n", "3: protect has no value"},
	{"version: 1\nprotects: a.c", `2: unknown key "protects"; did you mean "protect"?`},
	{"protect: a.c\non-violation: log", `2: unknown key "on-violation"; did you mean "on_violation"?`},
	{"protect: a.c\nzzz: 1", `2: unknown key "zzz"; expected one of: protect, exclude`},
	{"protect: a.c\nprotect: b.c", "2: protect was already given on line 1"},
	{"future: x\nversion: 2", `2: version is "2"`},
	{"protect: a.c\nsafety: spacial", `2: unknown safety "spacial"; did you mean "spatial"?`},
	{"protect: a.c\naccesses: write", `2: unknown accesses "write"; did you mean "writes"?`},
	{"version: 1\nprotect:\n\t- a.c", "3: indent with spaces"},
	{"version: 1\nprotect:\n  - a.c\n\t- b.c", "4: indent with spaces"},
	{"# *.c\nprotect:\n  - '*.h'\n  - *.c", "4: put quotes around"},
	{"version: 1\nprotect: [a.c, **/*.c]", "2: put quotes around"},
	{"version: 1\nprotect: {a,b}.c", "2: put quotes around"},
	{"protect:\n  - a.c\n  - [a-m]*.c", "3: put quotes around"},
	{"%YAML 1.2\n---\nprotect: a.c", "1: remove the %YAML line"},
	{"version: 1\nprotect: *test", "2: put quotes around"},
	{"version: 1\nprotect: \"src\\parse.c\"", "2: separate folders with /"},
	{"protect: \"src\\a.c\"", "separate folders with /"},
	{"protect: src\\*.c", "separate folders with /"},
	{"protect:\n  - 'src/[a.c'", `2: bad pattern "src/[a.c": a [ or { is not closed`},
	{"protect: a.c\nreport_options: {log_path: app.log}", "2: log_path must be stderr, syslog, journal or an absolute path"},
	{"protect: a.c\nreport_options:\n  backtrace: 65", "3: backtrace must be a number from 0 to 64"},
	{"protect: a.c\nreport_options: {fromat: json}", "format"},
	{"protect: src/**.c", "** must stand alone"},
	{"protect: a.c, b.c", "looks like several patterns"},
	{"protect:\n  a.c\n  b.c", "looks like several patterns"},
	{"protect:\n  -a.c", "put a space after the -"},
	{"protect: “a.c”", "straight quotes"},
	{"protect: ['!a.c']", "under exclude"},
	{"protect:\n- !a.c", "under exclude"},
	{"protect: '" + strings.Repeat("{a,b}", 13) + "'", "split it"},
	{"protect: caf\xe9.c", "not valid UTF-8"},
	{"protect: [[a.c]]", "protect needs a single value here, but has a list"},
	{"protect: ['']", "empty value"},
	{"protect: a.c\n---\nexclude: a.c", "2: a policy is one YAML document"},
	{"protect: a.c\n\x00", "2: found a control character"},
	{"protect: [a.c", "not valid YAML"},
	{aliasBomb(), "once its aliases are expanded"},
	{"protect: &a [*a]", "nested more than 16 deep"},
	{strings.Repeat("#", maxFileBytes+1), "larger than"},
	{"protect: a.c\nexempt: {function: f}", `2: an entry of exempt needs the key "reason"`},
	{"protect: a.c\nexempt: [f]", "2: an entry of exempt needs keys with values, as in `function: ...`"},
	{"protect: a.c\nexempt: {function: f(), reason: x}", "must be the name of one C function"},
	{"protect: a.c\nexempt: {file: a.c, line: 3, reason: x}", "2: file, line, access and marked narrow the exemption of a function"},
	{"protect: a.c\nexempt: {function: f, file: \"a.c:3\", reason: x}", "must be the end of one file's path"},
	{"protect: a.c\nexempt: {function: f, file: ../a.c, reason: x}", "must be the end of one file's path"},
	{"protect: a.c\nexempt: {function: f, line: 0, reason: x}", "must be the number of one line"},
	{"protect: a.c\nexempt: {function: f, line: 3-5, reason: x}", "must be the number of one line"},
	{"protect: a.c\nexempt: {function: f, access: reads, reason: x}", `did you mean "read"`},
	{"protect: a.c\nexempt: {function: f, line: 3, marked: true, reason: x}", "cannot go with line or access"},
	{"protect: a.c\nexempt: {struct: s, reason: x}", "2: an entry of exempt needs either function, or struct and member"},
	{"protect: a.c\nexempt: {function: f, struct: s, member: m, reason: x}", "either function, or struct and member"},
	{"protect: a.c\nmembers: array", `2: unknown members "array"; did you mean "arrays"?`},
	{"protect: a.c\nfields: {struct: s, pointer: p}", "2: an entry of fields needs either size"},
	{"protect: a.c\nfields: {struct: s, pointer: p, size: n, count: n}", "needs either size"},
	{"protect: a.c\nfields: {struct: s, pointer: p, size: p}", "both the pointer and its length"},
	{"protect: a.c\nfields: {struct: s, pointer: p, size: 16}", "size must be the name of a member"},
	{"protect: a.c\nfields: {struct: s, pointer: p, size: a..b}", "size must be the name of a member"},
	{"protect: a.c\npools: {array: a}", "2: an entry of pools needs either"},
	{"protect: a.c\npools: {array: a, piece: 8, size: 1}", "an entry of pools needs either"},
	{"protect: a.c\npools: {allocate: f, size: 1, block: 2}", "block is an argument of free"},
	{"protect: a.c\npools:\n- {allocate: f, size: 1}\n- {allocate: f, size: 2}", "4: f already has an entry"},
	{"protect: a.c\noverrides: {files: a.c, pools: {array: a, piece: 8}}", `unknown key "pools"`},
	{"protect: a.c\nallocators: {function: f, size: 0}", "counted from 1"},
	{"protect: a.c\nbounds: {function: f, argument: 1}", "either size or size_argument"},
	{"protect: a.c\nbounds: {function: f, argument: 1, size: 1, size_argument: 2}", "either size or size_argument"},
	{"protect: a.c\nbounds: {function: f, argument: 1, size: 1, element_size: 2}", "element_size goes with"},
	{"protect: a.c\nbounds: {function: f, argument: 1, size_argument: 1}", "both the pointer and its size"},
	{"protect: a.c\nbounds: {function: f, argument: 1, size: 010}", "positive number of bytes"},
	{"protect: a.c\nphysical_memory: {name: x, base: 0xffffffffffffffff, size: 2}", "past the last address"},
	{"protect: a.c\noverrides: {files: a.c, profile: x}", `unknown key "profile"`},
}

func TestMistakes(t *testing.T) {
	for _, m := range mistakes {
		if _, err := parse([]byte(m.text)); err == nil || !strings.Contains(err.Error(), m.want) {
			t.Errorf("%.60q: got %v, want %q", m.text, err, m.want)
		}
	}
}

func TestListsMayBeLeftEmpty(t *testing.T) {
	got := mustParse(t, "protect: a.c\nexclude:\n#  - b.c\nexempt:\nallocators:\nbounds:\noverrides:\nmodules:\nheaps:\nphysical_memory:\n")
	if diff := cmp.Diff(mustParse(t, "protect: a.c"), got, ignoreGlob); diff != "" {
		t.Error(diff)
	}
}

func TestSchemaMatchesReader(t *testing.T) {
	type object struct {
		Properties map[string]any
		Required   []string
	}
	var schema struct {
		object
		Definitions map[string]object
	}
	if err := json.Unmarshal([]byte(Schema), &schema); err != nil {
		t.Fatal(err)
	}
	schema.Definitions["policy"] = schema.object
	for name, fields := range map[string][]field{
		"policy": new(Policy).fields(), "override": new(Override).fields(), "exemption": new(exemptEntry).fields(),
		"allocator": new(Allocator).fields(), "bound": new(boundEntry).fields(), "window": new(Window).fields(),
		"module": new(ModuleRule).fields(),
		"heap":   new(Heap).fields(), "field": new(fieldEntry).fields(), "pool": new(Pool).fields(),
	} {
		var keys, needed []string
		for _, f := range fields {
			if keys = append(keys, f.key); f.required {
				needed = append(needed, f.key)
			}
		}
		slices.Sort(keys)
		got := schema.Definitions[name]
		if diff := cmp.Diff(keys, slices.Sorted(maps.Keys(got.Properties))) + cmp.Diff(needed, got.Required); diff != "" {
			t.Errorf("%s (-reader +schema):\n%s", name, diff)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(everyKey))
	for _, m := range mistakes {
		f.Add([]byte(m.text[:min(len(m.text), 200)]))
	}
	positioned := regexp.MustCompile(`^[1-9][0-9]*: `)
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := parse(data)
		if err != nil && !positioned.MatchString(err.Error()) {
			t.Fatalf("no line in %q", err)
		} else if err == nil && p.Decide("src/a.c").Safety == "" {
			t.Fatal("a decision with no safety level")
		}
	})
}
