/* What has bounds in this process. */
#include "../base/cfi.h"
#include "../map/arguments.h"
#include "../observe/observer.h"
#include "entries.h"

static enum aegis_coverage of_observed(unsigned source, bool is_observed) {
    if (!is_observed || LOAD(__aegis_observer->paused)) return AEGIS_UNBOUNDED;
    unsigned unseen = __aegis_unseen(source);
    if (unseen & UNSEEN_FREES && !(source == PROCESS_HEAP && can_be_asked(__aegis_observer->allocator))) return AEGIS_UNBOUNDED;
    return unseen || __aegis_records->late ? AEGIS_PARTLY_BOUNDED : AEGIS_BOUNDED;
}

static enum aegis_coverage of_heap(void) {
    return __aegis_observer->has_own_malloc ? AEGIS_BOUNDED : of_observed(PROCESS_HEAP, __aegis_observer->sees_malloc);
}

enum aegis_coverage __aegis_own_coverage(enum aegis_memory memory) {
    switch (memory) {
    case AEGIS_MEMORY_HEAP: return of_heap();
    case AEGIS_MEMORY_FREED_BLOCKS:
        if (__aegis_observer->has_own_malloc) return __aegis_deaths.count ? AEGIS_BOUNDED : AEGIS_UNBOUNDED;
        return LOAD(__aegis_observer->detain) ? of_heap() : AEGIS_UNBOUNDED;
    case AEGIS_MEMORY_LOCALS: return AEGIS_BOUNDED;
    case AEGIS_MEMORY_GLOBALS: return __aegis_globals.extent ? AEGIS_BOUNDED : AEGIS_PARTLY_BOUNDED;
    case AEGIS_MEMORY_OTHER_GLOBALS: return __aegis_records->image_list ? AEGIS_BOUNDED : AEGIS_UNBOUNDED;
    case AEGIS_MEMORY_LEGACY_FRAMES: return DWARF_SP >= 0 && __aegis_records->image_list ? AEGIS_BOUNDED : AEGIS_UNBOUNDED;
    case AEGIS_MEMORY_MAPPINGS: return of_observed(MAPPED, __aegis_observer->sees_mmap);
    case AEGIS_MEMORY_ARGUMENTS: return __aegis_knows_arguments() ? AEGIS_BOUNDED : AEGIS_UNBOUNDED;
    }
    return AEGIS_UNBOUNDED;
}
