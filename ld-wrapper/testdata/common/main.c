/* Writes the last byte of three objects, or one byte further in the one that the argument names. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void poke(char *object, int index);
static char global[10];

int main(int argc, char **argv) {
    char local[20], *heap = strdup("thirty bytes, with terminator"), chosen = argc > 1 ? argv[1][0] : 0;
    poke(global, 9 + (chosen == 'g'));
    poke(local, 19 + (chosen == 's'));
    poke(heap, 29 + (chosen == 'h'));
    free(heap);
    puts("fine");
}
