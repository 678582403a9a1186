// Runs each trial on many seeded inputs, and prints the model's verdict. Arguments: inputs, safety.
#include <aegis.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

char *blocks[BLOCKS], *slots[SLOTS], *moves[MAX_MOVES];
int freed[BLOCKS], move_count;
volatile int reached;
_Atomic int request, answered;

static struct run run;
static jmp_buf stopped;

static enum aegis_action note(const struct aegis_violation *v) { run.stop = reached, longjmp(stopped, 1); }

static void *free_on_request(void *unused) {
  for (;; sched_yield())
    if (request) {
      if (!freed[request - 1]) freed[request - 1] = 1, free(blocks[request - 1]);
      request = 0, answered = 1;
    }
}

// Finds neighbours, so that constant offsets lead from one block into another. No trial's blocks are
// freed after it, and a margin keeps them apart, so that nothing which the runtime remembers meets the next.
static void allocate(void) {
  enum { MARGIN = 8 };
  char *first = 0;
  for (int found = 0, tries = 0; found < BLOCKS + 2 * MARGIN; found++) {
    char *block = calloc(1, BLOCK_SIZE);
    if (!found || block != first + found * STRIDE) found = 0, first = block;
    if (++tries > 1 << 20) exit(puts("the allocator gives no neighbours"));
  }
  run.first = first + MARGIN * STRIDE;
  for (int i = 0; i < BLOCKS; i++) blocks[i] = run.first + i * STRIDE, freed[i] = 0;
}

long __aegis_extent_of(void *address, void *slot);

int main(int argc, char **argv) {
  static const char *const names[] = {"ran", "stopped", "either", "MISSED", "FALSE ALARM"};
  static unsigned long long state = 1;
  pthread_t thread;
  aegis_set_handler(note);
  for (int i = 0; i < 5000; i++) __aegis_extent_of(&state, 0); // so that the shadow answers from the start
  run.temporal = !strcmp(argv[2], "temporal");
  if (run.temporal && pthread_create(&thread, 0, free_on_request, 0)) return 1;
  for (; real_trials[run.trial]; run.trial++)
    for (volatile int count = atoi(argv[1]); count > 0; count--) {
      run.input = (state = state * 6364136223846793005u + 1442695040888963407u) >> 32;
      run.stop = move_count = 0;
      allocate();
      if (!setjmp(stopped)) real_trials[run.trial](run.input);
      int line;
      enum verdict verdict = judge(&run, &line);
      printf("%s: trials.h:%d: trial %d, input %#x, stop %d\n", names[verdict], line, run.trial, run.input, run.stop);
    }
  return 0;
}
