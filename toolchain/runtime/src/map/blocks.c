#include "../base/resident.h"

#include "../base/system.h"
#include "blocks.h"

RESIDENT_PART(blocks);

#define NO_BLOCK ((struct block){{0, 0}, 0})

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
    return grow(map, &node[number % (1 << NODE_BITS)], level ? sizeof(struct span_leaf) : sizeof(uint16_t) << SMALL_LEAF_BITS);
}

/* The block whose entry a boundary leads back to. */
INLINE struct block follow_span(const struct block_map *map, unsigned level, word boundary) {
    const struct span_leaf *leaf = span_leaf_at(map, level, boundary);
    if (!leaf) return NO_BLOCK;
    word index = span_index(level, boundary), back = LOAD(leaf->back[index]), first = boundary - (back << shift_of(level));
    return read_span(likely(back <= index) ? &leaf->spans[index - back] : span_at(map, level, first), first);
}

INLINE struct block read_small(const uint16_t *entry, word address) {
    unsigned value = entry ? LOAD(*entry) : 0;
    return (struct block){{(address & -(word)16) + (value >> BLOCK_STATE_BITS) % 16, value >> 8}, value % (1 << BLOCK_STATE_BITS)};
}

INLINE struct block read_entry(const struct block_map *map, unsigned level, word base) {
    word boundary = boundary_from(level, base);
    return level ? read_span(span_at(map, level, boundary), boundary) : read_small(small_entry(map, base), base);
}

INLINE struct span_leaf *need_leaf(struct block_map *map, unsigned level, word boundary) {
    struct span_leaf *leaf = span_leaf_at(map, level, boundary);
    return leaf ? leaf : make_leaf(map, level, above(boundary, leaf_shift(level)));
}

INLINE bool put_span(struct block_map *map, unsigned level, aegis_bounds bounds, unsigned state) {
    word first = boundary_from(level, bounds.base), tail = end_of(bounds) - first;
    struct span_leaf *home = need_leaf(map, level, first), *leaf = home;
    word count = holds_memory(state) ? ((tail - 1) >> shift_of(level)) + 1 : 0, index = span_index(level, first);
    for (word back = 0, at = index; leaf && back < count; back++, at++) {
        if (unlikely(at == 1 << NODE_BITS)) at = 0, leaf = need_leaf(map, level, first + (back << shift_of(level)));
        if (leaf) STORE(leaf->back[at], (uint8_t)back);
    }
    if (!leaf) return false;
    STORE(home->spans[index].head, span_head(level, bounds.base, state));
    PUBLISH(home->spans[index].tail, tail);
    return true;
}

bool __aegis_put_block(struct block_map *map, aegis_bounds bounds, unsigned state) {
    word base = bounds.base, end = end_of(bounds);
    if (end < base || (uint64_t)end >> ADDRESS_BITS || bounds.size >> (8 * sizeof(word) - BLOCK_STATE_BITS)) return false;
    if (map->shadow && life_of(state) != BLOCK_LIVE) unshade_block(map->shadow, base, bounds.size);
    unsigned level = level_for(bounds.size);
    if (level) return level == 1 ? put_span(map, 1, bounds, state) : put_span(map, level, bounds, state);
    if (!small_entry(map, base)) {
        uint16_t *leaf = make_leaf(map, 0, above(base, leaf_shift(0)));
        if (!leaf) return false;
        if (base >> leaf_shift(0) && SWAP(FIRST_LEAF(map, base).leaf, NULL, leaf)) PUBLISH(FIRST_LEAF(map, base).key, small_key(base));
    }
    STORE(*small_entry(map, base), state ? small_block(base, bounds.size, state) : 0);
    return true;
}

unsigned __aegis_state_of_block(const struct block_map *map, aegis_bounds bounds) {
    unsigned level = level_for(bounds.size);
    struct block block = level < BLOCK_LEVELS ? read_entry(map, level, bounds.base) : NO_BLOCK;
    return same_bounds(block.bounds, bounds) ? block.state : 0;
}

INLINE bool answers(struct block block, word address) { return holds_memory(block.state) && reaches(block.bounds, address); }

INLINE struct block find_in_level(const struct block_map *map, unsigned level, word address) {
    word boundary = boundary_from(level, address);
    struct block block = follow_span(map, level, boundary);
    if (!answers(block, address)) block = follow_span(map, level, boundary - ((word)1 << shift_of(level)));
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

static NOINLINE struct block find_large(const struct block_map *map, word address, struct block ending) {
    struct block guessed = guess_block(map, address);
    if (holds_live(guessed, address)) return guessed;
    for (unsigned level = 2, levels = ACQUIRE(map->levels); levels >> level; level++) {
        struct block block = levels >> level & 1 ? find_in_level(map, level, address) : NO_BLOCK;
        if (block.state && address != end_of(block.bounds)) return STORE(*guess_for(map, address), boundary_from(level, block.bounds.base) + level), block;
        if (block.state) ending = block;
    }
    return ending;
}

/* Most pointers are to the start of a small block. One into a block at level 1 is quicker to find than the rest. */
struct block __aegis_find_block(const struct block_map *map, word address) {
    const uint16_t *entry = quick_small_entry(map, address);
    if (!entry) entry = small_entry(map, address);
    struct block block = read_small(entry, address);
    if (answers(block, address)) return block;
    struct block medium = find_in_level(map, 1, address);
    if (medium.state && address != end_of(medium.bounds)) return medium;
    bool near_leaf = entry || address % ((word)1 << leaf_shift(0)) < 2 * SMALL_LIMIT;
    if (near_leaf && answers(block = find_small_before(map, entry, address), address)) return block;
    return find_large(map, address, medium);
}

struct block __aegis_block_from(const struct block_map *map, word base) {
    struct block freed = NO_BLOCK;
    for (unsigned level = 0, levels = ACQUIRE(map->levels); levels >> level; level++) {
        struct block block = level == 0 ? read_entry(map, 0, base) : level == 1 ? read_entry(map, 1, base) : read_entry(map, level, base);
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
            struct block block = level ? read_span(span, at) : read_small(entry, at);
            next = entry || span ? at + step : past_missing_leaf(map, level, at);
            if (block.state && aegis_within(block.bounds.base, block.bounds.size, range)) {
                any |= holds_memory(block.state);
                if (map->shadow) unshade_block(map->shadow, block.bounds.base, block.bounds.size);
                if (entry) STORE(*entry, 0);
                else PUBLISH(span->tail, 0);
            }
            if (next <= at) break;
        }
    }
    return any;
}
