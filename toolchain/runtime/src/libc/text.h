/* Reading narrow and wide strings within their bounds. A character is `unit` bytes: 1 or 4.
 * Nothing here calls the C library, so that a program's own strlen sees no extra calls. */
#ifndef AEGIS_LIBC_TEXT_H
#define AEGIS_LIBC_TEXT_H

#include <stdbool.h>
#include <stdint.h>

#include "aegis_check.h"
#include "checks.h"
#include "chunks.h"

/* A pointer parameter of a check, and its value. */
#define POINTER(p) aegis_word p##_address, aegis_word p##_base, aegis_word p##_size
#define SPAN(p) ((aegis_span){p##_address, p##_base, p##_size})
#define WORDS(span) (span).address, (span).base, (span).size

#define ALL (~(aegis_word)0)
enum { NARROW = 1, WIDE = 4 };

typedef uint32_t __attribute__((may_alias, aligned(1))) loose_u32;
typedef aegis_word __attribute__((may_alias, aligned(1))) loose_word;

static inline aegis_bounds bounds_of(aegis_span s) { return (aegis_bounds){s.base, s.size}; }
static inline aegis_span span_at(aegis_word address, aegis_bounds b) { return (aegis_span){address, b.base, b.size}; }
static inline bool unbounded(aegis_span s) { return s.size == ALL; }

/* The pointer stored at slot, with its bounds. */
static inline aegis_span load_span(aegis_word slot) {
    aegis_word address = *(const loose_word *)slot;
    return span_at(address, __aegis_recover(address, slot));
}

static inline aegis_span advanced(aegis_span s, aegis_word bytes) {
    s.address += bytes;
    return s;
}

/* The number of whole characters from the address to the end of the object. */
static inline aegis_word units_left(aegis_span s, aegis_word unit) {
    aegis_word offset = s.address - s.base, bytes = offset <= s.size ? s.size - offset : 0;
    return unit == NARROW ? bytes : bytes / WIDE;
}

static inline uint32_t char_at(aegis_word address, aegis_word index, aegis_word unit) {
    return unit == NARROW ? ((const unsigned char *)address)[index] : ((const loose_u32 *)address)[index];
}

static inline bool is_digit(uint32_t c) { return c - '0' < 10; }
static inline uint32_t lower(uint32_t c) { return c - 'A' < 26 ? c + ('a' - 'A') : c; }

/* Whether a scan for a terminator is known to stay in bounds without making it: the object ends with one, or the text is short.
 * An object that ends on a page boundary may end in a guard page, so its last byte is left alone. */
static inline bool surely_terminated(aegis_span s, aegis_word unit) {
    if (unbounded(s)) return true;
    aegis_word count = units_left(s, unit);
    if (!count) return false;
    if ((s.base + s.size) % 4096 && !char_at(s.address, count - 1, unit)) return true;
#ifdef HAS_CHUNKS
    aegis_word near = least(least(count, CHUNK + 1), 4096 - s.address % 4096);
    if (unit == NARROW) return first_where(s.address, near, is_terminator, 0) < near;
#endif
    return false;
}

static inline void reads(const aegis_site *site, aegis_span s, aegis_word bytes) {
    aegis_check_call(site, s.address, bytes, bounds_of(s), AEGIS_READ, 0);
}

static inline void writes(const aegis_site *site, aegis_span s, aegis_word bytes) {
    aegis_check_call(site, s.address, bytes, bounds_of(s), AEGIS_WRITE, 0);
}

/* s with the bounds that hold now, for when it seems to end too soon. */
static inline aegis_span refreshed(const aegis_site *site, aegis_span s, aegis_word unit) {
    aegis_word bytes = (units_left(s, unit) + 1) * unit;
    return span_at(s.address, __aegis_second_look(site, s.address, bytes, bounds_of(s)));
}

/* A scan has reached the end of s and must go on. Returns true if s has turned out longer;
 * otherwise reports the read, and returns false if the policy lets the program continue. */
AEGIS_HIDDEN bool __aegis_libc_overrun(const aegis_site *site, aegis_span *s, aegis_word unit);

/* The index of the first character that is a or b, or limit if none comes before it. */
AEGIS_HIDDEN aegis_word __aegis_libc_index(const aegis_site *site, aegis_span *s, uint32_t a, uint32_t b,
                                           aegis_word limit, aegis_word unit);

static inline aegis_word length_of(const aegis_site *site, aegis_span s, aegis_word limit, aegis_word unit) {
    return __aegis_libc_index(site, &s, 0, 0, limit, unit);
}

#endif
