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

static inline aegis_bounds as_protected_code_would(aegis_word address) {
#ifdef __x86_64__
    aegis_bounds found;
    __asm__ volatile("sub $128, %%rsp; call __aegis_x86_find; add $128, %%rsp"
                     : "=a"(found.base), "=d"(found.size) : "S"(address), "d"((aegis_word)0) : "r11", "memory");
    return found;
#else
    return aegis_recover_inline(address, 0);
#endif
}

/* Every way of looking up gives address the bounds [base, base + size], also once the answer is remembered. */
static inline int has_bounds(const void *address, const void *base, size_t size) {
    aegis_word at = (aegis_word)address;
    aegis_bounds found[] = {as_protected_code_would(at), aegis_recover_inline(at, 0), __aegis_recover(at, 0), as_protected_code_would(at)};
    for (int i = 0; i < 4; i++)
        if (found[i].base != (aegis_word)base || found[i].size != size) return 0;
    return 1;
}

/* A line of /proc/self/statm in megabytes: 0 is the address space and 1 the resident set. */
static inline long megabytes(int field) {
    long pages[2];
    FILE *file = fopen("/proc/self/statm", "r");
    EXPECT(file && fscanf(file, "%ld %ld", &pages[0], &pages[1]) == 2);
    fclose(file);
    return pages[field] / 256;
}
