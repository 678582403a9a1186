/* For a link that Aegis does not run. The runtime needs the table, which pulls in the parts that
 * aegis-ld would ask for by name. */
#include "../entry/entries.h"
#include "table.c"

AEGIS_HIDDEN extern const char __aegis_unwinder, __aegis_flush_cache, __aegis_heap_start;

__attribute__((used)) static const void *const parts[] = {
    &__aegis_unwinder,
    &__aegis_entries,
#ifndef AEGIS_LIBRARY
    &__aegis_flush_cache,
    &__aegis_heap_start,
#endif
};
