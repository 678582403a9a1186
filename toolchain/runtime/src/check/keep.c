/* Which answers of the map may be kept, and for more than one address. None may hide an object that is made inside another. */
#include "../map/answers.h"
#include "../map/image_data.h"
#include "../map/stack.h"
#include "check.h"

/* Only the rows that see this count of changes are believed, so it is read before the records are. */
static void keep_mapping(word address, aegis_bounds bounds) {
    const struct span *changes = &__aegis_records->mapping_changes;
    struct span seen = {ACQUIRE(changes->head), 0};
    if (same_bounds(__aegis_find_mapping(address), bounds)) __aegis_remember_while(address, bounds, changes, seen);
}

void __aegis_keep_answer(word address, struct object found) {
    aegis_bounds bounds = found.bounds;
    if (!__aegis_has_started || LOAD(SHADOW->cleared) || may_be_carved(found) || may_hold_locals(bounds, address)) return;
    if (found.storage == MAPPING) return keep_mapping(address, bounds);
    /* The bounds that are met at an object's edge may take in its neighbour. */
    if (!is_well_inside(bounds, address) || !same_bounds(__aegis_object_at(bounds.base + 1).bounds, bounds)) return;
    if (found.storage == GLOBAL || __aegis_is_lasting_data(bounds)) __aegis_remember_while(address, bounds, NULL, (struct span){0, 0});
}
