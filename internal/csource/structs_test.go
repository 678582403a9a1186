package csource

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// Each member is shown as its name and what it is; ! marks one that can take no attribute.
var definitions = []struct{ source, want string }{
	{"struct a { int x, *y; char z[1'000]; };", "a: x y* z[]"},
	{"typedef struct { unsigned f : 2, : 0; int (*call)(int, int); } t, *p;", "t: f: : _"},
	{"struct __attribute__((packed)) a <% int x %>;", "a: x"},
	{"struct a { union { int u; }; enum { B, C } e; _Static_assert(1, \",\"); ; };", ": u | a: _! e _!"},
	{"struct a { int n; int v[] __attribute__((__counted_by__(n))), *w; };", "a: n v[]/n w*"},
	{"struct a *f(struct b x) { int y; } struct c g(void) { } struct d v = { 1, 2 };", ""},
	{"#define S struct no { int x; }\nstruct a { /* ; */ int x;\n#pragma pack(1, 2)\n};", "a: x"},
}

func show(structs []*Struct) string {
	var shown []string
	for _, s := range structs {
		text := strings.Join(s.Names, ",") + ":"
		for _, m := range s.Members {
			if text += " " + m.Name + strings.Repeat("*", m.Pointers); m.Name == "" && !m.BitField {
				text = strings.TrimSuffix(text, "*") + "_"
			}
			for _, mark := range []struct {
				holds bool
				text  string
			}{{m.Array, "[]"}, {m.BitField, ":"}, {m.Counter != "", "/" + m.Counter}, {!m.Declares && !m.BitField, "!"}} {
				if mark.holds {
					text += mark.text
				}
			}
		}
		shown = append(shown, text)
	}
	return strings.Join(shown, " | ")
}

func TestStructs(t *testing.T) {
	for _, d := range definitions {
		structs, _ := Structs(Tokenize([]byte(d.source)).Code())
		if diff := cmp.Diff(d.want, show(structs)); diff != "" {
			t.Errorf("%s: %s", d.source, diff)
		}
	}
}

func TestTokensFollowLineMarkers(t *testing.T) {
	var got []string
	for _, token := range Tokenize([]byte("a /*\n*/ b\n# 40 \"x.h\" 1\nc\n#pragma once\nd")).Code() {
		got = append(got, fmt.Sprint(token.Text, token.Line))
	}
	if diff := cmp.Diff([]string{"a1", "b2", "c40", "d42"}, got); diff != "" {
		t.Error(diff)
	}
}

// Attributes are inserted where a member ends, so that must be a separator.
func FuzzStructs(f *testing.F) {
	for _, d := range definitions {
		f.Add(d.source)
	}
	f.Fuzz(func(t *testing.T, source string) {
		code := Tokenize([]byte(source)).Code()
		Functions(code)
		structs, _ := Structs(code)
		for _, s := range structs {
			for _, m := range s.Members {
				if !strings.ContainsRune(",;}%", rune(source[m.End])) {
					t.Fatalf("%q ends at %q", m.Name, source[m.End:])
				}
			}
		}
	})
}
