/* Each thread's list of escaping stack objects.
 *
 * Entries are in falling order of address. Entering forgets whatever lies at or below the new
 * frame, so a skipped release heals itself. Until it does, a stale entry can give wrong bounds;
 * check/stale_entries.c is asked before any alarm. A frame on another stack at a lower address joins
 * the same list, and one at a higher address than the thread's own stack is not listed. */
#ifndef AEGIS_STACK_H
#define AEGIS_STACK_H

#include <pthread.h>

#include "records.h"

#pragma GCC visibility push(hidden)

struct entry {
    word frame;       /* the unused byte before the first object */
    const void *what; /* a list of aegis_local, or an aegis_site plus 1; null if unloaded */
    word size;        /* of a block; with a list, see shade_frame */
    word pc;          /* in the function that entered it; 0 once disproved */
};

struct stack {
    struct entry *top, *limit;
    struct entry *bottom; /* lists nothing; its frame is the high end of the thread's stack */
    struct entry *finger; /* where the thread's own last look-up ended, which may be above the top by now */
    word floor;           /* hints lead other threads to this list from here up */
    unsigned row, oldest_stale;
    struct entry stale[8]; /* dropped lately: handles made from them may still be in use */
};

extern THREAD_LOCAL struct stack *__aegis_stack;
/* Until then, thread-locals may not exist: the loader runs an ifunc resolver before it has set them up. Locals are not listed. */
extern bool __aegis_has_started;

enum { USUAL_STACK = 8 << 20, LARGEST_STACK = sizeof(word) == 8 ? 1 << 30 : 1 << 27 };
enum { STACK_COOKIE = 0xa5 }; /* written to each entry's unused byte */

/* As far as the process's first stack can grow. */
extern aegis_bounds __aegis_first_stack;

/* Nothing but locals can be there. */
static inline bool in_first_stack(word address) {
    return aegis_within(address, 1, __aegis_first_stack) && reaches(__aegis_first_stack, STACK_POINTER) && address >= STACK_POINTER;
}

/* The high end of the running thread's stack if the address may be in one of its frames, or else 0.
 * A thread's descriptor lies above its stack. */
static inline word end_of_own_stack(word address) {
    word here = STACK_POINTER;
    if (address - here >= LARGEST_STACK) return 0;
    word high = reaches(__aegis_first_stack, here) ? end_of(__aegis_first_stack) : (word)pthread_self();
    return high - here < LARGEST_STACK && address < high ? high : 0;
}

/* For each megabyte, modulo the array: 0 if no list has an object there, or else the list's row plus 1, or SEVERAL_LISTS. */
enum { HINT_SHIFT = 20, SEVERAL_LISTS = UINT16_MAX };
extern uint16_t __aegis_stack_hints[8191];

/* Takes entries off the list, from its top to the last one below an address. */
void __aegis_drop_entries(struct stack *stack, word below);

/* See __aegis_enter_frame, __aegis_mark and __aegis_release. */
word __aegis_enter(word frame, const void *what, word size, word pc);
word __aegis_mark_stack(void);
void __aegis_release_stack(word mark);

struct entry *__aegis_find_on_other_stack(word address, aegis_bounds *found, bool even_disproved);
/* The entry that lists an object with these bounds, in the running thread's list or in the others. */
struct entry *__aegis_entry_with(aegis_bounds bounds, bool in_others);
/* The aegis_local or aegis_site that defines the listed object with these bounds, or null. */
const void *__aegis_stack_origin(aegis_bounds bounds);
bool __aegis_on_own_stack(word address);
/* Forgets the entries that refer to an image which is being unloaded. */
void __aegis_forget_image(aegis_bounds mapped);
void __aegis_start_stacks(void);
/* Sets lists aside for the threads that have none yet, while memory may still be mapped. */
void __aegis_stock_stacks(void);
void __aegis_stop_stacks(void);

static inline uint16_t *hint_for(word address) { return &__aegis_stack_hints[(uint32_t)(address >> HINT_SHIFT) % COUNT(__aegis_stack_hints)]; }

/* Whether an object may serve as a stack around an address, as far as can be told quickly. */
INLINE bool may_hold_locals(aegis_bounds object, word address) {
    if (object.size < LEAST_STACK) return false;
    return reaches(object, STACK_POINTER) || LOAD(*hint_for(address)) || (address >= __aegis_stack->top->frame && address < __aegis_stack->bottom->frame);
}

