/* Reading narrow text 16 bytes at a time, where the processor has vectors. A chunk may take in bytes on either side of
 * the text, but never from another page. */
#ifndef AEGIS_LIBC_CHUNKS_H
#define AEGIS_LIBC_CHUNKS_H

#include <stdbool.h>
#include <stdint.h>

#include "aegis_check.h"

static inline aegis_word least(aegis_word a, aegis_word b) { return a < b ? a : b; }

#if defined __SSE2__ || (defined __AARCH64EL__ && defined __ARM_NEON)
#define HAS_CHUNKS
#define CHUNK_INLINE static inline __attribute__((always_inline))

enum { CHUNK = 16 };
typedef unsigned char chunk __attribute__((vector_size(CHUNK), aligned(1), may_alias));
typedef char chunk_test __attribute__((vector_size(CHUNK))); /* all ones in each lane that has passed */

/* LANE_BITS bits for each lane, the first lowest. */
#ifdef __SSE2__
enum { LANE_BITS = 1 };
typedef uint32_t lanes;
CHUNK_INLINE lanes lanes_of(chunk_test test) { return (lanes)__builtin_ia32_pmovmskb128(test); }
#else
enum { LANE_BITS = 4 };
typedef uint64_t lanes;
CHUNK_INLINE lanes lanes_of(chunk_test test) {
    typedef uint16_t pairs __attribute__((vector_size(CHUNK)));
    typedef uint8_t halves __attribute__((vector_size(CHUNK / 2)));
    return (lanes) __builtin_convertvector((pairs)test >> 4, halves);
}
#endif

CHUNK_INLINE chunk chunk_at(aegis_word address) { return *(const chunk *)address; }
CHUNK_INLINE chunk_test equal(chunk text, unsigned char c) { return (chunk_test)(text == c); }
CHUNK_INLINE aegis_word first_lane(lanes found) { return (aegis_word)__builtin_ctzll(found) / LANE_BITS; }
CHUNK_INLINE bool stays_in_page(aegis_word address) { return address % 4096 <= 4096 - CHUNK; }

/* The index of the first of count characters that a test picks, or count. */
CHUNK_INLINE aegis_word first_where(aegis_word address, aegis_word count, lanes (*test)(chunk, const void *), const void *context) {
    if (!count) return 0;
    aegis_word before = address % CHUNK;
    lanes found = test(chunk_at(address - before), context) >> before * LANE_BITS;
    if (found) return least(first_lane(found), count);
    for (aegis_word i = CHUNK - before; i < count; i += CHUNK)
        if ((found = test(chunk_at(address + i), context))) return least(i + first_lane(found), count);
    return count;
}

CHUNK_INLINE lanes is_terminator(chunk text, const void *unused) { return (void)unused, lanes_of(equal(text, 0)); }

/* Steps over whole groups in which two strings are the same and do not end, as far as count and their pages go. Returns how far. */
AEGIS_HIDDEN aegis_word __aegis_libc_skip_same(aegis_word a, aegis_word b, aegis_word count);
#endif

#endif
