/* Bounds over the project's own allocator. The link routes its calls through here; each block is
 * made a little longer, and a record at its end joins a treap. The block's address stays the
 * allocator's own, so a call that goes round us loses bounds and nothing else. */
#include "bare.h"

struct block {
    word size, base;
    struct block *child[2];
};

INLINE word priority_of(const struct block *b) {
    word mixed = (word)b;
    mixed += mixed << 10;
    mixed ^= mixed >> 6;
    mixed += mixed << 3;
    mixed ^= mixed >> 11;
    return mixed << (WORD_BITS - 16);
}

/* Cuts the link if unchecked code has overwritten the record. */
static struct block *follow(struct block **link) {
    struct block *b = *link;
    word at = (word)b;
    if (at % sizeof(word) || ~at > state.not_low || at > state.high || at - b->base - b->size >= sizeof(word)) b = *link = 0;
    return b;
}

/* The link to a block that has some address from low to high, or an empty link. */
static struct block **link_to(word low, word high) {
    struct block **link = &state.blocks;
    for (struct block *b; (b = follow(link)) && (high < b->base || low >= (word)(b + 1));) link = &b->child[low > b->base];
    return link;
}

pair __aegis_find_block(word address) {
    const struct block *b = *link_to(address, address);
    return b ? make_pair(b->base, b->size) : 0;
}

static void unlink_block(struct block **link) {
    struct block *gone = *link, *low = follow(&gone->child[0]), *high = follow(&gone->child[1]);
    while (low && high) {
        if (priority_of(low) > priority_of(high)) {
            *link = low;
            low = follow(link = &low->child[1]);
        } else {
            *link = high;
            high = follow(link = &high->child[0]);
        }
    }
    *link = low ? low : high;
    gone->base = 0;
}

static void add_block(word base, word size) {
    struct block *added = (struct block *)((base + size + sizeof(word) - 1) & -sizeof(word)), **link, *b;
    widen(&state.not_low, &state.high, base, (word)(added + 1));
    /* Whatever is still on record here was freed behind our back. */
    while (*(link = link_to(base, (word)(added + 1) - 1))) unlink_block(link);
    added->base = base;
    added->size = size;
    for (link = &state.blocks; (b = follow(link)) && priority_of(b) > priority_of(added);) link = &b->child[added > b];
    struct block **ends[2] = {&added->child[0], &added->child[1]};
    for (*link = added; b; b = follow(link)) {
        bool above = b > added;
        *ends[above] = b;
        link = ends[above] = &b->child[!above];
    }
    *ends[0] = *ends[1] = 0;
}

/* Returns the size that the block had, plus 1, or 0 if there was none. It may have been a task's stack. */
static word remove_block(word base) {
    struct block **link = link_to(base, base), *b = *link;
    if (!b || b->base != base) return 0;
    unlink_block(link);
    __aegis_drop_frames(base, (word)b);
    __aegis_drop_strays(base, (word)(b + 1));
    return b->size + 1;
}

/* A product, or for one that overflows the largest word. */
static word times(word a, word b) {
    word product = 0;
    for (word bit = ~(~(word)0 >> 1); bit; bit >>= 1)
        if (__builtin_add_overflow(product, product, &product) || (b & bit && __builtin_add_overflow(product, a, &product)))
            return ~(word)0;
    return product;
}

typedef word allocator(word, word, word, word);

/* Calls a function that allocates, frees or does both. The hexadecimal digits of shape, from the
 * right, number the arguments that give the size, the count and the block to free; 0 is none. */
word __aegis_allocate(word a, word b, word c, word d, allocator *real, word shape) {
    word arguments[] = {0, a, b, c, d};
    word *size = &arguments[shape & 15], *count = &arguments[shape >> 4 & 15], old = arguments[shape >> 8];
    word wanted = count == arguments ? *size : times(*size, *count);
    word saved = __aegis_lock(), had = remove_block(old);
    bool outermost = !in_allocator();
    /* Resizing to nothing may mean freeing. */
    bool tracked = outermost && size != arguments && wanted < ~(word)0 / 2 && (wanted || !old);
    if (outermost) state.allocator_sp = stack_pointer() + 64;
    aegis_unlock(saved);
    if (tracked) {
        *size = wanted + sizeof(struct block) + sizeof(word) - 1;
        *count = 1;
    }
    word block = real(arguments[1], arguments[2], arguments[3], arguments[4]);
    saved = __aegis_lock();
    if (outermost) state.allocator_sp = 0;
    if (tracked && block) add_block(block, wanted);
    else if (!block && wanted && had) add_block(old, had - 1);
    if (tracked && old) state.moved_from = old, state.moved_to = block;
    aegis_unlock(saved);
    return block;
}

/* For malloc_usable_size, which must not offer the record's bytes. */
word __aegis_usable_size(word block, word (*real)(word)) {
    word saved = __aegis_lock();
    pair found = __aegis_find_block(block);
    aegis_unlock(saved);
    return found ? size_of(found) : real(block);
}
