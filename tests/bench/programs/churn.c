// Allocation: short-lived trees, and buffers of mixed sizes that are replaced or grown at random.
// The second argument is the number of threads.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SLOTS = 20000, MAX_THREADS = 8 };

struct tree { struct tree *left, *right; };
struct job { int rounds; unsigned seed; unsigned long sum; };

static struct tree *grow(int depth) {
  struct tree *t = malloc(sizeof *t);
  t->left = depth ? grow(depth - 1) : NULL;
  t->right = depth ? grow(depth - 1) : NULL;
  return t;
}

static int fell(struct tree *t) {
  int count = 1 + (t->left ? fell(t->left) + fell(t->right) : 0);
  free(t);
  return count;
}

static void *work(void *context) {
  struct job job = *(struct job *)context;
  unsigned char **slots = calloc(SLOTS, sizeof *slots);
  while (job.rounds-- > 0) {
    for (int depth = 4; depth <= 16; depth += 4)
      for (int i = 0; i < 1 << (16 - depth); i++) job.sum += fell(grow(depth));
    for (int i = 0; i < 10 * SLOTS; i++) {
      job.seed = job.seed * 1664525 + 1013904223;
      unsigned char **slot = &slots[(job.seed >> 12) % SLOTS];
      size_t size = 1 + (job.seed >> 20) % (job.seed >> 8 & 7 ? 128 : 4096);
      job.sum += *slot ? **slot : 0;
      if (job.seed >> 4 & 3) free(*slot), *slot = NULL;
      *slot = memset(realloc(*slot, size), i, size);
    }
  }
  for (int i = 0; i < SLOTS; i++) free(slots[i]);
  free(slots);
  *(struct job *)context = job;
  return NULL;
}

int main(int argc, char **argv) {
  int count = argc > 2 ? atoi(argv[2]) : 1;
  pthread_t threads[MAX_THREADS];
  struct job jobs[MAX_THREADS];
  if (count < 1 || count > MAX_THREADS) return 2;
  for (int i = 0; i < count; i++) {
    jobs[i] = (struct job){argc > 1 ? atoi(argv[1]) : 1, i, 0};
    if (i > 0) pthread_create(&threads[i], NULL, work, &jobs[i]);
  }
  work(&jobs[0]);
  for (int i = 0; i < count; i++) {
    if (i > 0) pthread_join(threads[i], NULL);
    printf("%lu\n", jobs[i].sum);
  }
  return 0;
}
