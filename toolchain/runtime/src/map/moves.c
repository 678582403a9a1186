#include "moves.h"

#include "pages.h"
#include "records.h"

enum { MAX_HOPS = 64 };

/* The blocks that realloc moved last. Their old places may be in use again already. */
static THREAD_LOCAL struct move {
    aegis_bounds from;
    word to;
} moves[4]; /* the one used last comes first */

static void remember_move(aegis_bounds from, word to) {
    unsigned i = 0;
    while (i + 1 < COUNT(moves) && moves[i].from.base != from.base) i++;
    for (; i > 0; i--) moves[i] = moves[i - 1];
    moves[0] = (struct move){from, to};
}

/* A handle that is rebased again and again still has the block's first base. */
void __aegis_note_move(aegis_bounds from, word to) {
    for (unsigned i = 0; i < COUNT(moves); i++)
        if (moves[i].to == from.base) moves[i].to = to;
    remember_move(from, to);
}

/* A pointer into the old place that is loaded after the move gets the bounds of whatever is there by then. */
static bool was_moved(aegis_bounds bounds, word to) {
    for (unsigned i = 0; i < COUNT(moves); i++) {
        aegis_bounds from = moves[i].from;
        if (moves[i].to == to && (meet(from, bounds) || __aegis_heap_object(from.base).bounds.base == bounds.base))
            return remember_move(from, to), true;
    }
    return false;
}

static aegis_bounds in_own_heap(aegis_bounds bounds, struct object block, struct object target) {
    if (target.storage != HEAP) return bounds;
    if (block.storage == FREED) {
        if (page_at(bounds.base)->locals) return bounds;
        remember_move(bounds, target.bounds.base);
        return target.bounds;
    }
    if (was_moved(bounds, target.bounds.base)) return target.bounds;
    /* Without the mark of a resize, narrower bounds at the same base are those of a pool's first piece. */
    bool resized = bounds.size == 0 || __aegis_pages[page_at(bounds.base)->head].resized;
    return block.bounds.base == bounds.base && resized ? block.bounds : bounds;
}

static bool was_seen_moving(aegis_bounds bounds, word to) {
    for (unsigned hops = 0; hops < MAX_HOPS; hops++) {
        const struct observed_move *move = move_to(__aegis_records, to);
        if (LOAD(move->to) != ~to) break;
        to = ~LOAD(move->from);
        if (meet((aegis_bounds){to, LOAD(move->size)}, bounds)) return true;
    }
    return false;
}

static aegis_bounds in_observed_heap(aegis_bounds bounds, struct object target) {
    if (target.storage != HEAP) return bounds;
    if (bounds.base != target.bounds.base && was_seen_moving(bounds, target.bounds.base)) return target.bounds;
    for (enum heap heap = 0; heap < HEAPS; heap++) {
        const struct block_map *map = &__aegis_records->heaps[heap];
        struct block block = __aegis_block_from(map, bounds.base);
        if (life_of(block.state) == BLOCK_LIVE && block.state & BLOCK_RESIZED && block.bounds.size > bounds.size) return block.bounds;
        /* The table of moves is shared, so another thread may have taken the row. */
        bool freed = life_of(block.state) == BLOCK_FREED && same_bounds(block.bounds, bounds) && !__aegis_find_block(map, bounds.base).state;
        if (heap != NAMED_HEAP && (freed || life_of(block.state) == BLOCK_QUARANTINED)) return target.bounds;
    }
    return bounds;
}

/* mremap may have grown or moved a mapping, or the program may have added to it. */
static aegis_bounds in_mapping(aegis_bounds bounds, struct object target) {
    struct block block = __aegis_find_block(&__aegis_records->mappings, target.bounds.base + target.bounds.size - 1);
    if ((bounds.base | bounds.size) % NULL_PAGE || !(block.state & BLOCK_RESIZED) || __aegis_observed_block(bounds.base).block.state) return bounds;
    bool overlaps = bounds.base < end_of(block.bounds) && block.bounds.base < end_of(bounds);
    return overlaps ? hull(block.bounds, bounds) : was_seen_moving(bounds, block.bounds.base) ? block.bounds : bounds;
}

aegis_bounds __aegis_after_realloc(aegis_bounds bounds, struct object target) {
    if (target.storage == MAPPING) return in_mapping(bounds, target);
    aegis_bounds observed = in_observed_heap(bounds, target);
    if (!same_bounds(observed, bounds)) return observed;
    struct object block = __aegis_heap_object(bounds.base);
    if (block.storage != NOWHERE) return in_own_heap(bounds, block, target);
    return page_at(bounds.base) && target.storage == HEAP && was_moved(bounds, target.bounds.base) ? target.bounds : bounds;
}
