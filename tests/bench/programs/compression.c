// Compresses text at three levels with zlib, and expands each result several times.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "zlib.h"

enum { LENGTH = 1 << 20, WORDS = 3000, EXPANSIONS = 5 };

// Words of 2 to 9 letters, the early ones far more often than the late ones.
static void write_text(unsigned char *text) {
  unsigned seed = 1;
  for (int at = 0; at < LENGTH;) {
    seed = seed * 1664525 + 1013904223;
    unsigned word = (seed >> 16) % (1 + (seed >> 4) % WORDS) * 2654435761u;
    for (int letters = 2 + word % 8; letters > 0 && at < LENGTH; letters--, word = word / 26 + letters) text[at++] = 'a' + word % 26;
    if (at < LENGTH) text[at++] = ' ';
  }
}

int main(int argc, char **argv) {
  unsigned char *text = malloc(LENGTH), *packed = malloc(compressBound(LENGTH)), *again = malloc(LENGTH);
  write_text(text);
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--)
    for (int level = 1; level <= 9; level += 4) {
      uLongf size = compressBound(LENGTH), length = LENGTH;
      if (compress2(packed, &size, text, LENGTH, level) != Z_OK) return 1;
      for (int i = 0; i < EXPANSIONS; i++)
        if (uncompress(again, &length, packed, size) != Z_OK || memcmp(again, text, LENGTH) != 0) return 1;
      printf("%lu %08lx\n", size, crc32(0, packed, size));
    }
  free(text), free(packed), free(again);
  return 0;
}
