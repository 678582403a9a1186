package candidates

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aegis/policy"
)

var project = map[string]string{
	"types.h": `
typedef struct record_st { int type; unsigned int length; unsigned off; unsigned char *data; } RECORD;
typedef struct { struct node **items; size_t used, room; } vector_t;
struct blob { unsigned length; char *data; };
struct message { int nparts; short parts[]; };
struct unrelated { char *name; int colour; struct record_st size; };
struct annotated { int len; char *buf __attribute__((counted_by(len))); };
struct arena { char *memory; size_t top; };`,
	"use.c": `
void echo(struct session *s, char *to) { RECORD *r = s->in; send(&r->data[0], r->length); }
void grow(vector_t *v) {
  v->items = realloc(v->items, v->room * sizeof *v->items);
  for (size_t i = 0; i < v->used; i++) visit(v->items[i]);
}
long sum(const int *values, int n) { long t = 0; for (int i = 0; i < n; i++) t += values[i]; return t; }
void greet(const char *name, int times) { while (times--) puts(name); }
void *arena_take(struct arena *a, size_t bytes) { a->top += bytes; return a->memory + a->top - bytes; }
void *zero_alloc(struct arena *a, size_t size) { void *p = arena_take(a, size); return memset(p, 0, size); }
void *pool_xmalloc(size_t size) { return malloc(size); }
void *array_push(struct array *a, int n) { a->last += n * a->each; return a->last; }`,
}

func write(t testing.TB, files map[string]string) string {
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func entries(found []Candidate) (lines []string) {
	for _, c := range found {
		lines = append(lines, c.Key+" "+c.Entry)
	}
	return lines
}

func TestFind(t *testing.T) {
	found := Find(write(t, project), nil)
	want := []string{
		"fields {struct: vector_t, pointer: items, count: room}",
		"fields {struct: record_st, pointer: data, size: length}",
		"fields {struct: message, pointer: parts, count: nparts}",
		"fields {struct: blob, pointer: data, size: length}",
		"pools {allocate: arena_take, size: 2}",
		"pools {allocate: zero_alloc, size: 2}",
		"bounds {function: sum, argument: 1, size_argument: 2, element_size: 4}",
	}
	if diff := cmp.Diff(want, entries(found)); diff != "" {
		t.Fatal(diff)
	}
	if !slices.Contains(found[1].Evidence, "use.c:2: `data` is passed with `length`") || len(found[3].Evidence) != 1 {
		t.Errorf("the use should count for record_st alone: %q, %q", found[1].Evidence, found[3].Evidence)
	}
}

func TestWhatThePolicyHasIsLeftOut(t *testing.T) {
	dir := write(t, project)
	text := "protect: use.c\nfields: {struct: RECORD, pointer: data, size: length}\npools: {allocate: arena_take, size: 2}\n"
	p, err := policy.Load(filepath.Join(write(t, map[string]string{"aegis.yaml": text}), "aegis.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	if got := strings.Join(entries(Find(dir, p)), "\n"); strings.Contains(got, "record_st") || strings.Contains(got, "arena_take") || !strings.Contains(got, "zero_alloc") {
		t.Error(got)
	}
}

// Whatever the sources hold, each candidate is an entry that a policy accepts.
func FuzzFind(f *testing.F) {
	f.Add(project["types.h"] + project["use.c"])
	f.Add("struct { } ; struct a { int n , ; ) } ] typedef typedef struct a")
	f.Add("void *f(size_t size) { a->b[ (( } int g(char *p, int len) { p[")
	f.Fuzz(func(t *testing.T, source string) {
		dir := write(t, map[string]string{"a.c": source})
		for _, c := range Find(dir, nil) {
			if strings.ContainsFunc(c.Entry, func(r rune) bool { return r > '~' }) {
				continue // A policy must be UTF-8, and a source need not be.
			}
			path := filepath.Join(write(t, map[string]string{"aegis.yaml": "protect: a.c\n" + c.Key + ": " + c.Entry}), "aegis.yaml")
			if _, err := policy.Load(path); err != nil {
				t.Errorf("%s: %v", c.Entry, err)
			}
		}
	})
}
