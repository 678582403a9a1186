// Runs each generated loop on many seeded inputs, and prints its result or its first violation.
#include <aegis.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

typedef long loop(char *a, char *b, long from, long to, long step, long scale);
extern loop *const loops[];

static jmp_buf stopped;
static char *blocks[2];

static enum aegis_action show(const struct aegis_violation *v) {
  printf("stop line %u write %d of %zu at %ld in %c\n", v->line, v->is_write, v->length,
         (long)((const char *)v->address - (const char *)v->object), v->object == blocks[0] ? 'a' : 'b');
  longjmp(stopped, 1);
}

static unsigned long long state = 1;
static long below(long n) { return (state = state * 6364136223846793005u + 1442695040888963407u, state >> 33) % n; }

// Mostly small, and sometimes next to a place where an integer wraps.
static long around(long small) {
  static const unsigned long long edges[] = {0, 1u << 15, 1u << 16, 1u << 31, 1ull << 32, 1ull << 61, 1ull << 63};
  return below(8) ? below(small) : edges[below(sizeof edges / sizeof *edges)] + below(9) - 4;
}

int main(int argc, char **argv) {
  aegis_set_handler(show);
  for (volatile int i = 0; loops[i]; i++)
    for (volatile int input = 0; input < atoi(argv[1]); input++) {
      long from = around(24), to = below(3) ? around(24) : from + below(13) - 6, step = 1 + below(3), scale = below(7) - 2, size = 0;
      for (int k = 1; k >= 0; k--) {
        size = below(2) ? below(260) : 2048;
        free(blocks[k]);
        blocks[k] = malloc(size);
        for (long at = 0; at < size; at++) blocks[k][at] = below(256);
      }
      printf("loop %d from %ld to %ld step %ld scale %ld: ", i, from, to, step, scale);
      if (!setjmp(stopped)) printf("ran %ld\n", loops[i](blocks[0] + below(4) / 3 * below(size + 1), blocks[1], from, to, step, scale));
    }
  return 0;
}
