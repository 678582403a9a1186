/* Each thread's list of escaping stack objects.
 *
 * Entries are in falling order of address. Entering forgets whatever lies at or below the new
 * frame, so a skipped release heals itself. Until it does, a stale entry can give wrong bounds;
 * __aegis_disprove is asked before any alarm. A frame on another stack at a lower address joins
 * the same list, and one at a higher address than the thread's own stack is not listed. */
#ifndef AEGIS_STACK_H
#define AEGIS_STACK_H

#include "core.h"

#pragma GCC visibility push(hidden)

struct entry {
    word frame;       /* the unused byte before the first object */
    const void *what; /* a list of aegis_local, or an aegis_site plus 1; null if unloaded */
    word size;        /* of a block */
    word pc;          /* in the function that entered it; 0 once disproved */
};

struct stack {
    struct entry *top, *limit;
    struct entry *bottom; /* lists nothing; its frame is the high end of the thread's stack */
    unsigned oldest_stale;
    struct entry stale[8]; /* dropped lately: handles made from them may still be in use */
};

extern THREAD_LOCAL struct stack *__aegis_stack;

enum { USUAL_STACK = 8 << 20 };

/* The high end of the process's first stack, once its thread has a list. */
extern word __aegis_first_stack;

/* No global or thread-local can be there. */
static inline bool in_first_stack(word address) {
    word here = STACK_POINTER, depth = __aegis_first_stack - here;
    return depth < USUAL_STACK && address - here < depth;
}

extern unsigned __aegis_list_count; /* the most threads that have had a list at once */

/* Set for each megabyte, modulo the array, that may be part of some thread's stack. */
extern uint8_t __aegis_stack_hints[4096];

word __aegis_enter(word frame, const void *what, word size, word pc);
const struct stack *__aegis_other_stack(word address);
/* Whether these bounds came from an entry whose function has gone. It gives no more. */
bool __aegis_disprove(aegis_bounds bounds);
/* The aegis_local or aegis_site that defines the listed object with these bounds, or null. */
const void *__aegis_stack_origin(aegis_bounds bounds);
bool __aegis_on_own_stack(word address);
/* Forgets the entries that refer to an image which is being unloaded. */
void __aegis_forget_image(aegis_bounds mapped);
void __aegis_start_stacks(void);
void __aegis_stop_stacks(void);

static inline const struct stack *other_stack_at(word address) {
    return __aegis_stack_hints[(address >> 20) % COUNT(__aegis_stack_hints)] ? __aegis_other_stack(address) : NULL;
}

/* Returns the record that defines the entry's object at address, or null. */
static inline const void *find_in_entry(const struct entry *entry, word address, aegis_bounds *found) {
    const aegis_local *local = entry->what;
    word frame = entry->frame, offset = address - frame;
    if (unlikely((word)local & 1)) {
        *found = (aegis_bounds){frame + 1, entry->size};
        return reaches(*found, address) ? (const char *)local - 1 : NULL;
    }
    for (; local && local->offset <= offset && (local->size | local->text); local++) {
        if (offset - local->offset > local->size) continue;
        *found = (aegis_bounds){frame + local->offset, local->size};
        return local;
    }
    return NULL;
}

/* The entry that lists an object at address, or null. */
static inline __attribute__((always_inline)) struct entry *find_on_stack(const struct stack *stack, word address,
                                                                         aegis_bounds *found, bool even_disproved) {
    struct entry *top = LOAD(stack->top), *low = stack->bottom, *high = top;
    if (address < top->frame || address >= low->frame) return NULL;
    /* low->frame > address >= high->frame. Most pointers are to recent frames, so gallop. */
    for (word step = 1; step < (word)(high - low); step *= 2) {
        if ((high - step)->frame > address) {
            low = high - step;
            break;
        }
        high -= step;
    }
    while (high - low > 1) {
        struct entry *middle = low + (high - low) / 2;
        *(middle->frame > address ? &low : &high) = middle;
    }
    if (likely((even_disproved || high->pc) && find_in_entry(high, address, found))) return high;
    /* A stale entry may begin inside a newer frame. */
    return high < top && (even_disproved || high[1].pc) && find_in_entry(high + 1, address, found) ? high + 1 : NULL;
}

#pragma GCC visibility pop

#endif
