/* The policy's pools. Their pieces lie inside the objects that the map finds, and are looked for after those. */
#ifndef AEGIS_POOLS_H
#define AEGIS_POOLS_H

#include "arenas.h"
#include "pages.h"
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

/* A small number stands for a pool's name in its pieces. 0 is for any that found no room. */
extern const char *__aegis_pool_names[256];
uint8_t __aegis_number_pool(const char *name);
INLINE uint8_t number_pool(const char *name) {
    uint8_t first_choice = (uint8_t)hash_word((word)name, 8);
    return likely(LOAD(__aegis_pool_names[first_choice]) == name) ? first_choice : __aegis_number_pool(name);
}

/* The bounds of a pointer for which the map and the strays give `found`. */
aegis_bounds __aegis_bounds_in_pool(aegis_bounds found, word address, word slot);
static inline aegis_bounds within_pools(aegis_bounds found, word address, word slot) {
    return unlikely(LOAD(__aegis_has_pools)) && address >= NULL_PAGE ? __aegis_bounds_in_pool(found, address, slot) : found;
}

/* Whether a pointer's bounds depend on its address alone. */
INLINE bool is_no_stray(word address, word slot) {
    if (holds_bounds(slot)) return false;
    return likely(!may_be_stray(address)) || (LOAD(SHADOW->active) && (!LOAD(SHADOW->strays) || !LOAD(*landings_at(SHADOW, address))));
}

/* __aegis_bounds_in_pool for a pointer that is no stray, where that is quick: at a plain piece, or in our own heap beside one. */
INLINE bool find_in_pool_quickly(word address, aegis_bounds *found) {
    const struct leaf *leaf = leaf_of(address);
    const struct cell *cell = cell_in(leaf, address);
    if (!cell) return false;
    aegis_bounds piece = piece_in(cell, address);
    if (piece.size) {
        if (!(marks_nearby(cell, address, piece) & PIECE_PLAIN)) return false;
        if (address != piece.base || !follows_piece(cell, address)) return *found = piece, true;
        aegis_bounds before = piece_in(cell_beside(cell, address, address - 1), address - 1);
        return *found = between(before.base, end_of(piece)), before.size;
    }
    if (address % LEAF == 0 || LOAD(leaf->covering)) return false;
    if (follows_piece(cell, address)) {
        piece = piece_in(cell_beside(cell, address, address - 1), address - 1);
        uint16_t marks = marks_nearby(cell, address, piece);
        if (!(marks & PIECE_PLAIN)) return false;
        if (marks & PIECE_FOLLOWED && !is_at_cursor(LOAD(cell_beside(cell, address, piece.base)->arena), address)) return *found = piece, true;
    }
    const struct page *page = heap_page_at(address);
    if (!page || LOAD(page->landed) || LOAD(SHADOW->cleared)) return false;
    return *found = object_in_page(page, address).bounds, true;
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
