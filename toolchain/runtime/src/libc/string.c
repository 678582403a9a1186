/* Checks for the functions that measure, copy and compare strings. */
#include "text.h"

typedef aegis_word __attribute__((may_alias)) any_word;

static bool has_zero_byte(aegis_word w) { return (w - ALL / 255) & ~w & ALL / 255 * 128; }

/* Whole words are aligned, so one that passes the terminator of unbounded text stays in its page. */
static aegis_word narrow_index(aegis_word address, unsigned char a, unsigned char b, aegis_word count) {
    const unsigned char *text = (const unsigned char *)address;
    aegis_word i = 0, all_a = ALL / 255 * a, all_b = ALL / 255 * b;
    for (; i < count && (address + i) % sizeof(any_word); i++)
        if (text[i] == a || text[i] == b) return i;
    for (; count - i >= sizeof(any_word); i += sizeof(any_word)) {
        aegis_word w = *(const any_word *)(text + i);
        if (has_zero_byte(w ^ all_a) || has_zero_byte(w ^ all_b)) break;
    }
    while (i < count && text[i] != a && text[i] != b) i++;
    return i;
}

static aegis_word wide_index(aegis_word address, uint32_t a, uint32_t b, aegis_word count) {
    aegis_word i = 0;
    while (i < count && char_at(address, i, WIDE) != a && char_at(address, i, WIDE) != b) i++;
    return i;
}

__attribute__((cold)) bool __aegis_libc_overrun(const aegis_site *site, aegis_span *s, aegis_word unit) {
    aegis_word count = units_left(*s, unit);
    aegis_span now = refreshed(site, *s, unit);
    if (units_left(now, unit) > count) {
        *s = now;
        return true;
    }
    reads(site, *s, (count + 1) * unit);
    return false;
}

aegis_word __aegis_libc_index(const aegis_site *site, aegis_span *s, uint32_t a, uint32_t b, aegis_word limit,
                              aegis_word unit) {
    for (;;) {
        aegis_word count = least(units_left(*s, unit), limit);
        aegis_word i = unit == NARROW ? narrow_index(s->address, a, b, count) : wide_index(s->address, a, b, count);
        if (i < count || i == limit || !__aegis_libc_overrun(site, s, unit)) return i;
    }
}

void __aegis_libc_string(const aegis_site *site, POINTER(s), aegis_word limit, aegis_word unit) {
    if (limit > units_left(SPAN(s), unit) && !surely_terminated(SPAN(s), unit)) length_of(site, SPAN(s), limit, unit);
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

/* Whether the first count characters hold a terminator or a difference. */
static inline __attribute__((always_inline)) bool decided(aegis_word a, aegis_word b, aegis_word count, bool fold,
                                                          aegis_word unit) {
    for (aegis_word i = 0; i < count; i++) {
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
    if (in_a < in_b ? surely_terminated(SPAN(a), unit) : surely_terminated(SPAN(b), unit)) return;
    compare_slowly(site, SPAN(a), SPAN(b), limit, fold, unit);
}
