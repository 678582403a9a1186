package csource

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const sample = `#ifndef GUARD
#define GUARD
#include "a.c"
#  if 0
# include /* why */ <b.h>
#endif
#include NAME
/* #include "no.c"
   int commented(void) {} */
#define WRAP(x) in_macro(x) /* runs
   past_the_end(void) {} */
extern "C" {
struct point { int x; } origin = { 1 };
int declared(int);
static char *
helper(const char *s) { return "quoted(void) {"; }
#ifdef WIDE
long twice(long n) {
#else
int twice(int n) {
#endif
    if (n) { return '}'; }
}
__attribute__((cold)) void last(void (*callback)(int)) { called(); }
}
#endif
`

func TestScan(t *testing.T) {
	o := Scan([]byte(sample))
	diff := cmp.Diff([]Include{{"a.c", true, false}, {"b.h", false, true}, {}}, o.Includes) +
		cmp.Diff(map[string]bool{"helper": true, "twice": false, "last": false}, o.Functions) +
		cmp.Diff(map[string]bool{"GUARD": true, "WRAP": true}, o.Macros)
	if diff != "" {
		t.Error(diff)
	}
	for name, want := range map[string]bool{"declared": true, "called": true, "in_macro": true, "commented": false, "quoted": false, "past_the_end": false} {
		if o.Names[name] != want {
			t.Errorf("%s is a name: got %t", name, !want)
		}
	}
}

func TestMayInclude(t *testing.T) {
	t.Chdir(t.TempDir())
	write := func(path, text string) {
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			t.Fatal(err)
		} else if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for path, text := range map[string]string{
		"lib/wanted.c": "", "other.c": "", "lib/all.h": `#include "wanted.c"`, "loop.h": `#include "./lib/../loop.h"`,
		"first/all.h": "#include_next <all.h>", "hides/all.h": "",
	} {
		write(path, text)
	}
	for _, c := range []struct {
		text   string
		search Search
		want   bool
	}{
		{`#include "lib/wanted.c"`, Search{}, true},
		{`#include "other.c"`, Search{}, false},
		{"\uFEFF # include \\\r\n\"lib/wanted.c\"", Search{}, true},
		{"int a;\r/* */ #import \"lib/all.h\"", Search{}, true},
		{`char *s = "#include <lib/wanted.c>";`, Search{Dirs: []string{"."}}, false},
		{`#include <wanted.c>`, Search{Dirs: []string{"lib"}}, true},
		{`#include <wanted.c>`, Search{QuoteDirs: []string{"lib"}}, false},
		{`#include <all.h>`, Search{Dirs: []string{"first", "lib"}}, true},
		{`#include <all.h>`, Search{Dirs: []string{"hides", "lib"}}, false},
		{`#include "loop.h"`, Search{}, false},
		{``, Search{Forced: []string{"lib/all.h"}}, true},
		{`#include IMPL`, Search{Defines: []string{`IMPL="lib/wanted.c"`}}, true},
		{`#include IMPL`, Search{Defines: []string{`IMPL="loop.h"`}}, false},
		{"#define ALL <lib/all.h>\n#include ALL", Search{Dirs: []string{"."}}, true},
		{"#include QUOTE(NAME.c)", Search{}, true},
		{`#define FILE "lib/wanted.c"`, Search{}, false},
	} {
		write("main.c", c.text)
		if got := c.search.MayInclude("main.c", func(path string) bool { return path == "lib/wanted.c" }); got != c.want {
			t.Errorf("%q with %v: got %t", c.text, c.search, got)
		}
	}
}

func TestEntered(t *testing.T) {
	text := "# 1 \"a.c\"\n# 1 \"b \\\"x\\\".c\" 1\n# 7 \"renamed.c\"\n#pragma \"no.c\" 1\n# 2 \"a.c\" 2\n# 1 \"c.h\" 1 3\n# 1 \"c.h\" 1 3\n"
	if got := strings.Join(Entered([]byte(text)), "|"); got != `b "x".c|c.h` {
		t.Errorf("got %s", got)
	}
}

func FuzzScan(f *testing.F) {
	for i := 0; i < len(sample); i += 7 {
		f.Add([]byte(sample[:i]))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		Entered(text)
		o := Scan(text)
		for name := range o.Functions {
			if !o.Names[name] {
				t.Errorf("the function %q is no identifier", name)
			}
		}
	})
}
