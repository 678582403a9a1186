// Each function is one line. Its comment lists all that the generated C may spend on it, in any order:
//
//   check       a bounds check            range   a check of variable length
//   descriptor  one against a descriptor  covered one that the fast copy of its loop leaves out
//   lookup      bounds from an address    cached  the same, remembered across passes
//   frame       locals made known to the runtime, and `late` if only on the paths that need it
//   stray       a test of a leaving pointer
//   skip        a search that passes over ordinary bytes before a loop
//
// They come in pairs: one where the work goes, and a near twin where it must stay.
#include <stddef.h>
#include <string.h>

#define APART __attribute__((noinline))
struct pair { int a, b; };
struct wide { int f[8]; };
struct node { struct node *next; int value; };
struct sink { char *out; size_t used; };
int table[256], smaller[255];
extern int elsewhere[256];
char *volatile stored;
void unknown(void);
extern void (*native)(char *);

// A known size, and an offset that cannot reach it.
int constant_inside(void) { return table[255]; } // spends:
int constant_declared(void) { return elsewhere[255]; } // spends: descriptor
int byte_index(unsigned char c) { return table[c]; } // spends:
int byte_index_short(unsigned char c) { return smaller[c]; } // spends: check
int signed_index(signed char c) { return table[c]; } // spends: check
int masked(unsigned x) { return table[x & 255]; } // spends:
int masked_wide(unsigned x) { return table[x & 511]; } // spends: check
int shifted(unsigned x) { return table[x >> 24]; } // spends:
int shifted_less(unsigned x) { return table[x >> 23]; } // spends: check
int modulo(unsigned x) { return smaller[x % 255]; } // spends:
int modulo_more(unsigned x) { return smaller[x % 257]; } // spends: check
int below_start(unsigned char c) { return (table - 1)[c]; } // spends: check

// Dominated checks.
long inside(long *p) { long x = *p; unknown(); return x + ((int *)p)[1]; } // spends: check
int between(int *p) { int x = p[0]; unknown(); x += p[4]; unknown(); return x + p[2]; } // spends: descriptor descriptor descriptor
int on_every_path(int *p, int c) { int x = *p; if (c) unknown(); return x + *(volatile int *)p; } // spends: check
int on_one_path(int *p, int c) { if (c) *(volatile int *)p = 1; unknown(); return *p; } // spends: check check

// Neighbouring checks.
int neighbours(struct pair *p) { return p->a + p->b; } // spends: check
int same_element(struct pair *p, int i) { return p[i].a + p[i].b; } // spends: check
int same_cell(struct pair (*p)[3], int i, int j) { return p[i][j].a + p[i][j].b; } // spends: check
int other_element(struct pair *p, int i, int j) { return p[i].a + p[j].b; } // spends: check check
int other_widening(struct pair *p, int i) { return p[i].a + p[(unsigned)i].b; } // spends: check check
int other_scale(struct pair *p, int i) { return p[i].a + ((struct wide *)p)[i].f[1]; } // spends: check check
int volatile_neighbours(volatile struct pair *p) { return p->a + p->b; } // spends: check check
int other_objects(struct pair *p, struct pair *q) { return p->a + q->b; } // spends: check check

// Descriptors.
void many_fields(volatile struct wide *p) { p->f[0] = p->f[1] + p->f[2] + p->f[3] + p->f[4]; } // spends: descriptor descriptor descriptor descriptor descriptor
void fields_before(volatile struct wide *p) { p[-1].f[4] = p[-1].f[0] + p[-1].f[1] + p[-1].f[2] + p[-1].f[3]; } // spends: check check check check check

// Bounds are looked up only where they are used.
int compared(struct node *n) { return n->next == NULL; } // spends: check
int followed(struct node *n) { return n->next->value; } // spends: check extent check
int indexed(struct node *n, int i) { return n->next[i].value; } // spends: check lookup check
static APART int is_odd(char *p) { return (size_t)p & 1; } // spends:
static APART int second(char *p, int i) { return p[i]; } // spends: check
int passed_unused(char **p) { return is_odd(*p); } // spends: check
int passed_used(char **p, int i) { return second(*p, i); } // spends: check lookup

