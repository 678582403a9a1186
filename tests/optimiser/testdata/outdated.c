// Runs each generated function on two blocks that have grown since their pointers got their bounds.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIZE = 4096, MARGIN = 16 };

static __attribute__((noinline)) char *grown(char *block) {
  volatile uintptr_t old = (uintptr_t)block;
  char *moved = realloc(block, SIZE);
  for (int i = 0; i < SIZE; i++) moved[i] = i * 37;
  return block + ((uintptr_t)moved - old) + MARGIN;
}
#define PREPARE a = grown(a), b = grown(b);

extern long (*const loops[])(char *, char *, long, long, long, long);

int main(void) {
  for (int i = 0; loops[i]; i++) printf("%ld\n", loops[i](malloc(1), malloc(100), i, 7 * i, 3, 5));
  return 0;
}
