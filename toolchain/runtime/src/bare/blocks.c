/* Bounds over the project's own allocator. The link routes its calls through here; each block is made a little longer,
 * and a record at its end joins a chain. The block's address stays the allocator's own, so a call that goes round us
 * loses bounds and nothing else.
 *
 * Memory is divided into pages of several sizes. A block belongs to the smallest page that it begins in and is no
 * longer than, and each page to a chain. So an address needs two chains for each size in use, and mostly the first. */
#include "bare.h"

#define NONE (~(word)0)
enum { LEAST_SHIFT = 7, SHIFT_STEP = 4, EXTRA = sizeof(struct block) + sizeof(word) - 1 };

INLINE struct block **chain_of(word page) { return &__aegis_chains[page & __aegis_globals.chain_mask]; }

/* Unchecked code may have overwritten a record. The blocks behind it lose their bounds. */
static __attribute__((noinline)) void cut(struct block **link, word version) {
    word saved = aegis_lock();
    if (state.version++ == version) *link = 0, state.unrecorded = NONE / 2;
    aegis_unlock(saved);
}

/* Returns a record in a range, and above it the link that leads there. A block's end may be its record's address. */
static __attribute__((noinline)) pair search(word low, word high) {
    word version = state.version, shift = LEAST_SHIFT;
    do {
        word page = high >> shift, left = __aegis_globals.chain_mask;
        do {
            for (struct block **link = chain_of(page), *b; (b = *(struct block *volatile *)link); link = &b->next) {
                if ((word)b % sizeof(word) || !is_in(&state.heap, (word)b) || (word)b - b->base - b->size >= sizeof(word)) return cut(link, version), 0;
                if (b->base <= high && (word)(b + 1) > low) return make_pair((word)b, (word)link);
            }
        } while (page-- >= low >> shift && left--);
    } while (state.largest >> shift && (shift += SHIFT_STEP) < WORD_BITS);
    return 0;
}

const struct block *__aegis_block_in(word low, word high) {
    return low >= state.heap.high || ~high > state.heap.not_low ? 0 : (const struct block *)base_of(search(low, high));
}

/* Returns the base of a block in a range, or 0. Its record is taken out, unless only one that begins at low is to be. */
INLINE word take_out(word low, word high, bool any) {
    struct block *b;
    word base, version;
    do {
        version = state.version;
        pair found = search(low, high);
        b = (struct block *)base_of(found), base = b ? b->base : 0;
        if (base != low && !any) b = 0;
        word saved = aegis_lock();
        if (!(version -= state.version) && b) *(struct block **)size_of(found) = b->next, state.version++;
        aegis_unlock(saved);
    } while (version);
    if (!b) return base;
    __aegis_forget(base, (word)b);
    /* The block may have been a task's stack, or a pool. */
    if ((word)b - base >= LEAST_STACK) __aegis_drop_frames(base, (word)b);
    if (state.strays) __aegis_drop_strays(base, (word)b);
    if (__aegis_drop_pieces) __aegis_drop_pieces(base, (word)b);
    return base;
}

/* The link's wrappers, in wrappers.h, call the rest on either side of an allocator. */

word __aegis_open_heap(word freed, word caller, unsigned flags) {
    word extra = EXTRA;
    if (!in_allocator()) {
        state.allocator_sp = stack_pointer() + 64;
    } else {
        if (__aegis_search(caller, ALLOCATORS)) return 0;
        extra = 0, state.unrecorded++; /* This may also be another task, whose stack is just below. */
    }
    if (!freed) return extra;
    word base = take_out(freed, freed, !flags);
    if (base == freed || !flags || __aegis_search(caller, ALLOCATORS)) return extra;
    if (state.unrecorded) return state.unrecorded--, extra;
    state.allocator_sp = 0;
    __aegis_begin_report(base || !is_in(&state.heap, freed) ? AEGIS_INVALID_FREE : AEGIS_DOUBLE_FREE, ~caller, caller);
    violation.address = (const void *)freed;
    if (__aegis_describe) __aegis_describe(0, 0, flags |= DESCRIBED);
    __aegis_react(flags);
    return NONE;
}

/* What is on record here was freed unseen, or else has been shortened by its allocator, and will yet be freed. */
void __aegis_clear_way(word block, word size, word extra) {
    while (block && extra && take_out(block, block + size + extra - sizeof(word), true)) state.unrecorded++;
}

word __aegis_close_heap(word block, word size, word extra) {
    if (!extra) return block;
    state.allocator_sp = 0;
    if (!block) return 0;
    if (extra != EXTRA) return state.unrecorded++, block;
    struct block *added = (struct block *)((block + size + sizeof(word) - 1) & -sizeof(word));
    word page = block >> LEAST_SHIFT, length = size + EXTRA;
    for (word rest = length >> LEAST_SHIFT; rest; rest >>= SHIFT_STEP) page >>= SHIFT_STEP;
    struct block **chain = chain_of(page);
    added->base = block, added->size = size;
    word saved = aegis_lock();
    state.version++;
    state.magic = MAGIC; /* An allocator runs only once RAM has been cleared. */
    widen(&state.heap, block, (word)added + 1);
    state.largest |= length;
    added->next = *chain;
    *chain = added;
    remember(block, block, size);
    aegis_unlock(saved);
    if ((block ^ (word)added) >> RECENT_SHIFT) __aegis_forget(block + (1 << RECENT_SHIFT), (word)added | ((1 << RECENT_SHIFT) - 1));
    return block;
}

word __aegis_block_size(word block) {
    for (;;) {
        word version = __aegis_begin_search();
        const struct block *b = __aegis_block_in(block, block);
        word size = b ? b->size : NONE;
        if (version == state.version) return size;
    }
}
