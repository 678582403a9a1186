/* What the parts of the runtime that check library calls may use. Not a stable interface.
 * Bounds come from __aegis_recover. Every function here is async-signal-safe and keeps errno. */
#ifndef AEGIS_CHECK_H
#define AEGIS_CHECK_H

#include "aegis_abi.h"

enum { AEGIS_READ = 0, AEGIS_WRITE = AEGIS_SITE_WRITE };

static inline int aegis_within(aegis_word address, aegis_word length, aegis_bounds bounds) {
    aegis_word offset = address - bounds.base;
    return offset <= bounds.size && length <= bounds.size - offset;
}

/* The second look: the bounds that hold now for an access at address through a handle with these
 * bounds. They are the same ones unless those were out of date or one of two candidates, so ask
 * only when the first bounds fall short, as when a string has no terminator inside them. */
AEGIS_HIDDEN aegis_bounds __aegis_second_look(const aegis_site *site, aegis_word address, aegis_word length,
                                              aegis_bounds bounds);

/* Takes the second look and, if the access is still out of bounds, reports it. It returns if the
 * access may go ahead, which includes on_violation: log. Only the place and the TRAP, LOG and
 * ALLOCATOR flags of site count; site may be null. callee, such as "memcpy", may be null. */
AEGIS_HIDDEN void __aegis_miss_call(const aegis_site *site, aegis_word address, aegis_word length,
                                    aegis_bounds bounds, int access, const char *callee);

/* Checks one argument of a library call. A length of 0 always passes. */
static inline void aegis_check_call(const aegis_site *site, aegis_word address, aegis_word length,
                                    aegis_bounds bounds, int access, const char *callee) {
    if (__builtin_expect(!aegis_within(address, length, bounds), 0) && length != 0)
        __aegis_miss_call(site, address, length, bounds, access, callee);
}

#endif
