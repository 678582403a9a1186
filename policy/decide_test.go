package policy

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestPatterns(t *testing.T) {
	for _, c := range []struct{ pattern, matches, misses string }{
		{"a.c", "a.c", "src/a.c"},
		{"./src//a.c", "src/a.c", "a.c"},
		{"*.c", "a.c", "src/a.c"},
		{"src/*", "src/a.c", "src/deep/a.c"},
		{"src/**/*.c", "src/a.c", "srcs/a.c"},
		{"**/*.c", "../out/a.c", "a.h"},
		{"src", "src/deep/a.c", "srcs/a.c"},
		{"*/gen/", "x/gen/deep/a.c", "x/a.c"},
		{"{a,b}.c", "b.c", "c.c"},
		{"../src/*.c", "../src/a.c", "src/a.c"},
		{"/top/*.c", "../a.c", "a.c"},
		{Literal("[x]*{y}?.c .c"), "[x]*{y}?.c .c", "xay?.c .c"},
	} {
		p, err := NewPattern(c.pattern)
		if err != nil || !p.Match("/top/project", c.matches) || p.Match("/top/project", c.misses) {
			t.Errorf("%q should match %q and not %q (error: %v)", c.pattern, c.matches, c.misses, err)
		}
	}
}

func TestLaterOverridesWin(t *testing.T) {
	p := mustParse(t, `protect: "*.c"
exempt: {function: f, reason: x}
overrides:
  - {files: "a*.c", safety: temporal, on_violation: log}
  - {files: ab.c, on_violation: trap, exempt: {function: g, reason: y}}`)
	for file, want := range map[string]Settings{
		"b.c":  {Safety: "spatial", OnViolation: "abort", Exempt: []Exemption{{"f", "x"}}},
		"a.c":  {Safety: "temporal", OnViolation: "log", Exempt: []Exemption{{"f", "x"}}},
		"ab.c": {Safety: "temporal", OnViolation: "trap", Exempt: []Exemption{{"f", "x"}, {"g", "y"}}},
	} {
		if diff := cmp.Diff(want, p.Decide(file).Settings); diff != "" {
			t.Errorf("%s: %s", file, diff)
		}
	}
}

func TestAnOverrideRestoresReads(t *testing.T) {
	p := mustParse(t, "protect: '*.c'\naccesses: writes\noverrides: {files: parser.c, accesses: all}")
	if a, parser := p.Decide("a.c").Accesses, p.Decide("parser.c").Accesses; a != "writes" || parser != "" {
		t.Errorf("a.c has %q and parser.c has %q", a, parser)
	}
}

// tree makes files. A content of "-> target" makes a link.
func tree(t *testing.T, files map[string]string) string {
	root := t.TempDir()
	for name, content := range files {
		path := filepath.Join(root, name)
		err := os.MkdirAll(filepath.Dir(path), 0o755)
		if target, ok := strings.CutPrefix(content, "-> "); ok && err == nil {
			err = os.Symlink(target, path)
		} else if err == nil {
			err = os.WriteFile(path, []byte(content), 0o644)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return root
}

func TestFinder(t *testing.T) {
	root := tree(t, map[string]string{
		"p/aegis.yaml": "protect: '**/*.c'\nexclude: gen", "p/a.c": "", "p/gen/g.c": "", "p/gen/link.c": "-> ../a.c",
		"p/sub/aegis.yaml": "protect: []", "p/sub/s.c": "",
		"alias": "-> p", "deep": "-> p/gen", "free/f.c": "", "free/link.c": "-> ../p/gen/g.c",
		"build/aegis.yaml": "protect: ../free/*.c",
	})
	for _, c := range []struct {
		cwd, explicit, file string
		protected           bool
		policy              string // its folder
	}{
		{"free", "", "../p/a.c", true, "p"},
		{"build", "", "../p/gen/g.c", false, "p"},
		{"p", "", "sub/s.c", false, "sub"},
		{"p", "aegis.yaml", "sub/s.c", true, "p"},
		{"build", "", "../free/f.c", true, "build"},
		{"p/sub", "", "../../free/f.c", false, "sub"},
		{"free", "", "f.c", true, ""},
		{"free", "", "-", true, ""},
		{"p", "", "-", false, "p"},
		{"p", "", "gen/link.c", true, "p"},
		{"free", "", "link.c", false, "p"},
		{".", "", "deep/../a.c", true, "p"},
		{".", "p/aegis.yaml", "alias/gen/g.c", false, "p"},
		{".", "alias/aegis.yaml", "p/gen/g.c", false, "alias"},
	} {
		t.Chdir(filepath.Join(root, c.cwd))
		d, err := (&Finder{Explicit: c.explicit}).Decide(c.file)
		folder := ""
		if d.Policy != nil {
			folder = filepath.Base(d.Policy.Dir())
		}
		if err != nil || d.Protected != c.protected || folder != c.policy {
			t.Errorf("%+v: got protected %t by %q, error %v", c, d.Protected, folder, err)
		}
	}
}

func TestUnreadablePolicyIsAnError(t *testing.T) {
	root := tree(t, map[string]string{"dangling/aegis.yaml": "-> gone", "folder/aegis.yaml/x": ""})
	for _, dir := range []string{"dangling", "folder"} {
		if d, err := new(Finder).Decide(filepath.Join(root, dir, "a.c")); err == nil {
			t.Errorf("%s: got %+v and no error", dir, d)
		}
	}
}
