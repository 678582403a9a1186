// Runs each generated scan on many seeded texts, and prints its result or its first violation.
#include <aegis.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

typedef long scan(char *text, int wanted, int first);
extern scan *const scans[];

static jmp_buf stopped;

static enum aegis_action show(const struct aegis_violation *v) {
  printf("stop line %u at %ld\n", v->line, (long)((const char *)v->address - (const char *)v->object));
  longjmp(stopped, 1);
}

static unsigned long long state = 1;
static long below(long n) { return (state = state * 6364136223846793005u + 1442695040888963407u, state >> 33) % n; }

static const char special[] = {0, '\n', ',', '\\', -1, -128};

int main(int argc, char **argv) {
  aegis_set_handler(show);
  // A mapping has no bounds, and this one ends at a page that cannot be read.
  char *mapped = mmap(NULL, 3 * 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), *edge = mapped + 2 * 4096;
  mprotect(edge, 4096, PROT_NONE);
  for (volatile int i = 0; scans[i]; i++)
    for (volatile int input = 0; input < atoi(argv[1]); input++) {
      long size = 1 + below(below(8) ? 90 : 6000), rarity = 1 + below(2 * size);
      char *block = below(4) ? malloc(size) : NULL, *text = block ? block : edge - size;
      for (long at = 0; at < size; at++) text[at] = below(rarity) ? 'a' + below(26) : special[below(sizeof special)];
      if (!block) text[size - 1] = 0;
      int wanted = special[below(sizeof special)] + 256 * (below(3) - 1), first = below(2) ? 'x' : special[below(sizeof special)];
      printf("scan %d of %ld: ", i, size);
      if (!setjmp(stopped)) printf("ran %ld\n", scans[i](text + below(2) * below(size + !!block), wanted, first));
      free(block);
    }
  return 0;
}
