/* Bounds over the project's own allocator. The link routes its calls through here; each block is made a little longer,
 * and a record at its end joins a chain. The block's address stays the allocator's own, so a call that goes round us
 * loses bounds and nothing else.
 *
 * Memory is divided into pages of several sizes. A block belongs to the smallest page that it begins in and is no
 * longer than, and each page to a chain. So an address needs two chains for each size in use, and mostly the first. */
#include "bare.h"

#define NONE (~(word)0)

/* It follows its block, at the next multiple of the word. */
struct record {
    struct record *next;
    word place; /* the distance from the block's base times the word, plus the gap from its end; disguised by MAGIC */
};
/* The last size of page has a shift of one less than the width, which no block's length reaches. */
enum { LEAST_SHIFT = 7, SHIFT_STEP = 4, EXTRA = sizeof(struct record) + sizeof(word) - 1 };

INLINE word distance_of(const struct record *r) { return opaque(r->place ^ MAGIC) / sizeof(word); }
INLINE struct record **chain_of(word page) { return &__aegis_chains[page & __aegis_globals.chain_mask]; }

/* Returns a record in a range, and above it the link that leads there. A block's end may be its record's address.
 * The first record mostly decides, so nothing is worth loading before the loops. */
static __attribute__((noinline)) pair search_chains(word low, word high, word version) {
    const volatile struct runtime_state *s = &state;
    struct record **link, *r;
    for (word shift = LEAST_SHIFT;; shift += SHIFT_STEP) {
        word page = high >> shift, left = *(const volatile uint32_t *)&__aegis_globals.chain_mask;
        do {
            for (link = chain_of(page); (r = *(struct record *volatile *)link); link = &r->next) {
                if ((word)r % sizeof(word) || ~(word)r > s->heap.not_low || (word)r > s->heap.high || distance_of(r) > s->largest) goto overwritten;
                if ((word)r - distance_of(r) <= high && (word)(r + 1) > low) return make_pair((word)r, (word)link);
            }
            __asm__("" : "+r"(low));
        } while (page-- >= low >> shift && left--);
        if (!(s->largest >> shift)) return 0;
    }

overwritten:; /* by unchecked code. The blocks behind it lose their bounds. */
    word saved = aegis_lock();
    if (state.version++ == version) *link = 0, state.unrecorded = NONE / 2;
    aegis_unlock(saved);
    return 0;
}

pair __aegis_block_in(word low, word high) {
    const struct record *r = low >= state.heap.high || ~high > state.heap.not_low ? 0 : (struct record *)base_of(search_chains(low, high, state.version));
    if (!r) return 0;
    word place = opaque(r->place ^ MAGIC);
    return make_pair((word)r - place / sizeof(word), place / sizeof(word) - place % sizeof(word));
}

/* An image that has pieces.c or react.c has theirs instead. */
__attribute__((weak)) void __aegis_drop_pieces(word low, word high) { (void)low, (void)high; }
__attribute__((weak)) void __aegis_bad_free(unsigned flags) { __aegis_halt(flags); }

/* Returns the base of a block in a range, or 0. Its record is taken out, unless only one that begins at low is to be. */
INLINE word take_out(word low, word high, bool any) {
    struct record *r;
    word base, version;
    for (;;) {
        pair found = search_chains(low, high, version = state.version);
        r = (struct record *)base_of(found), base = r ? (word)r - distance_of(r) : 0;
        if (any ? !r : base != low) {
            if (version == state.version) return base;
            continue;
        }
        word saved = aegis_lock();
        word now = state.version;
        if (!(version -= now)) *(struct record *volatile *)size_of(found) = r->next, state.version = now + 1;
        aegis_unlock(saved);
        if (!version) break;
    }
    __aegis_forget(base, (word)r);
    /* The block may have been a task's stack, or a pool. Nothing smaller can be a stack. */
    if ((word)r - base >= 64) __aegis_drop_frames(base, (word)r);
    if (state.strays) __aegis_drop_strays(base, (word)r);
    __aegis_drop_pieces(base, (word)r);
    return base;
}

/* The link's wrappers, in wrappers.h, call the rest on either side of an allocator. */

/* The program's own code mostly comes before the allocators. */
bool __aegis_is_allocator(word caller) {
    return caller >= __aegis_globals.entries[__aegis_globals.first[ALLOCATORS]].start && __aegis_search(caller, ALLOCATORS);
}

word __aegis_open_heap(void) {
    /* The caller is an allocator's helper, or another task whose stack is just below. */
    if (in_allocator()) return state.unrecorded++, 0;
    state.allocator_sp = stack_pointer() + 64;
    return EXTRA;
}

bool __aegis_free_block(word block, word caller, unsigned flags) {
    word base = take_out(block, block, false);
    if (base == block || !flags) return true;
    if (state.unrecorded) return state.unrecorded--, true;
    state.allocator_sp = 0;
    __aegis_begin_report(AEGIS_INVALID_FREE, ~caller, caller);
    if (!base && is_in(&state.heap, block)) violation.kind = AEGIS_DOUBLE_FREE;
    violation.address = (const void *)block;
    __aegis_bad_free(flags);
    return false;
}

/* What is on record here was freed unseen, or else has been shortened by its allocator, and will yet be freed. */
void __aegis_clear_way(word block, word size, word extra) {
    word last = extra == EXTRA ? (block + size + EXTRA) / sizeof(word) * sizeof(word) - 1 : block + size - (size > 0);
    while (take_out(block, last, true)) state.unrecorded++;
}

void __aegis_close_heap(void) { state.allocator_sp = 0; }

void __aegis_skip_block(void) { state.unrecorded++; }

word __aegis_add_block(word block, word size) {
    word gap = -(block + size) % sizeof(word), length = size + EXTRA, page = block >> LEAST_SHIFT;
    struct record *added = (struct record *)(block + size + gap);
    for (word rest = length >> LEAST_SHIFT; rest; rest >>= SHIFT_STEP) page >>= SHIFT_STEP;
    struct record **chain = chain_of(page);
    added->place = ((size + gap) * sizeof(word) + gap) ^ MAGIC;
    word saved = aegis_lock();
    state.magic = MAGIC; /* An allocator runs only once RAM has been cleared. */
    widen(&state.heap, block, (word)added + 1);
    state.largest |= length;
    *(struct record *volatile *)&added->next = *chain;
    *(struct record *volatile *)chain = added;
    remember(block, block, state.strays ? 0 : size);
    state.version++;
    aegis_unlock(saved);
    if ((block ^ (word)added) >> RECENT_SHIFT) __aegis_forget(block + (1 << RECENT_SHIFT), (word)added | ((1 << RECENT_SHIFT) - 1));
    return block;
}

word __aegis_block_size(word block) {
    for (;;) {
        word version = state.version;
        pair found = __aegis_block_in(block, block);
        if (version == state.version) return found ? size_of(found) : NONE;
    }
}
