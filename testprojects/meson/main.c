#include <stdio.h>

#include "tally.h"

unsigned counts[10];

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++)
        tally(counts, argv[i]);
    printf("nines: %u\n", counts[9]);
    return 0;
}
