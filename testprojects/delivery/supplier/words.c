#include "words.h"

#include <string.h>

/* The flaw that this example is about: nothing limits the length. */
const char *copy_word(char *to, const char *from, const char *stops) {
    while (!strchr(stops, *from)) *to++ = *from++;
    *to = 0;
    return from;
}
