/* Checks the buffer of sprintf and snprintf. It has a file of its own because it links vsnprintf. */
#include <errno.h>
#include <stdio.h>

#include "format.h"

/* Output that fails, through a bad wide character or a length past INT_MAX, may have begun. It is
 * printed into the room that there is, to see whether it fills that before it fails. */
static aegis_word length_before_failure(arguments *a, aegis_span d, const char *format) {
    aegis_word count = units_left(d, NARROW);
    if (count < 2) return count;
    char *last = (char *)d.address + count - 2;
    *last = 0;
    va_list list;
    va_copy(list, a->list);
    vsnprintf((char *)d.address, count, format, list);
    va_end(list);
    return *last ? count : 0;
}

static aegis_word output_length(arguments *a, aegis_span d, const char *format) {
    int saved = errno;
    va_list list;
    va_copy(list, a->list);
    int measured = vsnprintf(0, 0, format, list);
    va_end(list);
    aegis_word length = measured < 0 ? length_before_failure(a, d, format) : (aegis_word)measured;
    errno = saved;
    return length;
}

void __aegis_libc_print_into(const aegis_site *site, POINTER(d), aegis_word capacity, POINTER(format), ARGUMENTS) {
    OPEN_ARGUMENTS(a);
    aegis_word space = units_left(SPAN(d), NARROW);
    bool at_risk = capacity > space && !unbounded(SPAN(d));
    if (__aegis_libc_walk(&a, SPAN(format), NARROW, at_risk) >= space && at_risk)
        writes(site, SPAN(d), least(output_length(&a, SPAN(d), (const char *)format_address) + 1, capacity));
    va_end(a.list);
}
