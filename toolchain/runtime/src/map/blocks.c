#include "../base/resident.h"

#include "../base/system.h"
#include "blocks.h"

/* Above level 0. A reader that races with a writer may pair one block's head with another's tail, but that
 * cannot make the entry hold an address which is in some third block. */
struct span {
    word head; /* how far before the boundary the block begins, then its state */
    word tail; /* how far after the boundary it ends; 0 if there is no block */
};

#define NO_BLOCK ((struct block){{0, 0}, 0})

INLINE unsigned shift_of(unsigned level) { return level ? 2 + LEVEL_BITS * level : SMALL_SHIFT; }
INLINE unsigned leaf_shift(unsigned level) { return shift_of(level) + (level ? NODE_BITS : SMALL_LEAF_BITS); }

INLINE unsigned level_for(word size) {
    unsigned level = 0;
    for (size /= SMALL_LIMIT; size; size >>= LEVEL_BITS) level++;
    return level;
}

/* A shift that may be as wide as a word, or wider. */
INLINE word above(word address, unsigned shift) { return shift < 8 * sizeof address ? address >> shift : 0; }

/* With 64-bit addresses, tables keep away from where the kernel puts the program's mappings,
 * so that they take no gap which the program has made for itself. */
static NOINLINE void *grow(struct block_map *map, void **link, word size) {
    if (sizeof(word) == 8) SWAP(map->next_table, 0, (STACK_POINTER / 2 & -((word)1 << 30)) - (hash_word((word)map, 6) << 30));
    word hint = sizeof(word) == 8 ? __atomic_fetch_add(&map->next_table, (size + 0xffff) & -(word)0x10000, __ATOMIC_RELAXED) : 0;
    long table = map_memory(hint, size, MAP_NORESERVE);
    if (failed(table)) return NULL;
    if (!SWAP(*link, NULL, (void *)table)) SYSTEM(munmap, table, size);
    return ACQUIRE(*link);
}

static NOINLINE void *make_leaf(struct block_map *map, unsigned level, word number) {
    word roots = above(~(word)0 >> (8 * sizeof(word) - ADDRESS_BITS), leaf_shift(level) + NODE_BITS) + 1;
    void ***root = ACQUIRE(map->roots[level]);
    if (!root && !(root = grow(map, (void **)&map->roots[level], roots * sizeof(word)))) return NULL;
    __atomic_fetch_or(&map->levels, 1u << level, __ATOMIC_RELEASE);
    void **node = ACQUIRE(root[number >> NODE_BITS]);
    if (!node && !(node = grow(map, (void **)&root[number >> NODE_BITS], sizeof(word) << NODE_BITS))) return NULL;
    return grow(map, &node[number % (1 << NODE_BITS)], level ? sizeof(struct span) << NODE_BITS : sizeof(uint16_t) << SMALL_LEAF_BITS);
}

INLINE struct span *span_at(const struct block_map *map, unsigned level, word boundary) {
    struct span *leaf = (uint64_t)boundary >> ADDRESS_BITS ? NULL : leaf_at(map, level, above(boundary, leaf_shift(level)));
    return leaf ? leaf + (boundary >> shift_of(level)) % (1 << NODE_BITS) : NULL;
}

INLINE word boundary_from(unsigned level, word address) { return (((address - 1) >> shift_of(level)) + 1) << shift_of(level); }

INLINE struct block read_span(const struct block_map *map, unsigned level, word boundary) {
    const struct span *span = span_at(map, level, boundary);
    word tail = span ? ACQUIRE(span->tail) : 0, head = tail ? LOAD(span->head) : 0, before = head >> BLOCK_STATE_BITS;
    return (struct block){{boundary - before, before + tail}, head % (1 << BLOCK_STATE_BITS)};
}

INLINE struct block read_small(const uint16_t *entry, word address) {
    unsigned value = entry ? LOAD(*entry) : 0;
    return (struct block){{(address & -(word)16) + (value >> BLOCK_STATE_BITS) % 16, value >> 8}, value % (1 << BLOCK_STATE_BITS)};
}

bool __aegis_put_block(struct block_map *map, aegis_bounds bounds, unsigned state) {
    word base = bounds.base, end = end_of(bounds);
    if (end < base || (uint64_t)end >> ADDRESS_BITS || bounds.size >> (8 * sizeof(word) - BLOCK_STATE_BITS)) return false;
    unsigned level = level_for(bounds.size);
    if (level == 0) {
        if (!small_entry(map, base) && !make_leaf(map, 0, above(base, leaf_shift(0)))) return false;
        STORE(*small_entry(map, base), state ? small_block(base, bounds.size, state) : 0);
        return true;
    }
    struct span *span = NULL;
    for (word at = boundary_from(level, base); at - base < bounds.size; at += (word)1 << shift_of(level), span++) {
        if (at - base < (word)1 << shift_of(level) || (at >> shift_of(level)) % (1 << NODE_BITS) == 0) {
            if (!span_at(map, level, at) && !make_leaf(map, level, above(at, leaf_shift(level)))) return false;
            span = span_at(map, level, at);
        }
        STORE(span->head, (at - base) << BLOCK_STATE_BITS | state);
        PUBLISH(span->tail, state ? end - at : 0);
    }
    return true;
}

