/* Prints the colour in a list of settings. Try a key of 16 letters or more. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pairs.h"

void pairs_warn(const char *message) { printf("warning: %s\n", message); }

int main(int argc, char **argv) {
    /* A module can read only memory whose bounds are known, which the arguments' are not. */
    char *text = strdup(argc > 1 ? argv[1] : "size=4;bold;colour=blue"), colour[32];
    struct pairs *pairs = text ? pairs_parse(text) : NULL;
    if (!pairs) return 1;
    printf("colour: %s\n", pairs_get(pairs, "colour", colour, sizeof colour) ? colour : "none");
    pairs_free(pairs);
    free(text);
    return 0;
}
