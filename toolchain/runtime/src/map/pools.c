#include "pools.h"

#include "shadow.h"
#include "strays.h"

bool __aegis_has_pools;
static struct pool_array *arrays; /* one for each line of a policy */
const char *__aegis_pool_names[256];
#define names __aegis_pool_names

/* The loader runs one image's constructors or destructors at a time. */
void __aegis_add_pool_array(struct pool_array *array) {
    array->next = arrays;
    PUBLISH(arrays, array);
    STORE(__aegis_has_pools, true);
}

void __aegis_remove_pool_array(struct pool_array *array) {
    for (struct pool_array **link = &arrays; *link; link = &(*link)->next)
        if (*link == array) return PUBLISH(*link, array->next);
}

uint8_t __aegis_number_pool(const char *name) {
    for (unsigned tries = 0, number = (unsigned)hash_word((word)name, 8); name && tries < COUNT(names); tries++, number = (number + 1) % COUNT(names)) {
        if (number && !LOAD(names[number])) SWAP(names[number], NULL, name);
        if (LOAD(names[number]) == name) return (uint8_t)number;
    }
    return 0;
}

INLINE const struct pool_array *array_at(word address) {
    const struct pool_array *array = ACQUIRE(arrays);
    while (array && address - array->bounds.base >= array->bounds.size) array = ACQUIRE(array->next);
    return array;
}

/* The last piece may be short. */
static aegis_bounds piece_of_array(const struct pool_array *array, word address) {
    word base = address - (address - array->bounds.base) % array->piece, left = end_of(array->bounds) - base;
    return (aegis_bounds){base, left < array->piece ? left : array->piece};
}

INLINE bool holds(aegis_bounds outer, aegis_bounds inner) { return aegis_within(inner.base, inner.size, outer); }

/* A pointer to the start of a piece is never a stray of another: that is how a pool's own code lays it out. */
static aegis_bounds in_array(const struct pool_array *array, aegis_bounds found, word address) {
    aegis_bounds piece = piece_of_array(array, address);
    if (address != piece.base) return holds(found, piece) ? piece : found;
    if (!holds(found, piece) && end_of(found) - 1 - array->bounds.base >= array->bounds.size) return found;
    return piece.base > array->bounds.base ? between(piece.base - array->piece, end_of(piece)) : between(found.base < piece.base ? found.base : piece.base, end_of(piece));
}

/* A stack gives no word when an object ends, so a piece there remembers which one it was cut from. */
INLINE bool is_current(struct piece piece, aegis_bounds holder) {
    uint16_t hash = piece.from.marks & -(1 << PIECE_FLAG_BITS);
    return piece.bounds.size && holds(holder, piece.bounds) && (!hash || hash == __aegis_stack_hash(__aegis_object_at(piece.bounds.base)));
}

/* Pieces have no spare byte. So where one ends and the next begins, a pointer may reach both. Where none
 * begins, the pointer could be to one that was taken unseen, unless the arena's cursor would show that, or be that cursor. */
aegis_bounds __aegis_bounds_in_pool(aegis_bounds found, word address, word slot) {
    const struct pool_array *array = array_at(address);
    struct piece piece = __aegis_find_piece(address);
    if (!piece.bounds.size && array) return in_array(array, found, address);
    if (!piece.bounds.size) {
        piece = __aegis_find_piece(address - 1);
        if (!(piece.from.marks & PIECE_FOLLOWED) || is_at_cursor(piece.from.arena, address)) return found;
    }
    if (!is_current(piece, found)) return found;
    if (address != piece.bounds.base) return piece.bounds;
    /* The extent that an earlier look-up gave may stand for the slot. */
    word own_slot = base_slot(piece.from.arena, address), whole = extent_in(found, address);
    if (own_slot && (slot == own_slot || (slot == whole && whole != extent_in(piece.bounds, address)))) return found;
    struct piece before = __aegis_find_piece(address - 1);
    return before.bounds.size && holds(found, before.bounds) ? hull(before.bounds, piece.bounds) : piece.bounds;
}

word __aegis_end_in_pools(word granule, word end) {
    const struct pool_array *array = array_at(granule);
    struct piece piece = __aegis_find_piece(granule);
    word limit = end_of(piece.bounds);
    /* Only the slot tells an arena's own pointer from that of its first piece. */
    if (piece.bounds.size && base_slot(piece.from.arena, granule)) return granule;
    if (!piece.bounds.size && !__aegis_find_piece(granule - 1).bounds.size) {
        word next = __aegis_next_piece(granule, granule + GRANULE);
        if (next < granule + GRANULE) limit = next;
        else if (array) limit = end_of(piece_of_array(array, granule));
        else if (!array_at(granule + GRANULE - 1)) limit = end;
    }
    return limit < end ? limit : end;
}

struct pooled __aegis_pool_of(aegis_bounds bounds) {
    const struct pooled none = {{{0, 0}, {0, 0, 0}}, NULL, false};
    word last = end_of(bounds) - 1;
    if (!LOAD(__aegis_has_pools) || !bounds.size || is_unknown(bounds)) return none;
    const struct pool_array *array = array_at(last);
    struct piece piece = __aegis_find_piece(last);
    struct pooled found = {piece, LOAD(names[piece.from.pool]), false};
    if (!piece.bounds.size && array) found = (struct pooled){{piece_of_array(array, last), {0, 0, 0}}, array->name, true};
    aegis_bounds own = found.piece.bounds;
    if (!own.size || bounds.base > own.base || (end_of(own) != end_of(bounds) && !(piece.from.marks & PIECE_GROWN))) return none;
    if (bounds.base == own.base) return found;
    bool has_neighbour = found.is_in_array ? own.base - bounds.base == array->piece || own.base == array->bounds.base
                                           : __aegis_find_piece(own.base - 1).bounds.base == bounds.base;
    return has_neighbour ? found : none;
}