unsigned __aegis_trace_block(struct block_map *map, aegis_bounds bounds, bool remove) {
    unsigned level = level_for(bounds.size), state = 0;
    if (level >= BLOCK_LEVELS) return 0;
    word at = level ? boundary_from(level, bounds.base) : bounds.base;
    do {
        struct block block = level ? read_span(map, level, at) : read_small(small_entry(map, at), at);
        if (!holds_memory(block.state) || !same_bounds(block.bounds, bounds)) continue;
        state = block.state;
        if (remove && level) PUBLISH(span_at(map, level, at)->tail, 0);
        else if (remove) STORE(*small_entry(map, at), 0);
    } while (level && (at += (word)1 << shift_of(level)) - bounds.base < bounds.size);
    return state;
}

void __aegis_restate_block(struct block_map *map, aegis_bounds bounds, unsigned state) {
    unsigned level = level_for(bounds.size);
    if (level == 0) return (void)__aegis_put_block(map, bounds, state);
    struct span *span = span_at(map, level, boundary_from(level, bounds.base));
    STORE(span->head, span->head >> BLOCK_STATE_BITS << BLOCK_STATE_BITS | state);
}

INLINE bool answers(struct block block, word address) { return holds_memory(block.state) && reaches(block.bounds, address); }

INLINE struct block find_in_level(const struct block_map *map, unsigned level, word address) {
    word boundary = boundary_from(level, address);
    struct block block = read_span(map, level, boundary);
    if (!answers(block, address)) block = read_span(map, level, boundary - ((word)1 << shift_of(level)));
    return answers(block, address) ? block : NO_BLOCK;
}

/* The nearest small block that begins before the address's granule. */
INLINE struct block find_small_before(const struct block_map *map, const uint16_t *entry, word address) {
    for (word at = address - 16; address - at <= SMALL_LIMIT; at -= 16) {
        bool in_next_leaf = (at >> SMALL_SHIFT) % (1 << SMALL_LEAF_BITS) == (1 << SMALL_LEAF_BITS) - 1;
        entry = in_next_leaf ? small_entry(map, at) : entry ? entry - 1 : NULL;
        if (entry && holds_memory(LOAD(*entry))) return read_small(entry, at);
    }
    return NO_BLOCK;
}

struct block __aegis_find_block(const struct block_map *map, word address) {
    unsigned levels = ACQUIRE(map->levels);
    const uint16_t *entry = small_entry(map, address);
    struct block block = read_small(entry, address), ending = NO_BLOCK;
    if (answers(block, address)) return block;
    for (unsigned level = 1; level == 1 || levels >> level; level++) {
        if (levels >> level & 1 && (block = find_in_level(map, level, address)).state) {
            if (address != end_of(block.bounds)) return block;
            ending = block;
        }
        /* Most blocks are small or at level 1, where they are quicker to find. */
        bool near_leaf = entry || address % ((word)1 << leaf_shift(0)) < SMALL_LIMIT;
        if (level == 1 && levels & 1 && near_leaf && answers(block = find_small_before(map, entry, address), address)) return block;
    }
    return ending;
}

struct block __aegis_block_from(const struct block_map *map, word base) {
    struct block freed = NO_BLOCK;
    for (unsigned level = 0, levels = ACQUIRE(map->levels); levels >> level; level++) {
        struct block block = level ? read_span(map, level, boundary_from(level, base)) : read_small(small_entry(map, base), base);
        if (!block.state || block.bounds.base != base) continue;
        if (holds_memory(block.state)) return block;
        if (!freed.state) freed = block;
    }
    return freed;
}

/* The first address after this one that could have a leaf. */
INLINE word past_missing_leaf(const struct block_map *map, unsigned level, word address) {
    unsigned shift = leaf_shift(level);
    if (!ACQUIRE(map->roots[level][above(address, shift + NODE_BITS)])) shift += NODE_BITS;
    return shift < 8 * sizeof address ? ((address >> shift) + 1) << shift : 0;
}

bool __aegis_clear_blocks(struct block_map *map, aegis_bounds range) {
    bool any = false;
    for (unsigned level = 0, levels = ACQUIRE(map->levels); levels >> level; level++) {
        word step = (word)1 << shift_of(level), first = level ? boundary_from(level, range.base) : range.base & -step;
        for (word at = first, next; levels >> level & 1 && at >= first && at < end_of(range) && !((uint64_t)at >> ADDRESS_BITS); at = next) {
            uint16_t *entry = level ? NULL : small_entry(map, at);
            struct span *span = level ? span_at(map, level, at) : NULL;
            struct block block = level ? read_span(map, level, at) : read_small(entry, at);
            next = entry || span ? at + step : past_missing_leaf(map, level, at);
            if (block.state && aegis_within(block.bounds.base, block.bounds.size, range)) {
                any |= holds_memory(block.state);
                if (entry) STORE(*entry, 0);
                else PUBLISH(span->tail, 0);
            }
            if (next <= at) break;
        }
    }
    return any;
}
