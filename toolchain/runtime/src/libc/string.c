/* Checks for the functions that measure, copy and compare strings. */
#include "text.h"

static __attribute__((noinline)) void scan_slowly(const aegis_site *site, POINTER(s), aegis_word limit, aegis_word unit) {
    length_of(site, SPAN(s), limit, unit);
}

void __aegis_libc_string(const aegis_site *site, POINTER(s), aegis_word limit, aegis_word unit) {
    if (limit > units_left(SPAN(s), unit) && !surely_terminated(SPAN(s), unit)) scan_slowly(site, WORDS(SPAN(s)), limit, unit);
}

/* For a function that may stop anywhere in its string, by rules that we do not follow. Any terminator between the string and
 * the end of its object will do, so the last one found is tried first. That keeps a loop over one long buffer linear. */
void __aegis_libc_terminated(const aegis_site *site, POINTER(s), aegis_word unit) {
    static aegis_word found[sizeof(aegis_word) == 8 ? 31 : 3];
    if (surely_terminated(SPAN(s), unit)) return;
    aegis_word *last = &found[s_base / 16 % (sizeof found / sizeof *found)], distance = *(volatile aegis_word *)last - s_address;
    if (distance % unit == 0 && distance / unit < units_left(SPAN(s), unit) && !char_at(s_address + distance, 0, unit)) return;
    *(volatile aegis_word *)last = s_address + length_of(site, SPAN(s), ALL, unit) * unit;
}

void __aegis_libc_until(const aegis_site *site, POINTER(s), aegis_word stop, aegis_word unit) {
    if (!surely_terminated(SPAN(s), unit)) __aegis_libc_index(site, &SPAN(s), stop, 0, ALL, unit);
}

void __aegis_libc_find(const aegis_site *site, POINTER(s), aegis_word wanted, aegis_word limit, aegis_word unit) {
    if (limit > units_left(SPAN(s), unit) && !unbounded(SPAN(s)))
        __aegis_libc_index(site, &SPAN(s), wanted, wanted, limit, unit);
}

void __aegis_libc_copy(const aegis_site *site, POINTER(d), POINTER(s), aegis_word unit) {
    if (unbounded(SPAN(d)) || units_left(SPAN(s), unit) <= units_left(SPAN(d), unit))
        __aegis_libc_string(site, WORDS(SPAN(s)), ALL, unit);
    else
        writes(site, SPAN(d), (length_of(site, SPAN(s), ALL, unit) + 1) * unit);
}

void __aegis_libc_copy_until(const aegis_site *site, POINTER(d), POINTER(s), aegis_word stop, aegis_word limit) {
    if (limit <= units_left(SPAN(d), NARROW) && limit <= units_left(SPAN(s), NARROW)) return;
    writes(site, SPAN(d), least(__aegis_libc_index(site, &SPAN(s), stop, stop, limit, NARROW) + 1, limit));
}

void __aegis_libc_append(const aegis_site *site, POINTER(d), POINTER(s), aegis_word limit, aegis_word unit) {
    if (unbounded(SPAN(d))) {
        __aegis_libc_string(site, WORDS(SPAN(s)), limit, unit);
        return;
    }
    aegis_span end = advanced(SPAN(d), length_of(site, SPAN(d), ALL, unit) * unit);
    writes(site, end, (length_of(site, SPAN(s), limit, unit) + 1) * unit);
}

/* strlcpy and strlcat. */
void __aegis_libc_fill(const aegis_site *site, POINTER(d), POINTER(s), aegis_word capacity, aegis_word append,
                       aegis_word unit) {
    __aegis_libc_string(site, WORDS(SPAN(s)), ALL, unit);
    if (capacity <= units_left(SPAN(d), unit)) return;
    aegis_word used = append ? length_of(site, SPAN(d), capacity, unit) : 0;
    aegis_word added = least(length_of(site, SPAN(s), ALL, unit) + 1, capacity - used);
    writes(site, advanced(SPAN(d), used * unit), added * unit);
}

/* Steps from index i over some of the characters that are the same in both, and not the terminator. It may pass count. */
static inline aegis_word skip_equal(aegis_word a, aegis_word b, aegis_word i, aegis_word count) {
#ifdef HAS_CHUNKS
    for (aegis_word chunks = 1; i < count && stays_in_page(a + i) && stays_in_page(b + i); chunks++) {
        lanes found = lanes_of((chunk_test)(chunk_at(a + i) != chunk_at(b + i)) | equal(chunk_at(a + i), 0));
        if (found) return i + first_lane(found);
        i += CHUNK;
        if (chunks % 16 == 2 && i < count) i += __aegis_libc_skip_same(a + i, b + i, count - i);
    }
#endif
    return (void)a, (void)b, (void)count, i;
}

/* Whether the first count characters hold a terminator or a difference. */
static inline __attribute__((always_inline)) bool decided(aegis_word a, aegis_word b, aegis_word count, bool fold,
                                                          aegis_word unit) {
    for (aegis_word i = 0; i < count; i++) {
        if (unit == NARROW && (i = skip_equal(a, b, i, count)) >= count) break;
        uint32_t x = char_at(a, i, unit), y = char_at(b, i, unit);
        if (!x || (x != y && (!fold || lower(x) != lower(y)))) return true;
    }
    return false;
}

static __attribute__((noinline)) void compare_slowly(const aegis_site *site, aegis_span a, aegis_span b,
                                                     aegis_word limit, bool fold, aegis_word unit) {
    for (;;) {
        aegis_span *shorter = units_left(a, unit) < units_left(b, unit) ? &a : &b;
        aegis_word count = least(units_left(*shorter, unit), limit);
        bool done = unit == NARROW ? decided(a.address, b.address, count, fold, NARROW)
                                   : decided(a.address, b.address, count, fold, WIDE);
        if (done || count == limit || !__aegis_libc_overrun(site, shorter, unit)) return;
    }
}

/* A comparison ends where either string does, so only the one with less room matters. */
void __aegis_libc_compare(const aegis_site *site, POINTER(a), POINTER(b), aegis_word limit, aegis_word fold,
                          aegis_word unit) {
    aegis_word in_a = units_left(SPAN(a), unit), in_b = units_left(SPAN(b), unit);
    if (limit <= least(in_a, in_b)) return;
    if (surely_terminated(in_a < in_b ? SPAN(a) : SPAN(b), unit)) return;
    compare_slowly(site, SPAN(a), SPAN(b), limit, fold, unit);
}
