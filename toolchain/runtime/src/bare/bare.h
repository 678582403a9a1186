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

struct frame {
    struct frame *next;
    const word *layout; /* see AEGIS_FRAME_WORDS */
    word seal;
};

struct block {
    word size, base;
    struct block *child[2];
};

/* A range that only grows. */
struct hull {
    word not_low, high;
};

/* All zeros is the empty state, so start-up code may clear it at any moment. */
struct runtime_state {
    int strays;             /* not 0 if any is on record or has been spilled; also called __aegis_slot_strays */
    word magic;             /* the others are rubbish unless this is MAGIC */
    aegis_bounds recent[4]; /* objects that were found lately, and hold no other */
    struct frame newest;    /* only its next counts */
    word frame_count;       /* no less than the length of the list */
    struct block *blocks;
    struct hull heap;
    word allocator_sp; /* while an allocator runs, the stack pointer of its caller */
    word spilled;      /* a bit for each address, modulo the width */
    struct hull spilled_range;
    struct stray records[8];
    word moved_from, moved_to, opened_piece, last_logged;
};
extern struct runtime_state __aegis_state;
#define state __aegis_state
#define MAGIC 0xaeaeaeaeu

/* state.c. Like aegis_lock, but they also make the state valid. The second is for changing it. */
word __aegis_lock(void), __aegis_lock_to_change(void);
/* A function that ends in a tail call cannot share the epilogues of saves.c. */
__attribute__((not_tail_called)) void aegis_unlock(uintptr_t saved);

INLINE bool is_in(const struct hull *hull, word address) { return ~address <= hull->not_low && address <= hull->high; }

INLINE void widen(struct hull *hull, word address) {
    if (~address > hull->not_low) hull->not_low = ~address;
    if (address > hull->high) hull->high = address;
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

/* These need the lock. Where there is a range, it has both its ends. */
struct frame *__aegis_frame_in(word low, word high);
struct block **__aegis_link_to(word low, word high); /* an empty link if no block is there */
void __aegis_drop_frames(word low, word high);
void __aegis_drop_strays(word low, word high);
pair __aegis_apply_strays(word address, word slot, pair found);

/* An allocator is not shown the blocks that it has handed out, since its pool may begin with one. */
enum { ALLOCATOR_STACK = 1024 };
INLINE bool in_allocator(void) { return state.allocator_sp - stack_pointer() < ALLOCATOR_STACK; }

/* describe.c, which is linked unless every protected file is compact. */
__attribute__((weak)) void __aegis_describe(struct aegis_violation *violation, const aegis_site *site, const char *callee);

/* names.c, which is linked if a file narrows to members or fields. Null if these bounds are not such. */
__attribute__((weak)) const char *__aegis_name_of(word base, word size);

/* pools.c, which is linked if there are pools. Null unless the bounds are a piece's, or two neighbours'. It leaves the one that the address is outside. */
__attribute__((weak)) const char *__aegis_pool_name(word address, aegis_bounds *bounds);

/* stop.c */
void __aegis_print_hex(word number);
/* Reports by number unless flags say not to, and returns what the handler or else flags ask for. */
enum aegis_action __aegis_react(struct aegis_violation *violation, unsigned flags);
__attribute__((noreturn)) void __aegis_end(enum aegis_action action);
enum { DESCRIBED = 256 }; /* a flag beside those of a site */

INLINE void clear(void *start, word size) {
    volatile word *cell = start;
    do *cell++ = 0;
    while (cell != (word *)((char *)start + size));
}

#pragma GCC visibility pop

#endif
