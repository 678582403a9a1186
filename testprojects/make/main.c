#include <stdio.h>
#include <stdlib.h>

#include "unhex.h"

int main(int argc, char **argv) {
    char *text = malloc(4);
    if (argc != 2 || !text)
        return 2;
    int length = unhex(text, argv[1]);
    printf("%s: %.*s\n", unhex_version(), length, text);
    return 0;
}
