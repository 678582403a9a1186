/* What every file of the hosted runtime shares. It is built in two flavours: for programs, and with
 * AEGIS_LIBRARY for shared libraries, whose entries forward to the image that owns the state. */
#ifndef AEGIS_BASE_H
#define AEGIS_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "aegis.h"
#include "aegis_check.h"

#pragma GCC visibility push(hidden)

typedef aegis_word word;

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define NOINLINE __attribute__((noinline))
#define INLINE static inline __attribute__((always_inline))
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define LOAD(x) __atomic_load_n(&(x), __ATOMIC_RELAXED)
#define STORE(x, value) __atomic_store_n(&(x), value, __ATOMIC_RELAXED)
#define ACQUIRE(x) __atomic_load_n(&(x), __ATOMIC_ACQUIRE)
#define PUBLISH(x, value) __atomic_store_n(&(x), value, __ATOMIC_RELEASE)
#define SWAP(x, from, to) __sync_bool_compare_and_swap(&(x), from, to)
#define CALLER ((word)__builtin_extract_return_addr(__builtin_return_address(0)))
#define STACK_POINTER ((word)__builtin_frame_address(0))

#ifdef AEGIS_LIBRARY
#define THREAD_LOCAL _Thread_local
#else
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("local-exec")))
#endif

#define UNKNOWN ((aegis_bounds){0, ~(word)0})
enum { NULL_PAGE = 4096 };

static inline bool is_unknown(aegis_bounds b) { return b.size == ~(word)0; }
static inline bool same_bounds(aegis_bounds a, aegis_bounds b) { return a.base == b.base && a.size == b.size; }
/* The address one past the end counts. */
static inline bool reaches(aegis_bounds b, word address) { return address - b.base <= b.size; }

static inline word end_of(aegis_bounds b) { return b.base + b.size; }
static inline aegis_bounds between(word start, word end) { return (aegis_bounds){start, end - start}; }
/* Bounds that only touch count. */
static inline bool meet(aegis_bounds a, aegis_bounds b) { return reaches(a, b.base) || reaches(b, a.base); }

static inline aegis_bounds hull(aegis_bounds a, aegis_bounds b) {
    word low = a.base < b.base ? a.base : b.base;
    word high = a.base + a.size > b.base + b.size ? a.base + a.size : b.base + b.size;
    return (aegis_bounds){low, high - low};
}

static inline unsigned lowest_bit(word bits) { return (unsigned)__builtin_ctzl(bits); }

static inline word hash_word(word value, unsigned bits) {
    return value * (word)0x9e3779b97f4a7c15u >> (8 * sizeof value - bits);
}

/* The runtime calls no string function of the C library, since a program may have its own. */
static inline bool begins_with(const char *text, const char *prefix) {
    while (*prefix)
        if (*text++ != *prefix++) return false;
    return true;
}

static inline bool same_text(const char *a, const char *b) { return begins_with(a, b) && begins_with(b, a); }

#pragma GCC visibility pop

#endif
