#include "arguments.h"

#include <sys/auxv.h>

#include "../base/system.h"

enum { BITS = 8 * sizeof(word), MAX_AREA = 64 << 20 };

static aegis_bounds area;
static word few_starts[(32 << 10) / BITS], *starts; /* a bit for each byte that began a string at the start */
static bool has_title;

static void mark_starts(char *const *vector) {
    for (; *vector; vector++) {
        word offset = (word)*vector - area.base;
        /* The program may have moved the pointer into its string, or split the string. */
        if (offset < area.size && (*vector)[-1] == '\0') starts[offset / BITS] |= (word)1 << offset % BITS;
    }
}

/* musl tells a constructor nothing, but the first environment follows argv, and argc comes before that. */
static char **find_argv(char **given, word top) {
#ifdef __GLIBC__
    return (void)top, given;
#else
    char **argv = environ - 1;
    if ((word)environ - STACK_POINTER >= top - STACK_POINTER || top - (word)environ > MAX_AREA) return (void)given, NULL;
    while ((word)argv[-1] > MAX_AREA) argv--;
    return argv;
#endif
}

/* The kernel's random bytes lie between the vectors and the strings, and the program's path follows the strings. */
void __aegis_start_arguments(char **argv) {
    word low = getauxval(AT_RANDOM);
    const char *end = (const char *)getauxval(AT_EXECFN);
    argv = find_argv(argv, low);
    if (!argv || low - (word)argv > MAX_AREA || (word)end - low > MAX_AREA) return;
    char **environment = argv + ((const word *)argv)[-1] + 1;
    word first = (word)end;
    for (char **at = argv; at < environment || *at; at++) {
        if ((word)*at - low >= MAX_AREA) continue;
        if ((word)*at < first) first = (word)*at;
        if (*at > end) end = *at;
    }
    /* Strings that are no longer in a vector may be on either side. */
    if ((word)argv[0] != first) first = low;
    while (*end++) continue;
    word size = (word)end - first;
    if (!(starts = size < COUNT(few_starts) * BITS ? few_starts : map_table(size / 8 + sizeof(word)))) return;
    area = (aegis_bounds){first, size};
    mark_starts(argv);
    mark_starts(environment);
    mark_starts((char *[]){(char *)getauxval(AT_EXECFN), NULL});
}

bool __aegis_knows_arguments(void) { return area.size; }

static word start_at_or_before(word offset) {
    word index = offset / BITS, bits = starts[index] & ~(word)0 >> (BITS - 1 - offset % BITS);
    while (!bits && index) bits = starts[--index];
    return bits ? index * BITS + BITS - 1 - (word)__builtin_clzl(bits) : 0;
}

static word start_after(word offset) {
    word index = offset / BITS, bits = starts[index] & ~(word)1 << offset % BITS;
    while (!bits && index < area.size / BITS) bits = starts[++index];
    return bits ? index * BITS + (word)__builtin_ctzl(bits) : area.size;
}

/* The address where a string begins is also the one just past the string before. */
aegis_bounds __aegis_find_argument(word address) {
    word offset = address - area.base;
    if (offset >= area.size) return UNKNOWN;
    if (LOAD(has_title)) return area;
    return between(area.base + start_at_or_before(offset ? offset - 1 : 0), area.base + start_after(offset));
}

aegis_bounds __aegis_recheck_argument(aegis_bounds bounds, word address, enum use use) {
    word first = bounds.base - area.base, last = first + bounds.size - 1;
    if (first >= area.size || last >= area.size || start_at_or_before(first) != first || start_after(last) != last + 1) return bounds;
    word offset = address - area.base;
    if (use == USE_SCAN && offset > last && offset < area.size && start_at_or_before(offset) == offset) return __aegis_find_argument(address);
    /* Unchecked code may have written over the terminator. */
    if (use == USE_WRITE || *(const char *)(area.base + last)) STORE(has_title, true);
    return LOAD(has_title) ? area : bounds;
}
