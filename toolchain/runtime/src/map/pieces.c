#include "pieces.h"

#include "records.h"

enum { CELL = 8 * sizeof(word), LEAF = 64 << 10, NODE = 1 << 16, ROOTS = sizeof(word) == 8 ? 1 << 16 : 1 };

struct cell {
    word starts, lasts;
    uint32_t back, ahead; /* from the cell's own ends; 0 if no piece crosses that end */
    uint32_t arena;
    uint16_t marks;
    uint8_t pools[2]; /* for each half */
};

/* A leaf that lies wholly inside one piece needs no cells, so a large piece costs little. */
struct leaf {
    struct cell *cells;
    word covering; /* the base of that piece */
};

static struct leaf **roots;

static NOINLINE void *make(void *link, word size) {
    void *table = map_table(size);
    if (table && !SWAP(*(void **)link, NULL, table)) SYSTEM(munmap, table, size);
    return ACQUIRE(*(void **)link);
}

INLINE word root_index(word address) { return address / LEAF / NODE; }
INLINE word bit_at(word address) { return (word)1 << address % CELL; }
INLINE word lowest_bit(word bits) { return (word)__builtin_ctzl(bits); }
INLINE word highest_bit(word bits) { return CELL - 1 - (word)__builtin_clzl(bits); }

INLINE struct leaf *leaf_of(word address) {
    struct leaf **all = ACQUIRE(roots), *node = all && root_index(address) < ROOTS ? ACQUIRE(all[root_index(address)]) : NULL;
    return node ? &node[address / LEAF % NODE] : NULL;
}

INLINE struct cell *cell_in(const struct leaf *leaf, word address) {
    struct cell *cells = leaf ? ACQUIRE(leaf->cells) : NULL;
    return cells ? &cells[address % LEAF / CELL] : NULL;
}

static struct leaf *need_leaf(word address) {
    if (root_index(address) >= ROOTS || (!ACQUIRE(roots) && !make(&roots, ROOTS * sizeof *roots))) return NULL;
    if (!leaf_of(address)) make(&roots[root_index(address)], NODE * sizeof(struct leaf));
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

/* The bounds of the piece that holds a byte of a cell; of size 0 if there is none. */
INLINE aegis_bounds piece_in(const struct cell *cell, word address) {
    word first = address & -(word)CELL, starts = ACQUIRE(cell->starts) & (2 * bit_at(address) - 1), lasts = LOAD(cell->lasts);
    word base = starts ? first + highest_bit(starts) : first - LOAD(cell->back);
    if (starts) lasts &= -bit_at(base);
    else if (base == first) return (aegis_bounds){0, 0};
    word end = lasts ? first + lowest_bit(lasts) + 1 : first + CELL + LOAD(cell->ahead);
    return address < end ? between(base, end) : (aegis_bounds){0, 0};
}

/* The cell of another address, which is most often in the same leaf. */
INLINE const struct cell *cell_near(const struct cell *cell, word address, word other) {
    return likely((address ^ other) < LEAF) ? cell + (intptr_t)(other / CELL - address / CELL) : cell_in(leaf_of(other), other);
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

aegis_bounds __aegis_find_plain_piece(word address) {
    const aegis_bounds none = {0, 0};
    const struct cell *cell = cell_in(leaf_of(address), address);
    aegis_bounds found = cell ? piece_in(cell, address) : none;
    if (!found.size || (address ^ (found.base - 1)) >= LEAF || !(LOAD(cell_near(cell, address, found.base)->marks) & PIECE_PLAIN)) return none;
    const struct cell *previous = cell - (address % CELL == 0);
    if (address != found.base || !(LOAD(previous->lasts) & bit_at(address - 1))) return found;
    aegis_bounds before = piece_in(previous, address - 1);
    return before.size ? between(before.base, end_of(found)) : none;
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

/* The start goes in last and comes out first, so a reader never pairs it with another piece's end. */
void __aegis_put_piece(struct piece piece) {
    word base = piece.bounds.base, last = end_of(piece.bounds) - 1;
    if (last < base || last - base >= UINT32_MAX) return;
    if (((base ^ last) >= LEAF || !cell_in(leaf_of(base), base)) && !make_room(piece.bounds)) return;
    struct cell *cell = cell_in(leaf_of(base), base);
    if ((base ^ last) >= CELL) write_distances(piece.bounds, ~(word)0);
    uint16_t old = LOAD(cell->starts) ? LOAD(cell->marks) : PIECE_PLAIN;
    uint16_t marks = (piece.from.marks | (old & PIECE_GROWN)) & (old | ~PIECE_PLAIN);
    STORE(cell->arena, piece.from.arena), STORE(cell->marks, marks), STORE(cell->pools[base % CELL / (CELL / 2)], piece.from.pool);
    __atomic_fetch_or(&cell_in(leaf_of(last), last)->lasts, bit_at(last), __ATOMIC_RELAXED);
    __atomic_fetch_or(&cell->starts, bit_at(base), __ATOMIC_RELEASE);
}

void __aegis_remove_piece(aegis_bounds bounds) {
    word last = end_of(bounds) - 1;
    struct cell *first = cell_in(leaf_of(bounds.base), bounds.base), *final = cell_in(leaf_of(last), last);
    if (!bounds.size || !first || !final) return;
    __atomic_fetch_and(&first->starts, ~bit_at(bounds.base), __ATOMIC_RELAXED);
    if (LOAD(SHADOW->active) && last / GRANULE <= SHADOW->mask) {
        uint8_t *entry = shadow_of(SHADOW, bounds.base), *end = shadow_of(SHADOW, bounds.size > PIECE_SHADED ? bounds.base + PIECE_SHADED : last);
        for (; entry <= end; entry++)
            if (LOAD(*entry)) STORE(*entry, NO_BYTES);
    }
    if (first != final) write_distances(bounds, 0);
    __atomic_fetch_and(&final->lasts, ~bit_at(last), __ATOMIC_RELEASE);
}

word __aegis_next_piece(word from, word to) {
    for (word at = from; at < to && at >= from;) {
        const struct cell *cell = cell_in(leaf_of(at), at);
        if (!cell) {
            at = (at | (LEAF - 1)) + 1;
            continue;
        }
        for (word mask = -bit_at(at), stop = (at | (LEAF - 1)) < to ? at | (LEAF - 1) : to - 1;; cell++, mask = ~(word)0) {
            word starts = LOAD(cell->starts) & mask;
            if (at &= -(word)CELL, starts) return at + lowest_bit(starts) < to ? at + lowest_bit(starts) : to;
            if (at += CELL, at - 1 >= stop) break;
        }
    }
    return to;
}

bool __aegis_remove_pieces(aegis_bounds range) {
    if (!LOAD(roots) || !range.size) return false;
    aegis_bounds first = __aegis_find_piece(range.base).bounds;
    bool any = first.size;
    if (any) __aegis_remove_piece(first);
    for (word at = range.base; (at = __aegis_next_piece(at, end_of(range))) < end_of(range); at++, any = true)
        __aegis_remove_piece(__aegis_find_piece(at).bounds);
    return any;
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
