#include "pieces.h"

#include "records.h"

struct leaf **__aegis_leaves;

static NOINLINE void *make(void *link, word size) {
    void *table = map_table(size);
    if (table && !SWAP(*(void **)link, NULL, table)) SYSTEM(munmap, table, size);
    return ACQUIRE(*(void **)link);
}

static struct leaf *need_leaf(word address) {
    if (root_index(address) >= ROOTS || (!ACQUIRE(__aegis_leaves) && !make(&__aegis_leaves, ROOTS * sizeof *__aegis_leaves))) return NULL;
    if (!leaf_of(address)) make(&__aegis_leaves[root_index(address)], NODE * sizeof(struct leaf));
    return leaf_of(address);
}

INLINE bool is_inside(word leaf, aegis_bounds piece) { return leaf > piece.base && end_of(piece) - leaf > LEAF; }

static NOINLINE bool make_room(aegis_bounds piece) {
    for (word at = piece.base & -(word)LEAF; at < end_of(piece); at += LEAF) {
        struct leaf *leaf = need_leaf(at);
        if (!leaf || (!is_inside(at, piece) && !ACQUIRE(leaf->cells) && !make(&leaf->cells, LEAF / CELL * sizeof(struct cell)))) return false;
        if (at + LEAF == 0) break;
    }
    return true;
}

/* The cell of another address, which is most often in the same leaf. */
INLINE const struct cell *cell_near(const struct cell *cell, word address, word other) {
    return likely((address ^ other) < LEAF) ? cell_beside(cell, address, other) : cell_in(leaf_of(other), other);
}

struct piece __aegis_find_piece(word address) {
    const struct piece none = {{address, 0}, {0, 0, 0}};
    const struct leaf *leaf = leaf_of(address);
    if (leaf && unlikely(LOAD(leaf->covering))) leaf = leaf_of(address = LOAD(leaf->covering));
    const struct cell *cell = cell_in(leaf, address);
    aegis_bounds found = cell ? piece_in(cell, address) : none.bounds;
    if (!found.size || !(cell = cell_near(cell, address, found.base))) return none;
    return (struct piece){found, {LOAD(cell->arena), LOAD(cell->marks), LOAD(cell->pools[found.base % CELL / (CELL / 2)])}};
}

/* Writes a piece's distances, or with a mask of 0 clears them. */
INLINE void write_distances(aegis_bounds piece, word mask) {
    word last = end_of(piece) - 1;
    for (word at = piece.base & -(word)CELL; at <= last && at;) {
        struct leaf *leaf = leaf_of(at);
        if (at % LEAF == 0 && is_inside(at, piece)) {
            STORE(leaf->covering, piece.base & mask), at += LEAF;
            continue;
        }
        struct cell *cell = cell_in(leaf, at);
        if (!cell) return;
        do {
            if (at > piece.base) STORE(cell->back, (uint32_t)((at - piece.base) & mask));
            if (last - at >= CELL) STORE(cell->ahead, (uint32_t)((last + 1 - at - CELL) & mask));
        } while (cell++, (at += CELL) <= last && at % LEAF);
    }
}

void __aegis_put_piece(struct piece piece) {
    word base = piece.bounds.base, last = end_of(piece.bounds) - 1;
    if (last < base || last - base >= UINT32_MAX) return;
    if (((base ^ last) >= LEAF || !cell_in(leaf_of(base), base)) && !make_room(piece.bounds)) return;
    write_distances(piece.bounds, ~(word)0);
    mark_ends(cell_in(leaf_of(base), base), cell_in(leaf_of(last), last), piece);
}

/* A plain piece has entries only in the leaf where it begins. The marks that its holder relies on stay. */
INLINE void unshade_pieces(word from, word last) {
    enum { IN_WORD = sizeof(word) };
    typedef word __attribute__((may_alias)) entries;
    if (!LOAD(SHADOW->active) || last / GRANULE > SHADOW->mask) return;
    const word nothing = ~(word)0 / UINT8_MAX * NO_BYTES;
    uint8_t *entry = shadow_of(SHADOW, from), *end = shadow_of(SHADOW, last) + 1;
    for (; (word)entry % IN_WORD && entry < end; entry++) withdraw(entry);
    for (; entry + IN_WORD <= end; entry += IN_WORD)
        if (LOAD(*(entries *)entry) & ~nothing) STORE(*(entries *)entry, nothing);
    for (; entry < end; entry++) withdraw(entry);
}

