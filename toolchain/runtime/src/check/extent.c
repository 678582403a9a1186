/* The slow path of a look-up in the shadow. It asks the map, and fills the shadow for the next time. */
#include "../map/image_data.h"
#include "../map/pools.h"
#include "../map/records.h"
#include "../map/stack.h"
#include "../map/strays.h"
#include "check.h"

enum { LARGEST_GROWING = 16 << 10 };

INLINE void fill(word from, word to, word end) {
    uint8_t *entry = shadow_of(SHADOW, from);
    for (word at = from; at < to; at += GRANULE) STORE(*entry++, end - at < MOST_BYTES ? (uint8_t)(end - at + 1) : MOST_BYTES);
    if (LOAD(SHADOW->strays)) spare_landings(SHADOW, from, to);
}

/* Bounds that are met at an object's edge may take in its neighbour. Returns those that hold for a whole granule, or none. */
static aegis_bounds throughout(word granule, enum storage storage) {
    struct object inside = __aegis_object_at(granule + 1);
    word end = end_of(inside.bounds), last = end - granule > GRANULE ? granule + GRANULE - 1 : granule + 1;
    bool holds = inside.storage == storage && inside.bounds.base <= granule && end <= end_of(__aegis_object_at(granule).bounds) &&
                 same_bounds(__aegis_object_at(last).bounds, inside.bounds);
    return holds ? inside.bounds : (aegis_bounds){0, 0};
}

/* Has the object's source clear its entries when it dies. Returns false if no source would. */
static bool arrange_clearing(enum storage storage, aegis_bounds bounds) {
    if (may_be_carved((struct object){bounds, storage})) return false;
    switch (storage) {
    case MAPPING: case HEAP:
        /* Another allocator's block is cleared each time that it grows. */
        if (bounds.size > LARGEST_GROWING && __aegis_observed_block(bounds.base).block.state & BLOCK_RESIZED) return false;
        if (!LOAD(SHADOW->used[size_class(bounds.size)])) __atomic_store_n(&SHADOW->used[size_class(bounds.size)], true, __ATOMIC_SEQ_CST);
        return true;
    case STACK: return __aegis_note_shaded_local(bounds);
    case GLOBAL: case ARGUMENT: return true;
    case IMAGE_DATA: return __aegis_is_lasting_data(bounds);
    default: return false;
    }
}

INLINE bool may_hold_pieces(word block) {
    const struct page *page = LOAD(__aegis_has_pools) ? page_at(block) : NULL;
    return page && LOAD(page->watched) & WATCH_NESTED;
}

static void shade(word address, struct object object) {
    word granule = address & -(word)GRANULE;
    aegis_bounds bounds = object.bounds;
    bool nested = LOAD(SHADOW->cleared), is_exact = !nested && (object.storage == HEAP || object.storage == STACK);
    if (granule < bounds.base || address == end_of(bounds) || end_of(bounds) / GRANULE > SHADOW->mask) return;
    if ((LOAD(SHADOW->strays) && LOAD(*landings_at(SHADOW, address))) || LOAD(*shadow_of(SHADOW, address)) > address % GRANULE + NO_BYTES) return;
    /* An object that serves as a stack has locals inside it. */
    if (reaches(bounds, STACK_POINTER) || !arrange_clearing(object.storage, bounds)) return;
    if (!is_exact && (!(bounds = throughout(granule, object.storage)).size || !arrange_clearing(object.storage, bounds))) return;
    word first = granule_from(bounds.base), end = end_of(bounds), from = first + (granule - first) / SHADED_AT_ONCE * SHADED_AT_ONCE;
    for (word far = 0; first + far <= granule; far = far ? far * MILESTONE_RATIO : FIRST_MILESTONE)
        if (!LOAD(*shadow_of(SHADOW, first + far))) STORE(*shadow_of(SHADOW, first + far), NO_BYTES);
    if (nested || may_hold_pieces(bounds.base)) fill(granule, granule + 1, LOAD(__aegis_has_pools) ? __aegis_end_in_pools(granule, end) : end);
    else fill(from, end - from > SHADED_AT_ONCE ? from + SHADED_AT_ONCE : end, end);
}

static NOINLINE word look_up_and_shade(word address, word slot) {
    struct object found = __aegis_look_up_object(address, slot);
    if (found.storage && reaches(found.bounds, address)) shade(address, found);
    return extent_in(within_pools(found.bounds, address, slot), address);
}

/* A plain piece clears its own entries, so they need nothing of what holds it. One that begins inside a granule has none there. */
static NOINLINE word look_up_in_pools(word address, word slot) {
    const struct cell *cell = is_no_stray(address, slot) ? cell_in(leaf_of(address), address) : NULL;
    aegis_bounds piece = cell ? piece_in(cell, address) : (aegis_bounds){0, 0};
    if (!piece.size || !(marks_nearby(cell, address, piece) & PIECE_PLAIN)) return look_up_and_shade(address, slot);
    word granule = address & -(word)GRANULE, left = end_of(piece) - address;
    if (granule >= piece.base && LOAD(*shadow_of(SHADOW, address)) <= NO_BYTES && address / GRANULE <= SHADOW->mask) fill(granule, granule + 1, end_of(piece));
    return left < LARGEST_EXTENT ? left + 1 : LARGEST_EXTENT;
}

word __aegis_look_up_extent(word address, word slot) {
    aegis_bounds bounds;
    if (LOAD(SHADOW->active)) return unlikely(LOAD(__aegis_has_pools)) ? look_up_in_pools(address, slot) : look_up_and_shade(address, slot);
    __aegis_count_slow_look_up();
    return extent_in(!holds_bounds(slot) && aegis_heap_block(address, &bounds) ? bounds : __aegis_look_up(address, slot), address);
}
