/* For a project with its own sprintf or sscanf and no C library. How much such a function stores
 * cannot be measured, so only what it reads is checked. */
#include "../../libc/format.h"

void __aegis_libc_print_into(const aegis_site *site, POINTER(d), aegis_word capacity, POINTER(format), ARGUMENTS) {
    OPEN_ARGUMENTS(a);
    writes(site, SPAN(d), least(capacity, 1));
    __aegis_libc_walk(&a, SPAN(format), NARROW, false);
    va_end(a.list);
}

void __aegis_libc_scan_string(const aegis_site *site, POINTER(s), POINTER(format), aegis_word unit, ARGUMENTS) {
    (void)known, (void)count, (void)list;
    __aegis_libc_string(site, WORDS(SPAN(s)), ALL, unit);
    __aegis_libc_string(site, WORDS(SPAN(format)), ALL, unit);
}
