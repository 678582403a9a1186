/* Checks for functions whose output length only the C library knows. When the stated capacity
 * exceeds the object, each makes a trial call that stays in bounds. */
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <wchar.h>

#include "format.h"

#if !__STDC_HOSTED__ /* as in scan.c */
#pragma weak vswprintf
#pragma weak wcsftime
#endif

/* Whether capacity promises more than d has, even with the bounds that hold now. */
static bool overstated(const aegis_site *site, aegis_span *d, aegis_word capacity, aegis_word unit) {
    if (capacity <= units_left(*d, unit) || unbounded(*d)) return false;
    *d = refreshed(site, *d, unit);
    return capacity > units_left(*d, unit) && !unbounded(*d);
}

static void overflows(const aegis_site *site, aegis_span d, aegis_word unit) {
    writes(site, d, (units_left(d, unit) + 1) * unit);
}

void __aegis_libc_print_wide(const aegis_site *site, POINTER(d), aegis_word capacity, POINTER(format), ARGUMENTS) {
    OPEN_ARGUMENTS(a);
    __aegis_libc_walk(&a, SPAN(format), WIDE, false);
    aegis_span d = SPAN(d);
    if (overstated(site, &d, capacity, WIDE)) {
        int saved = errno;
        errno = 0;
        int length = vswprintf((wchar_t *)d.address, units_left(d, WIDE), (const wchar_t *)format_address, a.list);
        if (length < 0 && errno != EILSEQ) overflows(site, d, WIDE);
        errno = saved;
    }
    va_end(a.list);
}

/* strxfrm and wcsxfrm. */
void __aegis_libc_transform(const aegis_site *site, POINTER(d), POINTER(s), aegis_word capacity, aegis_word unit) {
    __aegis_libc_string(site, WORDS(SPAN(s)), ALL, unit);
    if (!overstated(site, &SPAN(d), capacity, unit)) return;
    size_t length = unit == NARROW ? strxfrm(0, (const char *)s_address, 0) : wcsxfrm(0, (const wchar_t *)s_address, 0);
    writes(site, SPAN(d), least(length + 1, capacity) * unit);
}

/* The characters that converting s stores, with the terminator, but no more than capacity. It reads
 * s one character at a time, since s need not be terminated if the capacity or its limit is reached first. */
static aegis_word converted_length(const aegis_site *site, aegis_span s, aegis_word limit, aegis_word capacity,
                                   aegis_word unit) {
    mbstate_t state = {0};
    aegis_word stored = 0;
    for (aegis_word i = 0; stored < capacity && i < limit; i++) {
        if (i >= units_left(s, unit) && !__aegis_libc_overrun(site, &s, unit)) break;
        uint32_t c = char_at(s.address, i, unit);
        if (!c) return stored + 1;
        char bytes[MB_LEN_MAX];
        size_t made = unit == WIDE ? wcrtomb(bytes, c, &state) : mbrtowc(0, (const char *)s.address + i, 1, &state);
        if (made == (size_t)-2) continue;
        if (made > capacity - stored) break;
        stored += made;
    }
    return stored;
}

/* unit is that of s, of which at most limit characters are read. */
static void convert(const aegis_site *site, aegis_span d, aegis_span s, aegis_word limit, aegis_word capacity, aegis_word unit) {
    if (!d.address) {
        __aegis_libc_string(site, WORDS(s), limit, unit);
        return;
    }
    aegis_word other = unit == NARROW ? WIDE : NARROW;
    if (!overstated(site, &d, capacity, other) && (limit <= units_left(s, unit) || surely_terminated(s, unit))) return;
    int saved = errno;
    writes(site, d, converted_length(site, s, limit, capacity, unit) * other);
    errno = saved;
}

/* mbstowcs and wcstombs. */
void __aegis_libc_convert(const aegis_site *site, POINTER(d), POINTER(s), aegis_word capacity, aegis_word unit) {
    convert(site, SPAN(d), SPAN(s), ALL, capacity, unit);
}

/* mbsrtowcs and wcsrtombs. */
void __aegis_libc_resume(const aegis_site *site, POINTER(d), POINTER(at), aegis_word capacity, aegis_word unit) {
    reads(site, SPAN(at), sizeof(aegis_word));
    aegis_span s = load_span(at_address);
    __aegis_libc_convert(site, WORDS(SPAN(d)), WORDS(s), capacity, unit);
}

