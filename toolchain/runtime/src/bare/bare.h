/* What the files of the freestanding runtime share.
 *
 * It calls no library, not even the compiler's: no division, no atomics, no copies of large structs.
 * Records of stack and heap objects live beside the objects, so its own RAM is of fixed size.
 * It may run before start-up code has cleared that RAM. */
#ifndef AEGIS_SRC_BARE_H
#define AEGIS_SRC_BARE_H

#include <stdbool.h>
#include <stdint.h>

#include "aegis.h"
#include "aegis_check.h"
#include "aegis_bare.h"

#if !defined(__arm__) && !defined(__riscv)
#error the freestanding runtime supports 32-bit ARM and RISC-V
#endif

#pragma GCC visibility push(hidden)

typedef aegis_word word;
typedef aegis_pair pair;

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define INLINE static inline __attribute__((always_inline))
#define WORD_BITS (8 * sizeof(word))

INLINE pair make_pair(word base, word size) { return base | (pair)size << WORD_BITS; }
INLINE word base_of(pair bounds) { return (word)bounds; }
INLINE word size_of(pair bounds) { return (word)(bounds >> WORD_BITS); }
#define UNKNOWN make_pair(0, ~(word)0)

INLINE word stack_pointer(void) {
    word sp;
#ifdef __arm__
    __asm__ volatile("mov %0, sp" : "=r"(sp));
#else
    __asm__ volatile("mv %0, sp" : "=r"(sp));
#endif
    return sp;
}

struct stray {
    word address, base, size, slot; /* address is 0 in a free record */
};

/* All zeros is the empty state, so start-up code may clear it at any moment. */
struct runtime_state {
    word magic; /* the rest is rubbish unless this is MAGIC */
    /* Every frame and block there has ever been lies in here. Both only grow, so they need no lock. */
    word not_low, high;
    word strays; /* not 0 while any is on record, or once one has been spilled */
    struct frame *frames;
    word frame_count; /* no less than the length of the list */
    struct block *blocks;
    word allocator_sp; /* while an allocator runs, the stack pointer of its caller */
    word moved_from, moved_to, opened_piece, last_logged;
    word oldest_stray, spilled_not_low, spilled_high;
    uint8_t spilled[16];
    struct stray records[8];
};
extern struct runtime_state __aegis_state;
#define state __aegis_state
#define MAGIC 0xae61ae61u

/* state.c. Like aegis_lock, but it also makes the state valid. */
word __aegis_lock(void);

INLINE void widen(word *not_low, word *high, word from, word to) {
    if (~from > *not_low) *not_low = ~from;
    if (to > *high) *high = to;
}

/* The table that the link makes. ld-wrapper/baretable.go has the other half of the format. */
enum list { OBJECTS, WINDOWS, SECTIONS, MEMORIES, LISTS };
struct entry {
    word start;
    word size_and_flag; /* the size, doubled; plus 1 for a padded object or a read-only window */
};
struct table {
    word version;
    word first[LISTS + 1]; /* each list is sorted, and ends where the next begins */
    struct entry entries[];
};
extern const struct table __aegis_globals;
/* The entry that holds address or ends at it, or null. */
const struct entry *__aegis_search(word address, enum list list);

/* These need the lock, and return 0 for an address that is in no such object. */
pair __aegis_find_frame(word address);
pair __aegis_find_block(word address);

/* These need the lock too. high is the first address that is spared. */
void __aegis_drop_frames(word low, word high);
void __aegis_drop_strays(word low, word high);
pair __aegis_apply_strays(word address, word slot, pair found);

/* find.c: what the link knew about an address. */
pair __aegis_find_fixed(word address, word slot);

/* An allocator is not shown the blocks that it has handed out, since its pool may begin with one. */
enum { ALLOCATOR_STACK = 1024 };
INLINE bool in_allocator(void) { return state.allocator_sp - stack_pointer() < ALLOCATOR_STACK; }

/* describe.c, which is linked unless every protected file is compact. */
__attribute__((weak)) void __aegis_describe(struct aegis_violation *violation, const aegis_site *site, const char *callee);

/* violation.c */
void __aegis_print_hex(word number);

#pragma GCC visibility pop

#endif
