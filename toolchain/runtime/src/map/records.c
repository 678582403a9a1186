#include "records.h"

struct records __aegis_own_records, *__aegis_owners_records = &__aegis_own_records;
#ifdef AEGIS_LIBRARY
struct records *__aegis_records = &__aegis_own_records;
#endif

struct observed __aegis_observed_block(word address) {
    struct observed found = {{{0, 0}, 0}, PROCESS_HEAP};
    for (enum heap heap = 0; heap < HEAPS; heap++) {
        if (!LOAD(__aegis_records->heaps[heap].levels)) continue;
        struct block block = __aegis_find_block(&__aegis_records->heaps[heap], address);
        if (block.state && (!found.block.state || block.bounds.size <= found.block.bounds.size)) found = (struct observed){block, heap};
    }
    return found;
}

/* Mappings have no spare byte. So the address where one ends belongs as much to what follows, which may not be on record. */
aegis_bounds __aegis_find_mapping(word address) {
    struct block block = __aegis_find_block(&__aegis_records->mappings, address);
    if (!block.state || address == end_of(block.bounds)) return UNKNOWN;
    struct block before = address == block.bounds.base ? __aegis_find_block(&__aegis_records->mappings, address - 1) : block;
    return before.state ? hull(before.bounds, block.bounds) : block.bounds;
}
