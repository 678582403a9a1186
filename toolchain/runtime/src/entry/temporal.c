/* What code with safety: temporal calls. Only such code pulls this file into a link. */
#include "../map/pages.h"
#include "../map/records.h"
#include "entries.h"

const char __aegis_temporal = 0;

static NOINLINE word live_size_slowly(word base, word size) {
    struct object block = owner()->heap_object(base);
    if (block.storage != HEAP) return block.storage == FREED ? 0 : size;
    if (block.bounds.base != base || block.bounds.size >= size) return size;
    /* Either realloc has shrunk the block, or the bounds take in a neighbour that a stray may belong to. */
    struct object last = owner()->heap_object(base + size - 1);
    bool with_neighbour =
        last.storage == HEAP && last.bounds.base != base && last.bounds.base + last.bounds.size == base + size;
    return with_neighbour ? size : block.bounds.size;
}

/* With Aegis's allocator, only a bundled one could have other blocks, and it is not worth a search for every local. */
static inline bool is_quarantining_others(void) { return __aegis_owner || !__aegis_heap.count || has_inner_heaps(__aegis_records); }

INLINE word live_size(word base, word size) {
    aegis_bounds block;
    if (page_index(base) >= LOAD(__aegis_heap.count)) return is_quarantining_others() ? live_size_slowly(base, size) : size;
    return aegis_heap_block(base, &block) && likely(block.size == size) ? size : live_size_slowly(base, size);
}

word __aegis_live_size(word base, word size) { return live_size(base, size); }

aegis_renewal __aegis_renew(word base, word size, word stamp) {
    if (!aegis_is_outdated(stamp)) return (aegis_renewal){size, stamp};
    stamp = __aegis_deaths.count;
    return (aegis_renewal){live_size(base, size), stamp};
}

word __aegis_move_local(aegis_cell *cell, const void *origin, word place, word size, word alignment) {
    cell->block = 0;
    cell->origin = origin;
    word block = owner()->move_local ? owner()->move_local(cell, size, alignment) : 0;
    return block ? block : place;
}

void __aegis_end_local(aegis_cell *cell) {
    if (cell->block) owner()->end_local(cell);
}

static void start(void) {
    if (owner()->start_quarantine) owner()->start_quarantine();
}

/* Just after the image has found the owner of the state. */
__attribute__((used, section(".init_array.00001"))) static void (*const starter)(void) = start;
