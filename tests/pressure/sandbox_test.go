package pressure

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"aegis/tests/support/difftest"
	"aegis/tests/support/testenv"
)

// listedCalls returns the names in each row of the manual's first table.
func listedCalls(t *testing.T) map[string][]string {
	page, err := os.ReadFile(filepath.Join(testenv.Root(), "docs/system-calls.md"))
	if err != nil {
		t.Fatal(err)
	}
	table, _, _ := strings.Cut(string(page), "\n## ")
	rows := map[string][]string{}
	for line := range strings.Lines(table) {
		if cells := strings.Split(line, "|"); len(cells) == 5 && strings.Contains(cells[2], "`") {
			rows[strings.Trim(cells[1], " `")] = strings.FieldsFunc(cells[2], func(c rune) bool { return strings.ContainsRune(" ,`", c) })
		}
	}
	return rows
}

func TestEverySystemCallIsListed(t *testing.T) {
	listed, found := []string{"mmap2", "fstat64", "fstatat64"}, 0
	for _, names := range listedCalls(t) {
		listed = append(listed, names...)
	}
	call := regexp.MustCompile(`(?:define )?\b(?:SYSTEM|IF_ALLOWED)\((\w+),`)
	err := filepath.WalkDir(filepath.Join(testenv.Root(), "toolchain/runtime/src"), func(path string, _ fs.DirEntry, err error) error {
		text, _ := os.ReadFile(path)
		for _, match := range call.FindAllStringSubmatch(string(text), -1) {
			if found++; !strings.HasPrefix(match[0], "define") && !slices.Contains(listed, match[1]) {
				t.Errorf("%s calls %s, which the manual does not list", path, match[1])
			}
		}
		return err
	})
	if err != nil || found < 20 {
		t.Errorf("found %d calls: %v", found, err)
	}
}

func numbers(names []string) string { return "SYS_" + strings.Join(names, ",SYS_") }

// A sandbox says what the filter allows and what it fails with an error. Any other call kills the process.
type sandbox struct {
	name, safety, flags string
	allowed, refused    []string
	faulty              bool
	signal              syscall.Signal
}

func TestListedCallsAreEnough(t *testing.T) {
	rows := listedCalls(t)
	spatial, temporal := rows["spatial"], slices.Concat(rows["spatial"], rows["temporal"])
	for _, s := range []sandbox{
		{name: "spatial", safety: "spatial", allowed: spatial},
		{name: "temporal", safety: "temporal", allowed: temporal},
		{name: "sealed", safety: "sealed", allowed: slices.Concat(temporal, rows["sealed"])},
		{name: "another allocator", safety: "spatial", flags: "-ljemalloc", allowed: slices.Concat(spatial, rows["Another allocator"])},
		{name: "a report", safety: "spatial", allowed: slices.Concat(spatial, rows["A report"]), faulty: true, signal: syscall.SIGABRT},
		{name: "an unseen filter", safety: "spatial", flags: "-DUNSEEN", allowed: slices.Concat(spatial, rows["The shadow"], rows["A report"], rows["Its delivery"]), faulty: true, signal: syscall.SIGABRT},
		{name: "refusals", safety: "temporal", allowed: temporal, refused: []string{"openat", "process_vm_readv", "mincore", "madvise", "prlimit64"}},
		{name: "too few", safety: "temporal", allowed: spatial, signal: syscall.SIGSYS},
	} {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			s.run(t)
		})
	}
}

func (s sandbox) run(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata/sandbox")); err != nil {
		t.Fatal(err)
	}
	protected := []string{"sum.c", "work.c"}
	if s.safety == "sealed" {
		protected = protected[:1]
	}
	difftest.Write(t, filepath.Join(dir, "aegis.yaml"), "protect: ["+strings.Join(protected, ", ")+"]\nsafety: "+s.safety+"\n")
	args := []string{"-O1", "-pthread", "-DALLOWED=" + numbers(s.allowed), "-DREFUSED=" + numbers(append(s.refused, "kill")), "main.c", "work.c", "sum.c", "-o", "app"}
	difftest.MustCompile(t, dir, difftest.Host(t).Protected, append(args, strings.Fields(s.flags)...)...)
	difftest.MustProtect(t, filepath.Join(dir, "app"), protected...)
	command := []string{filepath.Join(dir, "app")}
	if s.faulty {
		command = append(command, "faulty")
	}
	r := difftest.Run(t, dir, time.Minute, command...)
	if r.Signal != s.signal || s.signal == 0 && r.Status != 0 || s.faulty != strings.Contains(r.Stderr, " in work ") {
		t.Error(r)
	}
}
