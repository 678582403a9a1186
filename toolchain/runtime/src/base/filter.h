/* Keeps the seccomp filters that the program installs, and runs them on a system call before the kernel would.
 * One thread's filter is taken to hold for all. */
#ifndef AEGIS_FILTER_H
#define AEGIS_FILTER_H

#include "base.h"

#pragma GCC visibility push(hidden)

/* Must come before the first filter closes. */
void __aegis_make_room_for_filters(void);
/* Takes the struct sock_fprog that the kernel has just accepted, or null for strict mode. */
void __aegis_keep_filter(const void *program);
/* arguments has six words. */
bool __aegis_allows(long number, const word *arguments);

#pragma GCC visibility pop

#endif
