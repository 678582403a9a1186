/* The policy's pools. Their pieces lie inside the objects that the map finds, and are looked for after those. */
#ifndef AEGIS_POOLS_H
#define AEGIS_POOLS_H

#include "map.h"
#include "pieces.h"
#include "records.h"
#include "strays.h"

#pragma GCC visibility push(hidden)

/* A global of equal pieces. Libraries of other releases pass this. */
struct pool_array {
    aegis_bounds bounds;
    word piece;
    const char *name;
    struct pool_array *next;
};

extern bool __aegis_has_pools;

void __aegis_add_pool_array(struct pool_array *array);
void __aegis_remove_pool_array(struct pool_array *array);
/* A small number that stands for a pool's name in its pieces. */
uint8_t __aegis_number_pool(const char *name);

/* The bounds of a pointer for which the map and the strays give `found`. */
aegis_bounds __aegis_bounds_in_pool(aegis_bounds found, word address, word slot);
static inline aegis_bounds within_pools(aegis_bounds found, word address, word slot) {
    return unlikely(LOAD(__aegis_has_pools)) && address >= NULL_PAGE ? __aegis_bounds_in_pool(found, address, slot) : found;
}

/* Most look-ups in a pool need not ask what holds the piece. It may fail, with a size of 0. */
static inline aegis_bounds find_piece_quickly(word address, word slot) {
    bool is_no_stray = LOAD(SHADOW->active) ? !LOAD(SHADOW->strays) || !LOAD(*landings_at(SHADOW, address)) : !may_be_stray(address);
    return is_no_stray && !holds_bounds(slot) ? __aegis_find_plain_piece(address) : (aegis_bounds){0, 0};
}

/* How far every pointer into a granule of the shadow may go, in an object with that end. */
word __aegis_end_in_pools(word granule, word end);

struct pooled {
    struct piece piece; /* of size 0 if the bounds are not a pool's */
    const char *name;   /* may be null */
    bool is_in_array;
};
/* The piece that some bounds came from: of two neighbours, the second. */
struct pooled __aegis_pool_of(aegis_bounds bounds);

#pragma GCC visibility pop

#endif
