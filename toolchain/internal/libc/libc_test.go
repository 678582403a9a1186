package libc

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the generated files of the runtime")

const runtimeDir = "../../runtime"

func TestGeneratedFilesAreCurrent(t *testing.T) {
	for name, want := range runtimeFiles() {
		path := filepath.Join(runtimeDir, "src/libc", name)
		if *update {
			if err := os.WriteFile(path, []byte(want), 0o666); err != nil {
				t.Fatal(err)
			}
		}
		if got, _ := os.ReadFile(path); string(got) != want {
			t.Errorf("%s is out of date: run go generate ./toolchain/internal/libc", path)
		}
	}
}

func TestEachNameHasOneRowThatFitsItself(t *testing.T) {
	for _, f := range functions() {
		if Find(f.Name, f.signature()) != f {
			t.Errorf("%s does not find its own row", f.Name)
		}
	}
}

func TestEveryCheckIsUsed(t *testing.T) {
	used := map[*check]bool{}
	for _, f := range functions() {
		for _, r := range f.Rules {
			used[r.check] = true
		}
	}
	for i := range checks {
		if !used[&checks[i]] {
			t.Errorf("no row uses %s", checks[i].name)
		}
	}
}

// The runtime indexes a call's arguments on the strength of its shape.
func TestEqualShapesHaveEqualArity(t *testing.T) {
	arity := map[Shape]int{}
	for _, f := range targets() {
		s := shapeOf(f.signature())
		if n, seen := arity[s]; seen && n != len(f.params) {
			t.Errorf("the shape of %s collides with one of %d parameters", f.Name, n)
		}
		arity[s] = len(f.params)
	}
}

func TestFind(t *testing.T) {
	const p, i, l = Pointer, Int32, Int64
	for _, c := range []struct {
		name  string
		call  Signature
		found bool
	}{
		{"memcpy", Signature{p, []Type{p, p, l}, false, l}, true},
		{"memcpy", Signature{p, []Type{p, p, i}, false, i}, true},
		{"memcpy", Signature{p, []Type{p, p, i}, false, l}, false},
		{"__memcpy_chk", Signature{p, []Type{p, p, l, l}, false, l}, true},
		{"__memcpy_chk", Signature{p, []Type{p, p, l}, false, l}, false},
		{"__sprintf_chk", Signature{i, []Type{p, i, l, p}, true, l}, true},
		{"__isoc23_sscanf", Signature{i, []Type{p, p}, true, l}, true},
		{"sscanf", Signature{i, []Type{p, p}, false, l}, false},
		{"vprintf", Signature{i, []Type{p, i}, false, i}, true},
		{"getline", Signature{i, []Type{p, i}, false, l}, false},
		{"index", Signature{i, []Type{p, i}, false, l}, false},
		{"main", Signature{i, nil, false, l}, false},
	} {
		if got := Find(c.name, c.call) != nil; got != c.found {
			t.Errorf("Find(%s, %v) found = %v", c.name, c.call, got)
		}
	}
}

func TestArgumentRoles(t *testing.T) {
	roles := func(name string, has func(*Function, int) bool) (list []int) {
		for i := range 6 {
			if has(byName()[name], i) {
				list = append(list, i)
			}
		}
		return list
	}
	for _, c := range []struct {
		name              string
		examined, retains []int
	}{
		{"strtol", []int{0, 1}, []int{0}},
		{"__fread_chk", []int{0}, nil},
		{"fprintf", []int{1, 2, 3, 4, 5}, nil},
		{"qsort", []int{0}, []int{0, 3}},
	} {
		if got := roles(c.name, (*Function).Examines); !slices.Equal(got, c.examined) {
			t.Errorf("%s examines %v, want %v", c.name, got, c.examined)
		}
		if got := roles(c.name, (*Function).Retains); !slices.Equal(got, c.retains) {
			t.Errorf("%s retains %v, want %v", c.name, got, c.retains)
		}
	}
}

func TestConstantTextSparesChecks(t *testing.T) {
	pointer, number := Arg{Native: "p", Value: "p", Base: "b", Size: "n"}, Arg{Native: "i", Value: "i"}
	text := func(bytes string) Arg { a := pointer; a.Text = bytes; return a }
	for _, c := range []struct {
		name string
		args []Arg
		want string
	}{
		{"puts", []Arg{text("a\x00")}, ""},
		{"puts", []Arg{text("a")}, "string"},
		{"wcslen", []Arg{text("a\x00\x00\x00")}, "string"},
		{"strcpy", []Arg{pointer, text("a\x00")}, "copy"},
		{"printf", []Arg{text("%-3d%% %.2f\x00"), number, number}, ""},
		{"printf", []Arg{text("%d %d\x00"), number}, "print"},
		{"printf", []Arg{text("%s %.*s %s\x00"), pointer, number, pointer, text("\x00")}, "string string"},
		{"printf", []Arg{text("%s\x00"), number}, "print"},
		{"printf", []Arg{text("%ls\x00"), pointer}, "print"},
		{"printf", []Arg{text("%n\x00"), pointer}, "print"},
		{"printf", []Arg{text("%1$s\x00"), pointer}, "print"},
		{"printf", []Arg{text("%d"), number}, "print"},
		{"vprintf", []Arg{text("%s\x00"), pointer}, "print"},
	} {
		var names []string
		for _, r := range byName()[c.name].RulesFor(c.args) {
			names = append(names, r.check.name)
		}
		if got := strings.Join(names, " "); got != c.want {
			t.Errorf("%s%v: checks %q, want %q", c.name, c.args, got, c.want)
		}
	}
}

func TestBadRowsAreRefused(t *testing.T) {
	for want, r := range map[string]row{
		"unknown type":    {"f", "int(pointer s)", ""},
		"unknown name":    {"f", "int(ptr s)", "read(s,n)"},
		"unknown check":   {"f", "int(ptr s)", "strng(s)"},
		"the check takes": {"f", "int(ptr s, size n)", "string(n,s,narrow)"},
	} {
		if _, err := r.parse(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", r, err, want)
		}
	}
}
