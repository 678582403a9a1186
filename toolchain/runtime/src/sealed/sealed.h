/* What the files of the sealed level share. */
#ifndef AEGIS_SEALED_PRIVATE_H
#define AEGIS_SEALED_PRIVATE_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../base/system.h"
#include "../heap/allocator.h"
#include "../report/report.h"
#include "aegis_sealed.h"

#pragma GCC visibility push(hidden)

typedef aegis_handle handle;
typedef aegis_segment segment;

/* A function of the sealed C library. toolchain/audit/library.go lists them with their signatures. */
#define LIBRARY(result, name, ...) \
    result __aegis_sealed_##name(aegis_where site __attribute__((unused)), ##__VA_ARGS__)

#define NULL_HANDLE aegis_untagged(0)

static inline unsigned kind_of(aegis_key key) { return key >> 3 & 7; }
static inline handle handle_to(segment *s) { return aegis_whole(s, s->base, s->size, s->key); }

/* segments.c. A segment is found by its base. */
segment *__aegis_sealed_open(unsigned kind, word base, word size);
/* The same, unless one is there already. */
segment *__aegis_sealed_find_or_open(unsigned kind, word base, word size);
segment *__aegis_sealed_find(word base);
/* Kills a segment and takes it out of the index. The record is reused unless a thread lists it. */
void __aegis_sealed_close(segment *s);
handle __aegis_sealed_allocate(unsigned kind, word size, word alignment);

/* locals.c */
segment *__aegis_sealed_borrow(aegis_bounds object);
void __aegis_sealed_end_loans(void);

/* faults.c */
__attribute__((noreturn)) void __aegis_sealed_stop(aegis_where site, const char *what);
__attribute__((noreturn)) void __aegis_sealed_bad_free(aegis_where site, handle h);

/* border.c. The stream behind a handle, which no sealed code can have made up. */
FILE *__aegis_sealed_stream(aegis_where site, handle h);

/* strings.c. The length of a string, up to limit. */
word __aegis_sealed_strnlen(aegis_where site, handle s, word limit);

/* These accept a length of 0. */
static inline char *readable(aegis_where site, handle h, word n) { return n ? aegis_readable(site, h, n) : h.at; }
static inline char *writable(aegis_where site, handle h, word n) { return n ? aegis_writable(site, h, n) : h.at; }

static inline void put_bytes(aegis_where site, handle to, const void *from, word n) {
    if (n) memmove(aegis_writable(site, to, n), from, n);
}

static inline word length_of(aegis_where site, handle s) { return __aegis_sealed_strnlen(site, s, ~(word)0); }

/* A string that native code may read, since it ends inside its bounds. */
static inline const char *text_of(aegis_where site, handle s) {
    length_of(site, s);
    return s.at;
}

#pragma GCC visibility pop

#endif