// Strays.
void stored_unchanged(struct sink *s) { s[1].out = s->out; } // spends: check
void stored_moved(struct sink *s) { s[1].out = s->out + 1; } // spends: check extent stray
void stored_back(struct sink *s) { s[1].out = s->out - 1; } // spends: check lookup stray

// Only locals that escape are entered in the runtime's list.
int local_lent(int i) { char b[8] = "abcdefg"; b[i & 7] = 0; return second(b, i); } // spends:
int local_released(int i) { char b[8] = "abcdefg"; native(b); return b[i & 7]; } // spends: descriptor frame
void local_seldom(int i) { char b[8]; if (i) stored = b, unknown(); } // spends: late frame
void local_always(int i) { char b[8]; stored = b; if (i) unknown(); } // spends: frame

// Range tests.
long upward(int *a, int n) { long s = 0; for (int i = 0; i < n; i++) s += a[i]; return s; } // spends: covered
long downward(int *a, long n) { long s = 0; while (n-- > 0) s = 3 * s + a[n]; return s; } // spends: covered
long stepped(int *p, int *end) { long s = 0; for (; p < end; p += 3) s += *p; return s; } // spends: covered
long strided(int *a, size_t n, size_t step) { long s = 0; for (size_t i = 0; i < n; i += step) s += a[i]; return s; } // spends: covered
long triangle(int *a, int n) { long s = 0; for (int i = 0; i < n; i++) for (int j = 0; j < i; j++) s += a[i * n + j]; return s; } // spends: covered
long bytes_index(int *a, unsigned char *k, int n) { long s = 0; for (int i = 0; i < n; i++) s += a[k[i]]; return s; } // spends: covered covered
long words_index(int *a, int *k, int n) { long s = 0; for (int i = 0; i < n; i++) s += a[k[i]]; return s; } // spends: covered check
long squares(int *a, long n) { long s = 0; for (long i = 0; i < n; i++) s += a[i * i]; return s; } // spends: check
long until_zero(int *a) { long s = 0; do s++; while (*a++); return s; } // spends: check
long with_call(int *a, int n) { long s = 0; for (int i = 0; i < n; i++) unknown(), s += a[i]; return s; } // spends: check

// Scans.
long to_newline(char *p) { long n = 0; while (p[n] && p[n] != '\n') n++; return n; } // spends: skip check
long to_wanted(char *p, char c) { long n = 0; while (p[n] != c) n++; return n; } // spends: skip check
long to_control(char *p) { long n = 0; while (p[n] >= ' ') n++; return n; } // spends: check
long to_volatile(volatile char *p) { long n = 0; while (p[n] != '\n') n++; return n; } // spends: check
long every_second(char *p) { long n = 0; while (p[n] != '\n') n += 2; return n; } // spends: check
long summing(char *p) { long s = 0; char c; do s += c = *p++; while (c != '\n'); return s; } // spends: check
long to_five(char *p) { for (long n = 0;; n++) switch (p[n]) case 0: case 2: case 4: case 6: case 9: return n; } // spends: check

// A pointer that is loaded again on every pass.
void reloaded(char **slot, long n) { for (long i = 0; i < n; i++) (*slot)[i * i] = 1; } // spends: covered cached check
void reloaded_after_call(char **slot, long n) { for (long i = 0; i < n; i++) unknown(), (*slot)[i * i] = 1; } // spends: descriptor lookup check

void fixed_copy(void *from) { memcpy(table, from, 200); } // spends: check
void variable_copy(void *from, size_t n) { memcpy(table, from, n); } // spends: range range

// A function that is mostly accesses is not copied into its callers.
static void touch_often(volatile int *p) { *p = *p + *p + *p + *p + *p + *p + *p + *p + *p + *p + *p; } // spends: check
static void touch_twice(volatile int *p) { *p = *p; }
void calls_bulky(int *p, int *q) { touch_often(p), touch_often(q); } // spends:
void calls_slight(int *p, int *q) { touch_twice(p), touch_twice(q); } // spends: check check
