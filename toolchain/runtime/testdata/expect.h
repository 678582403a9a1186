/* These programs are legacy code that calls the runtime directly. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "aegis_abi.h"

#define EXPECT(condition)                                                                                             \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition), exit(1)))

static inline uint32_t next_random(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(*state >> 33);
}

/* Both the inline and the full look-up give address the bounds [base, base + size]. */
static inline int has_bounds(const void *address, const void *base, size_t size) {
    aegis_bounds quick = aegis_recover_inline((aegis_word)address, 0), full = __aegis_recover((aegis_word)address, 0);
    return quick.base == (aegis_word)base && quick.size == size && full.base == quick.base && full.size == size;
}

/* A line of /proc/self/statm in megabytes: 0 is the address space and 1 the resident set. */
static inline long megabytes(int field) {
    long pages[2];
    FILE *file = fopen("/proc/self/statm", "r");
    EXPECT(file && fscanf(file, "%ld %ld", &pages[0], &pages[1]) == 2);
    fclose(file);
    return pages[field] / 256;
}
