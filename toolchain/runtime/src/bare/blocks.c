/* Bounds over the project's own allocator. The link routes its calls through here; each block is
 * made a little longer, and a record at its end joins a treap. The block's address stays the
 * allocator's own, so a call that goes round us loses bounds and nothing else. */
#include "bare.h"

static __attribute__((noinline)) word priority_of(const struct block *b) {
#if defined(__arm__) || defined(__riscv_mul)
    uint32_t mixed = (uint32_t)(word)b * 0x9e3779b1;
    return (mixed ^ mixed >> 15) * 0x9e3779b1;
#else
    word mixed = (word)b;
    for (int i = 0; i < 3; i++) mixed += mixed << 10, mixed ^= mixed >> 6;
    return mixed << (WORD_BITS - 16);
#endif
}

/* Cuts the link if unchecked code has overwritten the record. */
static struct block *follow(struct block **link) {
    struct block *b = *link;
    word at = (word)b;
    if (at % sizeof(word) || !is_in(&state.heap, at) || at - b->base - b->size >= sizeof(word)) b = *link = 0;
    return b;
}

struct block **__aegis_link_to(word low, word high) {
    struct block **link = &state.blocks;
    for (struct block *b; (b = follow(link));) {
        if (high < b->base) link = &b->child[0];
        else if (low >= (word)(b + 1)) link = &b->child[1];
        else break;
    }
    return link;
}

/* The block may have been a task's stack. */
static void remove_block(struct block **link) {
    struct block *gone = *link, *low = follow(&gone->child[0]), *high = follow(&gone->child[1]);
    __aegis_drop_frames(gone->base, (word)gone);
    __aegis_drop_strays(gone->base, (word)gone);
    while (low && high) {
        if (priority_of(low) > priority_of(high)) {
            *link = low;
            low = follow(link = &low->child[1]);
        } else {
            *link = high;
            high = follow(link = &high->child[0]);
        }
    }
    *link = (struct block *)((word)low | (word)high);
}

INLINE void add_block(word base, word size) {
    struct block *added = (struct block *)((base + size + sizeof(word) - 1) & -sizeof(word)), **link, *b;
    widen(&state.heap, (word)added);
    /* Whatever is still on record here was freed behind our back. */
    while (*(link = __aegis_link_to(base, (word)(added + 1) - 1))) remove_block(link);
    added->base = base;
    added->size = size;
    for (link = &state.blocks; (b = follow(link)) && priority_of(b) > priority_of(added);) link = added > b ? &b->child[1] : &b->child[0];
    struct block **low = &added->child[0], **high = &added->child[1];
    for (*link = added; b; b = follow(link)) {
        if (b < added) *low = b, link = low = &b->child[1];
        else *high = b, link = high = &b->child[0];
    }
    *low = *high = 0;
}

/* The link's wrappers, in wrappers.h, call these on either side of an allocator. */

word __aegis_open_heap(word freed) {
    word saved = __aegis_lock_to_change(), extra = 0;
    struct block **link = __aegis_link_to(freed, freed);
    if (*link) remove_block(link);
    if (!in_allocator()) {
        state.allocator_sp = stack_pointer() + 64;
        extra = sizeof(struct block) + sizeof(word) - 1;
    }
    aegis_unlock(saved);
    return extra;
}

word __aegis_close_heap(word block, word size, word extra) {
    if (!extra) return block;
    word saved = __aegis_lock_to_change();
    state.allocator_sp = 0;
    if (block) add_block(block, size);
    aegis_unlock(saved);
    return block;
}

word __aegis_block_size(word block) {
    word saved = __aegis_lock();
    const struct block *b = *__aegis_link_to(block, block);
    word size = b ? b->size : ~(word)0;
    aegis_unlock(saved);
    return size;
}

void __aegis_note_move(word from, word to) { state.moved_from = from, state.moved_to = to; }
