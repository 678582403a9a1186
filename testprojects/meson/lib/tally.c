#include "tally.h"

void tally(unsigned counts[10], const char *text) {
    while (*text)
        counts[*text++ - '0']++; /* STOP */
}
