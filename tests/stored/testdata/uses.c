/* Each function leans on another part of the runtime. It stays in bounds if over is 0.
 * The stored objects were made from this file, so its lines must not move. */
#include <stdlib.h>
#include <string.h>

#define APART __attribute__((noinline))

struct box { long a, b, c, d, e; char *text; };
extern int outside[4]; /* defined by whoever links this */
static char *volatile kept;
static void *(*volatile copy)(void *, const void *, size_t) = memcpy;

static APART long fields(volatile struct box *b) { return b->a + b->b + b->c + b->d + b->e; }
static APART long sum(const int *p, int n) {
  long total = 0;
  for (int i = 0; i < n; i++) total += p[i];
  return total;
}
static APART void append(struct box *b, int n) {
  for (int i = 0; i < n; i++) b->text[b->a++] = 'x';
}

static long heap(int over) { return kept = calloc(8, 1), kept[7 + over]; }
static long record(int over) { return fields(calloc(5 - over, sizeof(long))); }
static long loop(int over) { return sum(calloc(100, sizeof(int)), 100 + over); }
static long memo(int over) {
  struct box b = {.text = calloc(9, 1)};
  return append(&b, 9 + over), b.a;
}
static long stack(int over) {
  char local[6] = "";
  return kept = local, kept[5 + over];
}
static long global(int over) { return outside[3 + over] + outside[1]; }
static long range(int over) { return kept = malloc(8), memset(kept, 1, 8 + over), kept[0]; }
static long string(int over) { return kept = calloc(4, 1), memset(kept, 'x', 3 + over), strlen(kept); }
static long indirect(int over) { return kept = malloc(4), copy(kept, "abcdefgh", 4 + over), kept[0]; }
static long stray(int over) { return kept = calloc(4, 1), kept += 1000, kept[-997 + over]; }
static long grown(int over) { return kept = realloc(calloc(3, 1), 5), kept[4 + over] = 1; }
static long twice(int over) { return kept = malloc(1), free(kept), free(over ? kept : NULL), 0; }
static long freed(int over) { return kept = calloc(1, 1), free(over ? kept : NULL), kept[0]; }

static long (*const uses[])(int) = {heap, record, loop, memo, stack, global, range, string, indirect, stray, grown, twice, freed};

long use(int which, int over, char *scratch) { return *scratch = 0, uses[which](over); }
