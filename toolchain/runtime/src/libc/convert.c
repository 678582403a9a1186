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
    if (capacity <= room(*d, unit) || unbounded(*d)) return false;
    *d = refreshed(site, *d, unit);
    return capacity > room(*d, unit) && !unbounded(*d);
}

static void overflows(const aegis_site *site, aegis_span d, aegis_word unit) {
    writes(site, d, (room(d, unit) + 1) * unit);
}

void __aegis_libc_print_wide(const aegis_site *site, POINTER(d), aegis_word capacity, POINTER(format), ARGUMENTS) {
    OPEN_ARGUMENTS(a);
    __aegis_libc_walk(&a, SPAN(format), WIDE, false);
    aegis_span d = SPAN(d);
    if (overstated(site, &d, capacity, WIDE)) {
        int saved = errno;
        errno = 0;
        int length = vswprintf((wchar_t *)d.address, room(d, WIDE), (const wchar_t *)format_address, a.list);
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
 * s one character at a time, since s need not be terminated if the capacity is reached first. */
static aegis_word converted_length(const aegis_site *site, aegis_span s, aegis_word capacity, aegis_word unit) {
    mbstate_t state = {0};
    aegis_word stored = 0;
    for (aegis_word i = 0; stored < capacity; i++) {
        if (i >= room(s, unit) && !__aegis_libc_overrun(site, &s, unit)) break;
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

/* mbstowcs and wcstombs. unit is that of s. */
void __aegis_libc_convert(const aegis_site *site, POINTER(d), POINTER(s), aegis_word capacity, aegis_word unit) {
    if (!d_address) {
        __aegis_libc_string(site, WORDS(SPAN(s)), ALL, unit);
        return;
    }
    aegis_word other = unit == NARROW ? WIDE : NARROW;
    if (!overstated(site, &SPAN(d), capacity, other) && surely_terminated(SPAN(s), unit)) return;
    int saved = errno;
    writes(site, SPAN(d), converted_length(site, SPAN(s), capacity, unit) * other);
    errno = saved;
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
    if (room(d, unit) && format_date((void *)d.address, room(d, unit), format_address, time_address, unit)) return;
    wchar_t probe[2] = {-1}; /* newlib and picolibc also terminate what they cut short */
    format_date(probe, 2, format_address, time_address, unit);
    if (!room(d, unit) || char_at((aegis_word)probe, 0, unit)) overflows(site, d, unit);
}

#ifdef __linux__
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
