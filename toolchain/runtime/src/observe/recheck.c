/* Decides whether a record can be believed, before it causes an alarm. */
#include "../map/pages.h"
#include "../map/stack.h"
#include "rows.h"

/* Handles keep their bounds after a record is corrected, so each access would ask the allocator again. */
static THREAD_LOCAL struct correction {
    aegis_bounds from, to;
} corrections[4];
static THREAD_LOCAL unsigned next_correction;

static any_function *measurer(void) {
    for (unsigned i = 0; i < FUNCTIONS; i++)
        if (same_text(name_in(&__aegis_rows[i], NAME), "malloc_usable_size")) return __aegis_observer->functions[i].real;
    return NULL;
}

/* jemalloc and tcmalloc tell the size class at an address that was theirs once, but not where its blocks begin.
 * The pointer's real block has that size, and meets the bounds. */
static aegis_bounds ask_size_class(aegis_bounds bounds) {
    word class = measurer() ? ((word(*)(word))(void *)measurer())(bounds.base) : 0;
    if (class <= bounds.size || class > 2 * bounds.size + 32) return UNKNOWN;
    return between(bounds.base - class, end_of(bounds) + class);
}

static aegis_bounds ask_allocator(enum heap heap, aegis_bounds bounds, word address, word length) {
    unsigned allocator = heap == PROCESS_HEAP ? __aegis_observer->allocator : NO_ALLOCATOR;
    if (allocator == GLIBC) return __aegis_ask_glibc(bounds, address, length);
    return allocator == JEMALLOC || allocator == TCMALLOC ? ask_size_class(bounds) : UNKNOWN;
}

static aegis_bounds correct(aegis_bounds from, aegis_bounds to) {
    corrections[next_correction++ % COUNT(corrections)] = (struct correction){from, to};
    return to;
}

/* A block that we did not see has no spare byte, so the pointer to its end is also the one to the block that follows. */
static bool may_end_unseen_block(enum heap heap, aegis_bounds bounds, word address, word length) {
    bool has_headers = heap == PROCESS_HEAP && __aegis_observer->has_headers;
    if (has_headers || address + length > bounds.base || __aegis_find_block(&__aegis_records->heaps[heap], address).state) return false;
    return (heap == PROCESS_HEAP && __aegis_records->late) || __aegis_unseen(heap) & UNSEEN_ALLOCATIONS;
}

static aegis_bounds recheck_block(struct observed found, word address, word length) {
    struct block_map *map = &__aegis_records->heaps[found.heap];
    aegis_bounds bounds = found.block.bounds;
    bool inherited = found.block.state & BLOCK_INHERITED;
    struct block other = __aegis_find_block(map, address);
    bool overlaps = other.state && !same_bounds(other.bounds, bounds) && other.bounds.base < end_of(bounds) && bounds.base < end_of(other.bounds);
    bool has_chunks = found.heap == PROCESS_HEAP && __aegis_observer->allocator == GLIBC;
    if (overlaps && !has_chunks && aegis_within(address, length, other.bounds)) return other.bounds;
    if (may_end_unseen_block(found.heap, bounds, address, length)) return UNKNOWN;
    if (!inherited && !(overlaps && has_chunks) && !(__aegis_unseen(found.heap) & UNSEEN_FREES)) return bounds;
    aegis_bounds now = ask_allocator(found.heap, bounds, address, length);
    if (!aegis_within(address, length, now)) return bounds;
    __atomic_store_n(&__aegis_observer->corrected, true, __ATOMIC_SEQ_CST);
    if ((now.base == bounds.base || is_unknown(now)) && __aegis_state_of_block(map, bounds)) __aegis_put_block(map, bounds, 0);
    if (now.base == bounds.base) __aegis_put_block(map, now, found.block.state | BLOCK_INHERITED);
    return correct(bounds, now);
}

/* A neighbour that is not on record may have been mapped before we looked, and be of a piece with this one. */
static aegis_bounds recheck_mapping(aegis_bounds bounds, word address, word length) {
    struct block block = __aegis_find_block(&__aegis_records->mappings, bounds.base);
    if (!block.state || (bounds.base | bounds.size) % NULL_PAGE || bounds.base != block.bounds.base || bounds.size < block.bounds.size) return bounds;
    bool below = address < bounds.base, unrecorded = !__aegis_object_at(below ? address : address + length - 1).storage;
    if (__aegis_records->late && unrecorded && (may_be_pool(block) || (below && address + length <= bounds.base))) return UNKNOWN;
    return __aegis_unseen(MAPPED) & UNSEEN_FREES ? UNKNOWN : bounds;
}

static bool may_have_been_block(aegis_bounds bounds, struct object object) {
    if (bounds.base % 8 || !bounds.size || __aegis_heap_object(bounds.base).storage || end_of_own_stack(bounds.base)) return false;
    return object.storage == NOWHERE || object.storage == HEAP || (object.storage == MAPPING && (bounds.base | bounds.size) % NULL_PAGE);
}

/* The record that the bounds came from may have been corrected since, or overwritten by a neighbour's. */
static aegis_bounds recheck_unrecorded(aegis_bounds bounds, struct object around, word address, word length) {
    bool is_glibc = __aegis_observer->allocator == GLIBC, is_within = around.storage == HEAP && aegis_within(bounds.base, bounds.size, around.bounds);
    /* Narrower bounds in a block that is surely there are those of a piece, unless they were a stale record's. */
    if (is_glibc && is_within && !LOAD(__aegis_observer->corrected) && !is_unknown(__aegis_ask_glibc(around.bounds, 0, 0))) return bounds;
    aegis_bounds now = is_glibc ? __aegis_ask_glibc(bounds, address, length) : UNKNOWN;
    return aegis_within(address, length, now) ? correct(bounds, now) : bounds;
}

aegis_bounds __aegis_recheck_observed(aegis_bounds bounds, word address, word length) {
    for (enum heap heap = 0; heap < HEAPS; heap++) {
        struct block block = {bounds, __aegis_state_of_block(&__aegis_records->heaps[heap], bounds)};
        if (life_of(block.state) == BLOCK_LIVE) return recheck_block((struct observed){block, heap}, address, length);
    }
    for (unsigned i = 0; i < COUNT(corrections); i++)
        if (same_bounds(corrections[i].from, bounds) && aegis_within(address, length, corrections[i].to)) return corrections[i].to;
    struct object around = __aegis_object_at(bounds.base);
    bool may_be_stale = LOAD(__aegis_observer->unseen[PROCESS_HEAP]) & UNSEEN_FREES || LOAD(__aegis_observer->corrected);
    if (may_be_stale && may_have_been_block(bounds, around)) return recheck_unrecorded(bounds, around, address, length);
    return around.storage == MAPPING ? recheck_mapping(bounds, address, length) : bounds;
}
