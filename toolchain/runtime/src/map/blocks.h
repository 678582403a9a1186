/* A map from addresses to disjoint blocks of any size, for sources whose layout is not ours.
 *
 * A block is entered at the one level that suits its size. At level 0 it has one entry, at the granule where it begins.
 * Above, it has one at each boundary between granules that it covers, which is at most 64. So entering and finding take
 * constant time, and since no two blocks share an entry, neither takes a lock. Each level is a radix tree that only grows. */
#ifndef AEGIS_BLOCKS_H
#define AEGIS_BLOCKS_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

enum {
    BLOCK_LIVE = 1,
    BLOCK_QUARANTINED = 2,
    BLOCK_FREED = 3, /* it holds no address, and is remembered only until its entry is needed */
    BLOCK_LIFE = 3,
    /* What these two mean is up to the source. */
    BLOCK_RESIZED = 4,
    BLOCK_VARIANT = 8,
    BLOCK_STATE_BITS = 4
};

struct block {
    aegis_bounds bounds;
    unsigned state; /* 0 if there is no block */
};

static inline unsigned life_of(unsigned state) { return state & BLOCK_LIFE; }
static inline bool holds_memory(unsigned state) { return life_of(state) == BLOCK_LIVE || life_of(state) == BLOCK_QUARANTINED; }

enum {
    ADDRESS_BITS = sizeof(word) == 8 ? 48 : 32,
    BLOCK_LEVELS = sizeof(word) == 8 ? 8 : 5,
    LEVEL_BITS = 6,
    NODE_BITS = 12,
    SMALL_SHIFT = 4, /* blocks must begin at least this many bits of address apart */
    SMALL_LEAF_BITS = 16,
    SMALL_LIMIT = 256
};

struct block_map {
    void ***roots[BLOCK_LEVELS];
    unsigned levels; /* a bit for each that has a root */
    word next_table;
};

/* The leaf with a number, or null. */
INLINE void *leaf_at(const struct block_map *map, unsigned level, uint64_t number) {
    void ***root = ACQUIRE(map->roots[level]), **node;
    return likely(root) && likely(node = ACQUIRE(root[number >> NODE_BITS])) ? ACQUIRE(node[number % (1 << NODE_BITS)]) : NULL;
}

/* An entry at level 0 is the block's state, then its offset in the granule, then its size. Null if its leaf is not there. */
INLINE uint16_t *small_entry(const struct block_map *map, word address) {
    if (unlikely((uint64_t)address >> ADDRESS_BITS)) return NULL;
    uint16_t *leaf = leaf_at(map, 0, address >> (SMALL_SHIFT + SMALL_LEAF_BITS));
    return likely(leaf) ? leaf + (address >> SMALL_SHIFT) % (1 << SMALL_LEAF_BITS) : NULL;
}

INLINE uint16_t small_block(word base, word size, unsigned state) { return (uint16_t)(size << 8 | base % 16 << BLOCK_STATE_BITS | state); }

/* Enters a block, or with a state of 0 takes it out. Fails if there is no memory. */
bool __aegis_put_block(struct block_map *map, aegis_bounds bounds, unsigned state);
/* For a block that may be stale, so that others have taken some of its entries. Returns its state if any is left. */
unsigned __aegis_trace_block(struct block_map *map, aegis_bounds bounds, bool remove);
/* Changes the state of a freed block. Only its first entry is sure to be its own still. */
void __aegis_restate_block(struct block_map *map, aegis_bounds bounds, unsigned state);
/* The block that holds an address, or else one that ends there. */
struct block __aegis_find_block(const struct block_map *map, word address);
/* The block that begins at an address, or else the smallest freed one that did. */
struct block __aegis_block_from(const struct block_map *map, word base);
/* Takes out the blocks that lie within a range. Returns whether any held memory. */
bool __aegis_clear_blocks(struct block_map *map, aegis_bounds range);

#pragma GCC visibility pop

#endif
