/* What the checks of printf and scanf formats share. */
#ifndef AEGIS_LIBC_FORMAT_H
#define AEGIS_LIBC_FORMAT_H

#include <stdarg.h>
#include <stddef.h>

#include "text.h"

/* The last parameters of a format's check. list is the caller's va_list as the ABI passes one, or
 * 0 if the arguments follow. known has the bounds of all count arguments, with base 1 for one that
 * has none; count is negative when only the va_list is at hand. */
#define ARGUMENTS const aegis_span *known, int count, aegis_word list, ...

/* A va_list that is larger than a pointer is passed by reference. */
#define BY_REFERENCE (sizeof(va_list) > sizeof(void *))

typedef struct {
    const aegis_site *site;
    const aegis_span *known;
    int count;
    va_list list; /* only ever copied */
} arguments;

#define OPEN_ARGUMENTS(a)                                                               \
    arguments a;                                                                        \
    a.site = site, a.known = known, a.count = count;                                    \
    if (list) {                                                                         \
        va_list passed;                                                                 \
        __builtin_memcpy(&passed, BY_REFERENCE ? (void *)list : &list, sizeof passed); \
        va_copy(a.list, passed);                                                        \
    } else                                                                              \
        va_start(a.list, list)

/* Reports a format that asks for more arguments than the call has, as a read through null. */
static inline bool is_missing(const arguments *a, aegis_word index) {
    if (a->count < 0 || index < (aegis_word)a->count) return false;
    reads(a->site, (aegis_span){0, 0, 0}, sizeof(void *));
    return true;
}

static inline bool has_bounds(aegis_span argument) { return argument.base != 1; }

static inline aegis_span argument_span(const arguments *a, aegis_word index, aegis_word address) {
    if (a->count >= 0 && a->known[index].address == address && has_bounds(a->known[index])) return a->known[index];
    return span_at(address, __aegis_recover(address, 0));
}

/* A place in a terminated format. */
typedef struct {
    aegis_word address, unit;
} cursor;

static inline uint32_t peek(const cursor *c) { return char_at(c->address, 0, c->unit); }
static inline void skip(cursor *c) { c->address += c->unit; }

static inline bool take(cursor *c, uint32_t wanted) {
    if (peek(c) != wanted) return false;
    skip(c);
    return true;
}

static inline aegis_word take_number(cursor *c) {
    aegis_word n = 0;
    for (; is_digit(peek(c)); skip(c)) n = n > INT32_MAX / 10 ? INT32_MAX : n * 10 + (peek(c) - '0');
    return n;
}

/* The n of "n$", or 0. */
static inline aegis_word take_position(cursor *c) {
    cursor after = *c;
    aegis_word n = take_number(&after);
    if (!n || !take(&after, '$')) return 0;
    *c = after;
    return n;
}

typedef struct {
    unsigned char integer; /* the size of an integer */
    unsigned char longs;   /* 1 for a double or wide text, 2 for a long double */
} modifier;

static inline modifier take_modifier(cursor *c) {
    if (take(c, 'h')) return (modifier){take(c, 'h') ? sizeof(char) : sizeof(short), 0};
    if (take(c, 'l')) return take(c, 'l') ? (modifier){sizeof(long long), 2} : (modifier){sizeof(long), 1};
    if (take(c, 'L') || take(c, 'q')) return (modifier){sizeof(long long), 2};
    if (take(c, 'j')) return (modifier){sizeof(intmax_t), 1};
    if (take(c, 'z') || take(c, 'Z') || take(c, 't')) return (modifier){sizeof(size_t), 1};
    return (modifier){sizeof(int), 0};
}

#define CASE_INTEGER case 'd': case 'i': case 'u': case 'o': case 'x': case 'X': case 'b'
#define CASE_REAL case 'a': case 'A': case 'e': case 'E': case 'f': case 'F': case 'g': case 'G'

/* Checks a printf format and its arguments. With measure, returns a length that narrow output
 * will not exceed, or ALL. */
AEGIS_HIDDEN aegis_word __aegis_libc_walk(arguments *a, aegis_span format, aegis_word unit, bool measure);

#endif