static inline struct entry *find_on_other_stack(word address, aegis_bounds *found, bool even_disproved) {
    unsigned hint = LOAD(*hint_for(address));
    return hint && hint != __aegis_stack->row + 1 ? __aegis_find_on_other_stack(address, found, even_disproved) : NULL;
}

/* The shadow of a function's small locals, made when one of them is first looked up. A row is filled once. Its entries end
 * with a local's, and begin in the frame or in the dead stack below it. */
struct frame_shadow {
    const void *list;
    word end; /* from the frame */
    uint64_t entries[2];
};
extern struct frame_shadow __aegis_frame_shadows[512];
static inline struct frame_shadow *frame_shadow_for(const void *list) { return &__aegis_frame_shadows[(word)list / 8 % COUNT(__aegis_frame_shadows)]; }

typedef uint64_t __attribute__((aligned(1), may_alias)) eight_entries;
#define ANY_SHADED (~(word)0)

/* Has the shadow of a listed object cleared with its entry. Returns false if there is none. */
bool __aegis_note_shaded_local(aegis_bounds bounds);
/* These return the entry's mark. */
word __aegis_unshade_outer_object(const struct entry *entry);
word __aegis_spare_frame_landings(const struct entry *entry, word end);

/* A list's size is 0 while its locals have no entries, then where its frame_shadow went, or ANY_SHADED if it has others. */
INLINE word shade_frame(struct entry *entry, word frame, const void *what) {
    const struct frame_shadow *row = frame_shadow_for(what);
    if (ACQUIRE(row->list) != what || frame % GRANULE)
        return unlikely(LOAD(*shadow_of(SHADOW, frame + GRANULE)) > NO_BYTES) ? __aegis_unshade_outer_object(entry) : frame + 1;
    eight_entries *to = (eight_entries *)shadow_of(SHADOW, frame + row->end) - 2;
    entry->size = (word)to;
    to[0] = row->entries[0], to[1] = row->entries[1];
    return unlikely(LOAD(SHADOW->strays)) ? __aegis_spare_frame_landings(entry, row->end) : frame + 1;
}

/* A signal handler that runs before top moves uses the same entry, hence the second try. */
INLINE word push_entry(struct stack *stack, struct entry *entry, word frame, const void *what, word size, word pc) {
    do {
        entry->frame = frame;
        entry->what = what;
        entry->size = size;
        entry->pc = pc;
        __atomic_signal_fence(__ATOMIC_SEQ_CST);
        STORE(stack->top, entry);
        __atomic_signal_fence(__ATOMIC_SEQ_CST);
    } while (unlikely(LOAD(entry->frame) != frame));
    *(unsigned char *)frame = STACK_COOKIE;
    return LOAD(SHADOW->active) ? shade_frame(entry, frame, what) : frame + 1;
}

INLINE word enter_frame(word frame, const aegis_local *locals, word pc) {
    if (unlikely(!__aegis_has_started)) return 0;
    struct stack *stack = __aegis_stack;
    struct entry *top = stack->top;
    if (unlikely(frame >= top->frame || frame < stack->floor || top == stack->limit)) return __aegis_enter(frame, locals, 0, pc);
    __builtin_assume(((word)locals & 1) == 0);
    return push_entry(stack, top + 1, frame, locals, 0, pc);
}

/* A mark is an address: releasing it forgets the entries below. */
INLINE void release_stack(word mark) {
    if (unlikely(!mark)) return;
    struct stack *stack = __aegis_stack;
    struct entry *top = stack->top;
    if (unlikely(top->frame >= mark)) return;
    if (unlikely(mark > stack->bottom->frame)) return;
    if (unlikely(top[-1].frame < mark)) return __aegis_drop_entries(stack, mark);
    eight_entries *entries = (eight_entries *)top->size;
    if (entries) {
        if (unlikely((word)top->what & 1 || top->size == ANY_SHADED || !LOAD(SHADOW->active))) return __aegis_drop_entries(stack, mark);
        entries[0] = entries[1] = 0;
    }
    STORE(stack->top, top - 1);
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

/* The same for the running thread. A walk up a chain of frames goes on from the finger. */
INLINE bool find_on_own_stack(word address, aegis_bounds *found) {
    struct stack *stack = __aegis_stack;
    struct entry *entry = stack->finger - 1;
    bool is_next = entry > stack->bottom && entry <= stack->top && entry->frame <= address && address < entry[-1].frame;
    if (!(is_next && entry->pc && find_in_entry(entry, address, found)) && !(entry = find_on_stack(stack, address, found, false))) return false;
    return stack->finger = entry, true;
}

#pragma GCC visibility pop

#endif
