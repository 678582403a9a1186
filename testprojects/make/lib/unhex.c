#include "unhex.h"

static int digit(char c) { return c <= '9' ? c - '0' : c - 'a' + 10; }

int unhex(char *out, const char *digits) {
    int n = 0;
    for (; digits[0] && digits[1]; digits += 2)
        out[n++] = (char)(digit(digits[0]) << 4 | digit(digits[1])); /* STOP */
    return n;
}
