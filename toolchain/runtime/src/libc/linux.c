/* Checks whose sizes come from the types of a Linux C library. */
#ifdef __linux__
#include <netinet/in.h>
#include <regex.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <time.h>

#include "text.h"

static void accesses(const aegis_site *site, aegis_span s, aegis_word bytes, aegis_word access) {
    aegis_check_call(site, s.address, bytes, bounds_of(s), access, 0);
}

/* inet_ntop and inet_pton, which refuse any other family. */
void __aegis_libc_address(const aegis_site *site, POINTER(p), aegis_word family, aegis_word access) {
    accesses(site, SPAN(p), family == AF_INET ? sizeof(struct in_addr) : family == AF_INET6 ? sizeof(struct in6_addr) : 0, access);
}

void __aegis_libc_calendar(const aegis_site *site, POINTER(time), aegis_word access) {
    accesses(site, SPAN(time), sizeof(struct tm), access);
}

/* An array whose capacity is in an int. */
void __aegis_libc_counted(const aegis_site *site, POINTER(d), POINTER(count), aegis_word each) {
    writes(site, SPAN(count), sizeof(loose_u32));
    writes(site, SPAN(d), aegis_libc_times(aegis_libc_count(*(const loose_u32 *)count_address), each));
}

/* The kernel copies whole words, and no more than the process has descriptors. So a plain fd_set
 * serves with any count, such as that of getdtablesize. */
void __aegis_libc_descriptors(const aegis_site *site, POINTER(set), aegis_word count) {
    enum { BITS = 8 * sizeof(long) };
    writes(site, SPAN(set), (least(aegis_libc_count(count), FD_SETSIZE) + BITS - 1) / BITS * sizeof(long));
}

/* gcvt, which gives no more digits than a double has. */
void __aegis_libc_digits(const aegis_site *site, POINTER(d), aegis_word count) {
    writes(site, SPAN(d), least(aegis_libc_count(count), __DBL_DECIMAL_DIG__) + 1);
}

void __aegis_libc_events(const aegis_site *site, POINTER(d), aegis_word count) {
    writes(site, SPAN(d), aegis_libc_times(aegis_libc_count(count), sizeof(struct epoll_event)));
}

/* regexec. */
void __aegis_libc_match(const aegis_site *site, POINTER(pattern), POINTER(s), aegis_word count, POINTER(matches),
                        aegis_word flags) {
#ifdef __GLIBC__
    if (units_left(SPAN(pattern), NARROW) >= sizeof(regex_t) && ((const regex_t *)pattern_address)->no_sub) count = 0;
    if (flags & REG_STARTEND) {
        reads(site, SPAN(matches), sizeof(regmatch_t));
        reads(site, SPAN(s), aegis_libc_count(((const regmatch_t *)matches_address)->rm_eo));
    } else
#else
    (void)SPAN(pattern), (void)flags;
#endif
        __aegis_libc_string(site, WORDS(SPAN(s)), ALL, NARROW);
    if (matches_address) writes(site, SPAN(matches), aegis_libc_times(count, sizeof(regmatch_t)));
}

/* swab, which does nothing with a negative count or an odd byte. */
void __aegis_libc_pairs(const aegis_site *site, POINTER(s), POINTER(d), aegis_word count) {
    if ((intptr_t)count < 0) return;
    reads(site, SPAN(s), count & ~(aegis_word)1);
    writes(site, SPAN(d), count & ~(aegis_word)1);
}

/* One side of iconv: a cursor and the bytes that are left, both in memory. */
void __aegis_libc_remaining(const aegis_site *site, POINTER(at), POINTER(left), aegis_word access) {
    reads(site, SPAN(at), sizeof(aegis_word));
    aegis_span buffer = load_span(at_address);
    if (!buffer.address || !left_address) return;
    writes(site, SPAN(left), sizeof(aegis_word));
    accesses(site, buffer, *(const loose_word *)left_address, access);
}

void __aegis_libc_stream_buffer(const aegis_site *site, POINTER(d)) { writes(site, SPAN(d), BUFSIZ); }
#endif
