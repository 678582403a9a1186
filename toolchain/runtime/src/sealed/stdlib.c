/* <stdlib.h>, <ctype.h>, <errno.h> and <assert.h> for sealed code. */
#include <ctype.h>

#include "sealed.h"

#define CONVERSION(result, name, call, ...)                                                \
    LIBRARY(result, name, handle s, handle end, ##__VA_ARGS__) {                           \
        const char *text = text_of(site, s);                                               \
        char *stop = s.at;                                                                 \
        result value = call;                                                               \
        if (end.at) __aegis_sealed_store(site, end, aegis_moved(s, (word)(stop - text))); \
        return value;                                                                      \
    }

CONVERSION(long, strtol, strtol(text, &stop, base), int base)
CONVERSION(unsigned long, strtoul, strtoul(text, &stop, base), int base)
CONVERSION(long long, strtoll, strtoll(text, &stop, base), int base)
CONVERSION(unsigned long long, strtoull, strtoull(text, &stop, base), int base)
CONVERSION(double, strtod, strtod(text, &stop))
CONVERSION(float, strtof, strtof(text, &stop))

LIBRARY(int, atoi, handle s) { return atoi(text_of(site, s)); }
LIBRARY(long, atol, handle s) { return atol(text_of(site, s)); }
LIBRARY(double, atof, handle s) { return atof(text_of(site, s)); }

typedef int comparison(aegis_where, handle, handle);

struct sort {
    aegis_where site;
    comparison *compare;
    handle scratch;
    word each;
};

/* A merge sort by checked moves, which keep handles and cope with whatever the comparison does. */
static void sort(const struct sort *s, handle first, word count) {
    if (count < 2) return;
    word half = count / 2 * s->each, all = count * s->each, left = 0, right = half;
    sort(s, first, count / 2);
    sort(s, aegis_moved(first, half), count - count / 2);
    __aegis_sealed_memmove(s->site, s->scratch, first, half);
    for (word out = 0; left < half; out += s->each) {
        handle a = aegis_moved(s->scratch, left), b = aegis_moved(first, right);
        bool from_left = right == all || s->compare(s->site, a, b) <= 0;
        __aegis_sealed_memmove(s->site, aegis_moved(first, out), from_left ? a : b, s->each);
        *(from_left ? &left : &right) += s->each;
    }
}

LIBRARY(void, qsort, handle items, word count, word each, handle compare) {
    word bytes;
    if (__builtin_mul_overflow(count, each, &bytes)) bytes = ~(word)0;
    if (bytes == 0) return;
    aegis_readable(site, items, bytes);
    struct sort s = {site, (comparison *)__aegis_sealed_target(site, compare, "pp_i32", false),
                     __aegis_sealed_malloc(site, bytes / 2), each};
    if (!s.scratch.at) __aegis_sealed_stop(site, "no memory to sort");
    sort(&s, items, count);
    __aegis_sealed_free(site, s.scratch);
}

LIBRARY(void, __assert_fail, handle claim, handle file, unsigned line, handle function) {
    fprintf(stderr, "%s:%u: %s: Assertion `%s' failed.\n", text_of(site, file), line, text_of(site, function), text_of(site, claim));
    abort();
}

LIBRARY(handle, __errno_location) {
    static THREAD_LOCAL handle place;
    if (!aegis_is_alive(place)) place = __aegis_sealed_thread_local((char *)&errno, sizeof errno);
    return place;
}

#ifdef __GLIBC__
/* A variable that points at entry 0 of a table whose entries run from -128 to 255. */
static handle table_variable(handle *variable, word *storage, const void *table, word each) {
    segment *entries = __aegis_sealed_find_or_open(AEGIS_CONSTANT, (word)table - 128 * each, 384 * each);
    if (!aegis_is_alive(*variable)) *variable = __aegis_sealed_thread_local((char *)storage, sizeof *storage);
    __aegis_sealed_store(NULL, *variable, aegis_moved(handle_to(entries), 128 * each));
    return *variable;
}

#define TABLE(name)                                                \
    LIBRARY(handle, name) {                                        \
        static THREAD_LOCAL handle variable;                       \
        static THREAD_LOCAL word storage;                          \
        return table_variable(&variable, &storage, *name(), sizeof **name()); \
    }

TABLE(__ctype_b_loc)
TABLE(__ctype_tolower_loc)
TABLE(__ctype_toupper_loc)
#endif
