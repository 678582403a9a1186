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

/* Hides how a value was made, where clang would repeat that at a cost in flash or registers. */
INLINE word opaque(word value) {
    __asm__("" : "+r"(value));
    return value;
}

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

/* A range that only grows. It includes both its ends. */
struct hull {
    word not_low, high;
};

enum { RECENT = 16, RECENT_SHIFT = 6 };

/* All zeros is the empty state, so start-up code may clear it at any moment. */
struct runtime_state {
    int strays;          /* a bit for each record in use, and SPILLED; also called __aegis_slot_strays */
    volatile word version;
    volatile word magic; /* the others are rubbish unless this is MAGIC */
    struct frame newest; /* only its next counts */
    word frame_steps;    /* the most that a search takes: a few for each frame */
    struct hull heap;
    word allocator_sp; /* while an allocator runs, the stack pointer of its caller */
    word unrecorded;   /* no fewer than the live blocks that have no record */
    word largest;      /* no less than the size of any block */
    word spilled;      /* a bit for each address, modulo the width */
    struct hull spilled_range;
    /* Objects that were found lately, and hold no other. One answers only for the addresses that lead to its place. */
    volatile aegis_bounds recent[RECENT];
    struct stray records[8];
};
extern struct runtime_state __aegis_state;
#define state __aegis_state
/* One instruction can hold it. */
#ifdef __riscv
#define MAGIC 0xaeaea000u
#else
#define MAGIC 0xaeaeaeaeu
#endif

/* Searches take no lock, so that interrupts are masked only for a few stores. Each change is made under the lock, and
 * changes state.version. A search reads that first, and counts only if it is the same afterwards.
 * Meanwhile it may meet a record that is gone, so it follows no link that could lead outside RAM. */

/* state.c */
word __aegis_begin_search(void); /* makes the state valid, and returns its version */
/* Comes after a change, and empties the places in state.recent of a range. */
void __aegis_forget(word low, word high);
INLINE volatile aegis_bounds *recent_of(word address) { return &state.recent[(address >> RECENT_SHIFT) % RECENT]; }
/* Needs the lock, and that there is no stray, for which no place may answer. */
INLINE void remember(word address, word base, word size) {
    volatile aegis_bounds *place = recent_of(address);
    place->base = base, place->size = size;
}
/* A function that ends in a tail call cannot share the epilogues of saves.c. */
__attribute__((not_tail_called)) void aegis_unlock(uintptr_t saved);

INLINE bool is_in(const struct hull *hull, word address) { return ~address <= hull->not_low && address <= hull->high; }

INLINE void widen(struct hull *hull, word low, word high) {
    if (~low > hull->not_low) hull->not_low = ~low;
    if (high > hull->high) hull->high = high;
}

/* The table that the link makes. ld-wrapper/baretable.go has the other half of the format. */
enum list { OBJECTS, WINDOWS, SECTIONS, MEMORIES, FLASH, ALLOCATORS, FRAMES, LISTS };
struct entry {
    word start;
    word size_and_flag; /* the size, doubled; plus 1 for a padded object or a read-only window */
};
struct table {
    uint32_t chain_mask; /* one less than the number of __aegis_chains, which is a power of two */
    uint32_t first[LISTS + 1]; /* each list is sorted, and ends where the next begins */
    struct entry entries[];
};
extern const struct table __aegis_globals;
/* The link makes these too, in proportion to RAM. See blocks.c. */
extern struct record *__aegis_chains[] __attribute__((weak));
/* The entry that holds address or ends at it, or null. */
const struct entry *__aegis_search(word address, enum list list);
INLINE bool has_windows(void) { return __aegis_globals.first[WINDOWS] != __aegis_globals.first[WINDOWS + 1]; }

/* find.c. In place of a slot, UNDER_BLOCKS asks for what a heap block was cut from. */
enum { UNDER_BLOCKS = 2 };
pair __aegis_look_up(word address, word slot);

/* Where there is a range, it has both its ends. The first three are searches. */
pair __aegis_search_frames(word low, word high); /* a frame or 0, and above it the one before */
pair __aegis_block_in(word low, word high); /* its bounds, or 0 */
pair __aegis_apply_strays(word address, word slot, pair found);
void __aegis_drop_frames(word low, word high);
void __aegis_drop_strays(word low, word high);
INLINE const struct frame *frame_in(word low, word high) { return (const struct frame *)base_of(__aegis_search_frames(low, high)); }
INLINE struct stray *record_of(word address) { return &state.records[(address >> 2 ^ address >> 5) % COUNT(state.records)]; }

/* An allocator is not shown the blocks that it has handed out, since its pool may begin with one. */
enum { ALLOCATOR_STACK = 1024 };
INLINE bool in_allocator(void) { return state.allocator_sp - stack_pointer() < ALLOCATOR_STACK; }

/* moves.c: the last block that was resized. */
extern struct move {
    word from, to;
} __aegis_moved;

/* describe.c, which is linked unless every protected file is compact. The first is apart so that its searches are no deeper than a
 * look-up's. A bad free does without it, and has a null site. */
__attribute__((weak)) void __aegis_find_storage(void);
__attribute__((weak)) void __aegis_describe(const aegis_site *site, const char *callee, unsigned flags);

/* names.c, which is linked if a file narrows to members or fields. Null if these bounds are not such. */
__attribute__((weak)) const char *__aegis_name_of(word base, word size);

/* pools.c, which is linked if there are pools. Null unless the bounds are a piece's, or two neighbours'. It leaves the one that the address is outside. */
__attribute__((weak)) const char *__aegis_pool_name(word address, aegis_bounds *bounds);
/* pieces.c; blocks.c has a weak one that does nothing. */
void __aegis_drop_pieces(word low, word high);

/* stop.c. The violation is not on the stack, since the task at fault may have none to spare. */
extern struct aegis_violation __aegis_violation;
#define violation __aegis_violation
void __aegis_begin_report(enum aegis_kind kind, word site, word caller);
/* The number's digits, followed by a character, in a static buffer. */
const char *__aegis_hex(word number, char last);
INLINE void print_hex(const char *before, word number, char last) { aegis_print(before), aegis_print(__aegis_hex(number, last)); }
/* Reports by number, and ends the program. Of a site's flags, only AEGIS_SITE_TRAP counts. It takes no stack. */
__attribute__((noreturn)) void __aegis_halt(unsigned flags);
/* crash.c; tell.h has a weak one that does nothing. */
void __aegis_keep_crash(void);

/* react.c. Reports by number unless flags say not to. It returns only if the program is to carry on. */
void __aegis_react(unsigned flags);
enum { DESCRIBED = 256, FATAL = 512 }; /* flags beside those of a site */
/* The same for a bad free. blocks.c has a weak one that halts. */
void __aegis_bad_free(unsigned flags);

#pragma GCC visibility pop

#endif