static size_t format_date(void *d, size_t capacity, aegis_word format, aegis_word time, aegis_word unit) {
    return unit == NARROW ? strftime(d, capacity, (const char *)format, (const struct tm *)time)
                          : wcsftime(d, capacity, (const wchar_t *)format, (const struct tm *)time);
}

/* A result of 0 means empty as well as too long. Empty output stores its terminator. */
void __aegis_libc_date(const aegis_site *site, POINTER(d), aegis_word capacity, POINTER(format), POINTER(time),
                       aegis_word unit) {
    __aegis_libc_string(site, WORDS(SPAN(format)), ALL, unit);
    reads(site, SPAN(time), 9 * sizeof(int)); /* the members that every struct tm has */
    aegis_span d = SPAN(d);
    if (!overstated(site, &d, capacity, unit)) return;
    if (units_left(d, unit) && format_date((void *)d.address, units_left(d, unit), format_address, time_address, unit)) return;
    wchar_t probe[2] = {-1}; /* newlib and picolibc also terminate what they cut short */
    format_date(probe, 2, format_address, time_address, unit);
    if (!units_left(d, unit) || char_at((aegis_word)probe, 0, unit)) overflows(site, d, unit);
}

#ifdef __linux__
/* mbsnrtowcs and wcsnrtombs. */
void __aegis_libc_resume_some(const aegis_site *site, POINTER(d), POINTER(at), aegis_word limit, aegis_word capacity,
                              aegis_word unit) {
    reads(site, SPAN(at), sizeof(aegis_word));
    convert(site, SPAN(d), load_span(at_address), limit, capacity, unit);
}

/* A trial must leave the caller's state alone. The library's hidden one is taken to be the initial state. */
static mbstate_t copy_state(const aegis_site *site, aegis_span state) {
    mbstate_t copy = {0};
    if (state.address) writes(site, state, sizeof copy), copy = *(const mbstate_t *)state.address;
    return copy;
}

/* wcrtomb. */
void __aegis_libc_encode(const aegis_site *site, POINTER(d), aegis_word character, POINTER(state)) {
    mbstate_t state = copy_state(site, SPAN(state));
    if (units_left(SPAN(d), NARROW) >= MB_LEN_MAX) return;
    int saved = errno;
    size_t length = wcrtomb((char[MB_LEN_MAX]){0}, (wchar_t)character, &state);
    errno = saved;
    if (length != (size_t)-1) writes(site, SPAN(d), length);
}

/* mbrtowc, which reads no further than the end of one character. */
void __aegis_libc_decode(const aegis_site *site, POINTER(s), aegis_word limit, POINTER(state)) {
    mbstate_t state = copy_state(site, SPAN(state));
    aegis_span s = SPAN(s);
    if (limit <= units_left(s, NARROW) || unbounded(s)) return;
    int saved = errno;
    for (aegis_word i = 0; i < limit && (i < units_left(s, NARROW) || __aegis_libc_overrun(site, &s, NARROW)); i++)
        if (mbrtowc(0, (const char *)s.address + i, 1, &state) != (size_t)-2) break;
    errno = saved;
}

void __aegis_libc_encode_fresh(const aegis_site *site, POINTER(d), aegis_word character) {
    __aegis_libc_encode(site, WORDS(SPAN(d)), character, 0, 0, 0);
}

void __aegis_libc_decode_fresh(const aegis_site *site, POINTER(s), aegis_word limit) {
    __aegis_libc_decode(site, WORDS(SPAN(s)), limit, 0, 0, 0);
}

/* getwd. */
void __aegis_libc_directory(const aegis_site *site, POINTER(d)) {
    __aegis_libc_path(site, (aegis_word) ".", 0, ALL, WORDS(SPAN(d)));
}

/* realpath. */
void __aegis_libc_path(const aegis_site *site, POINTER(s), POINTER(d)) {
    __aegis_libc_string(site, WORDS(SPAN(s)), ALL, NARROW);
    if (!d_address || !overstated(site, &SPAN(d), PATH_MAX, NARROW)) return;
    int saved = errno;
    char resolved[PATH_MAX];
    resolved[0] = 0;
    /* A failure can leave the part that was resolved. */
    if (realpath((const char *)s_address, resolved) || resolved[0])
        writes(site, SPAN(d), length_of(site, (aegis_span){(aegis_word)resolved, 0, ALL}, PATH_MAX - 1, NARROW) + 1);
    errno = saved;
}
#endif
