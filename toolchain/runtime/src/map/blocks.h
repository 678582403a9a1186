/* A map from addresses to disjoint blocks of any size, for sources whose layout is not ours.
 *
 * A block has one entry, at the level that suits its size. At level 0 that is at the granule where it begins. Above, it
 * is at the first boundary between granules that the block covers, and each of the others, which are at most 64, has
 * a byte that leads back there. Those bytes are never cleared, since the entry decides. So entering and finding take
 * constant time, and since no two blocks share an entry, neither takes a lock. Each level is a radix tree that only grows. */
#ifndef AEGIS_BLOCKS_H
#define AEGIS_BLOCKS_H

#include "shadow.h"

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
    SMALL_LIMIT = 256,
    BLOCK_GUESS_UNIT = 16
};

struct block_map {
    void ***roots[BLOCK_LEVELS];
    unsigned levels; /* a bit for each that has a root */
    word next_table;
    const struct shadow *shadow; /* null unless its blocks may have entries there */
    /* A short cut to the leaves of level 0. A row is filled once, and its key is the last address that its leaf covers. */
    struct {
        word key;
        uint16_t *leaf;
    } first_leaves[256];
    /* By page: the entry of the large block that was last found there, as its boundary plus its level. It is only a guess. */
    word guesses[1024];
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

INLINE word small_key(word address) { return address | (((word)1 << (SMALL_SHIFT + SMALL_LEAF_BITS)) - 1); }
#define FIRST_LEAF(map, address) ((map)->first_leaves[(uint8_t)((address) >> (SMALL_SHIFT + SMALL_LEAF_BITS))])

/* The same in fewer instructions, but it may be null though the leaf is there. */
INLINE uint16_t *quick_small_entry(const struct block_map *map, word address) {
    __auto_type row = &FIRST_LEAF(map, address);
    if (unlikely(ACQUIRE(row->key) != small_key(address))) return NULL;
    uint16_t *entry = row->leaf + (uint16_t)(address >> SMALL_SHIFT);
    __builtin_assume(entry);
    return entry;
}

INLINE uint16_t small_block(word base, word size, unsigned state) { return (uint16_t)(size << 8 | base % 16 << BLOCK_STATE_BITS | state); }

/* An entry above level 0. A reader that races with a writer may pair one block's head with another's tail, but that
 * cannot make the entry hold an address which is in some third block. */
struct span {
    word head; /* how far before the boundary the block begins, then its state */
    word tail; /* how far after the boundary it ends */
};

struct span_leaf {
    struct span spans[1 << NODE_BITS];
    uint8_t back[1 << NODE_BITS];
};

INLINE unsigned level_for(word size) {
    unsigned level = 0;
    for (size /= SMALL_LIMIT; size; size >>= LEVEL_BITS) level++;
    return level;
}

INLINE unsigned shift_of(unsigned level) { return level ? 2 + LEVEL_BITS * level : SMALL_SHIFT; }
INLINE unsigned leaf_shift(unsigned level) { return shift_of(level) + (level ? NODE_BITS : SMALL_LEAF_BITS); }
INLINE word boundary_from(unsigned level, word address) { return (((address - 1) >> shift_of(level)) + 1) << shift_of(level); }
INLINE word span_index(unsigned level, word boundary) { return (boundary >> shift_of(level)) % (1 << NODE_BITS); }

/* A shift that may be as wide as a word, or wider. */
INLINE word above(word address, unsigned shift) { return shift < 8 * sizeof address ? address >> shift : 0; }

INLINE struct span_leaf *span_leaf_at(const struct block_map *map, unsigned level, word boundary) {
    return unlikely((uint64_t)boundary >> ADDRESS_BITS) ? NULL : leaf_at(map, level, above(boundary, leaf_shift(level)));
}

/* The head of the block that begins at base. */
INLINE word span_head(unsigned level, word base, unsigned state) { return (boundary_from(level, base) - base) << BLOCK_STATE_BITS | state; }

INLINE word *guess_for(const struct block_map *map, word address) { return (word *)&map->guesses[(address >> 12) % COUNT(map->guesses)]; }

INLINE struct block read_span(const struct span *span, word boundary) {
    word tail = span ? ACQUIRE(span->tail) : 0, head = tail ? LOAD(span->head) : 0, before = head >> BLOCK_STATE_BITS;
    return (struct block){{boundary - before, before + tail}, head % (1 << BLOCK_STATE_BITS)};
}

INLINE struct span *span_at(const struct block_map *map, unsigned level, word boundary) {
    struct span_leaf *leaf = span_leaf_at(map, level, boundary);
    return leaf ? &leaf->spans[span_index(level, boundary)] : NULL;
}

INLINE bool holds_live(struct block block, word address) { return life_of(block.state) == BLOCK_LIVE && address - block.bounds.base < block.bounds.size; }

INLINE struct block guess_block(const struct block_map *map, word address) {
    word guess = LOAD(*guess_for(map, address)), boundary = guess & -(word)BLOCK_GUESS_UNIT;
    return read_span(guess ? span_at(map, guess % BLOCK_GUESS_UNIT, boundary) : NULL, boundary);
}

/* The usual cases of __aegis_find_block: the start of a small block, the inside of one that was guessed, and of one at level 1. */
INLINE bool find_live_block_quickly(const struct block_map *map, word address, aegis_bounds *found) {
    const uint16_t *entry = quick_small_entry(map, address);
    unsigned value = entry ? LOAD(*entry) : 0;
    *found = (aegis_bounds){(address & -(word)16) + (value >> BLOCK_STATE_BITS) % 16, value >> 8};
    if (life_of(value) == BLOCK_LIVE) return reaches(*found, address);
    struct block block = guess_block(map, address);
    if (holds_live(block, address)) return *found = block.bounds, true;
    word boundary = boundary_from(1, address), index = span_index(1, boundary);
    const struct span_leaf *leaf = span_leaf_at(map, 1, boundary);
    for (int tries = 0; leaf && tries < 2 && index > 1 << LEVEL_BITS; tries++, index--, boundary -= SMALL_LIMIT) {
        word back = LOAD(leaf->back[index]);
        block = read_span(&leaf->spans[index - back], boundary - back * SMALL_LIMIT);
        if (holds_live(block, address)) return *found = block.bounds, true;
    }
    return false;
}

/* Enters a block, or with a state of 0 takes it out. Fails if there is no memory. */
bool __aegis_put_block(struct block_map *map, aegis_bounds bounds, unsigned state);
/* The state of the block with these very bounds, or 0. */
unsigned __aegis_state_of_block(const struct block_map *map, aegis_bounds bounds);
/* The block that holds an address, or else one that ends there. */
struct block __aegis_find_block(const struct block_map *map, word address);
/* The block that begins at an address, or else the smallest freed one that did. */
struct block __aegis_block_from(const struct block_map *map, word base);
/* Takes out the blocks that lie within a range. Returns whether any held memory. */
bool __aegis_clear_blocks(struct block_map *map, aegis_bounds range);

#pragma GCC visibility pop

#endif