void __aegis_remove_piece(aegis_bounds bounds) {
    word last = end_of(bounds) - 1;
    struct cell *first = cell_in(leaf_of(bounds.base), bounds.base), *final = cell_in(leaf_of(last), last);
    if (!bounds.size || !first || !final) return;
    __atomic_fetch_and(&first->starts, ~bit_at(bounds.base), __ATOMIC_RELAXED);
    unshade_pieces(bounds.base, (bounds.base ^ last) < LEAF ? last : bounds.base | (LEAF - 1));
    if (first != final) write_distances(bounds, 0);
    __atomic_fetch_and(&final->lasts, ~bit_at(last), __ATOMIC_RELEASE);
}

/* The last byte of a range that lies in the same leaf as an address. */
INLINE word last_in_leaf(word address, word end) { return (address | (LEAF - 1)) < end ? address | (LEAF - 1) : end - 1; }

word __aegis_next_piece(word from, word to) {
    for (word at = from; at < to && at >= from; at = last_in_leaf(at, to) + 1) {
        const struct cell *first = cell_in(leaf_of(at), at), *cell = first;
        if (!first) continue;
        const struct cell *final = cell_beside(first, at, last_in_leaf(at, to));
        word starts = LOAD(cell->starts) & bits_from(at);
        while (!starts && cell != final) starts = LOAD((++cell)->starts);
        if (!starts) continue;
        word found = (at & -(word)CELL) + (word)(cell - first) * CELL + lowest_bit(starts);
        return found < to ? found : to;
    }
    return to;
}

/* Takes out the pieces among some bytes of a cell, whose other bytes may be another thread's. */
INLINE void clear_bits(struct cell *cell, word bits) {
    if (LOAD(cell->starts) & bits) __atomic_fetch_and(&cell->starts, ~bits, __ATOMIC_RELAXED);
    if (bits & 1 && LOAD(cell->back)) STORE(cell->back, 0);
    if (bits >> (CELL - 1) && LOAD(cell->ahead)) STORE(cell->ahead, 0);
    if (LOAD(cell->lasts) & bits) __atomic_fetch_and(&cell->lasts, ~bits, __ATOMIC_RELEASE);
}

/* Removes all pieces from one address to another, which none may cross. A cell that is clear is not written, since it may never have been touched. */
static void clear_cells(word from, word to) {
    for (word at = from, last; at < to; at = last + 1) {
        struct leaf *leaf = leaf_of(at);
        struct cell *cell = cell_in(leaf, at);
        last = last_in_leaf(at, to);
        if (leaf && LOAD(leaf->covering)) STORE(leaf->covering, 0);
        if (!cell) continue;
        struct cell *final = cell + (last / CELL - at / CELL);
        clear_bits(cell, bits_from(at) & (cell == final ? bits_through(last) : ~(word)0));
        if (cell != final) clear_bits(final, bits_through(last));
        while (++cell < final)
            if (LOAD(cell->starts) || LOAD(cell->back)) STORE(cell->starts, 0), STORE(cell->back, 0), STORE(cell->ahead, 0), STORE(cell->lasts, 0);
        unshade_pieces(at, last);
    }
}

bool __aegis_remove_pieces(aegis_bounds range) {
    if (!LOAD(__aegis_leaves) || !range.size) return false;
    word end = end_of(range);
    aegis_bounds first = __aegis_find_piece(range.base).bounds;
    word start = first.size ? first.base : __aegis_next_piece(range.base, end);
    if (start == end) return false;
    aegis_bounds final = __aegis_find_piece(end - 1).bounds;
    clear_cells(start, final.size ? end_of(final) : end);
    return true;
}

void __aegis_remove_arena_pieces(aegis_bounds range, uint32_t arena, word gap) {
    for (word at = range.base; at < end_of(range);) {
        word limit = end_of(range) - at > gap ? at + gap : end_of(range), start = __aegis_next_piece(at, limit);
        if (start == limit) return;
        struct piece piece = __aegis_find_piece(start);
        if (piece.from.arena == arena) __aegis_remove_piece(piece.bounds);
        at = piece.bounds.size ? end_of(piece.bounds) : start + 1;
    }
}
