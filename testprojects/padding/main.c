/* Prints its arguments as one line of padded columns. */
#include "text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc < 3 || argc % 2 == 0) {
        fprintf(stderr, "usage: %s WIDTH WORD [WIDTH WORD]...\n", argv[0]);
        return 2;
    }
    struct text line = {0};
    for (int i = 1; i < argc; i += 2) {
        size_t width = strtoul(argv[i], NULL, 10), least = strlen(argv[i + 1]);
        layout_column(&line, width < least ? least : width, argv[i + 1]);
    }
    printf("%s|\n", line.bytes);
    return 0;
}
