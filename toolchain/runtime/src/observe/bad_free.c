/* Tells a bad free from the free of a block that we did not see being made. */
#include "../map/stack.h"
#include "../report/report.h"
#include "observer.h"

static bool is_known(enum heap heap) {
    return heap == PROCESS_HEAP && __aegis_observer->allocator != NO_ALLOCATOR && __aegis_observer->allocator != OTHER_ALLOCATOR;
}

/* An allocator may take its memory from anywhere, but the ones that we know by name do not. */
static bool cannot_be_block(enum heap heap, struct object object) {
    if (object.storage == NOWHERE || object.storage == HEAP || object.storage == FREED || object.storage == MAPPING) return false;
    return is_known(heap) || object.storage == NULL_OBJECT || object.storage == ARGUMENT || !(__aegis_unseen(heap) & UNSEEN_ALLOCATIONS);
}

bool __aegis_vet_free(const struct function *function, word address) {
    enum heap heap = function->heap;
    const struct block_map *map = &__aegis_records->heaps[heap];
    const aegis_site *site = take_freeing_site(address);
    if (heap == PROCESS_HEAP && (LOAD(__aegis_observer->paused) || __aegis_observer->allocator == SANITIZER)) return true;
    struct block freed = __aegis_block_from(map, address), around = __aegis_find_block(map, address);
    struct fault fault = {.kind = AEGIS_INVALID_FREE, .site = site, .address = address, .detail = function->call == CALL_RESIZE ? "realloc" : NULL};
    if (life_of(around.state) == BLOCK_LIVE) {
        /* An aligned block may be cut from a larger one, by a function that we do not see. */
        unsigned doubts = is_known(heap) ? UNSEEN_FREES : UNSEEN_FREES | UNSEEN_ALLOCATIONS;
        if (around.state & BLOCK_INHERITED || address == end_of(around.bounds) || __aegis_unseen(heap) & doubts) return true;
        fault.bounds = around.bounds;
    } else if (freed.state) {
        if (life_of(freed.state) == BLOCK_FREED && __aegis_unseen(heap) & UNSEEN_ALLOCATIONS) return true;
        fault.kind = AEGIS_DOUBLE_FREE, fault.bounds = (aegis_bounds){address, 0};
    } else {
        struct object object = __aegis_object_at(address);
        if (!object.storage && in_first_stack(address)) object.storage = FRAME;
        if (!around.state && !cannot_be_block(heap, object)) return true;
        fault.bounds = object.bounds;
    }
    __aegis_report(&fault);
    return false;
}
