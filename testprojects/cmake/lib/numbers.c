#include "numbers.h"

#include <stdlib.h>

void numbers_parse(long *out, const char *list) {
    char *end;
    do {
        long value = strtol(list, &end, 10);
        *out++ = value; /* STOP */
        list = end + 1;
    } while (*end == ',');
}
