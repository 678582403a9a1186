/* How the map of pieces is laid out, and the steps of a look-up that are worth having in line.
 *
 * Each run of as many bytes as a word has bits has a cell, with a bit for each byte that begins a piece and for each that is the last of one. The cell
 * also says how far its first piece began before it, and how far its last goes on. So finding takes constant time.
 * Only the bits are shared between pieces, and no lock is needed. */
#ifndef AEGIS_CELLS_H
#define AEGIS_CELLS_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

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

extern struct leaf **__aegis_leaves;

INLINE word root_index(word address) { return address / LEAF / NODE; }
INLINE word bit_at(word address) { return (word)1 << address % CELL; }
INLINE word bits_from(word address) { return ~(word)0 << address % CELL; }
INLINE word bits_through(word address) { return ~(~(word)1 << address % CELL); }
INLINE word highest_bit(word bits) { return (CELL - 1) ^ (word)__builtin_clzl(bits); }

INLINE struct leaf *leaf_of(word address) {
    struct leaf **all = ACQUIRE(__aegis_leaves), *node = all && root_index(address) < ROOTS ? ACQUIRE(all[root_index(address)]) : NULL;
    return node ? &node[address / LEAF % NODE] : NULL;
}

INLINE struct cell *cell_in(const struct leaf *leaf, word address) {
    struct cell *cells = leaf ? ACQUIRE(leaf->cells) : NULL;
    if (!cells) return NULL;
    struct cell *cell = &cells[address % LEAF / CELL];
    __builtin_assume(cell != NULL);
    return cell;
}

/* The bounds of the piece that holds a byte of a cell; of size 0 if there is none. */
INLINE aegis_bounds piece_in(const struct cell *cell, word address) {
    const aegis_bounds none = {0, 0};
    word first = address & -(word)CELL, starts = ACQUIRE(cell->starts) & bits_through(address), lasts = LOAD(cell->lasts), base;
    if (starts) base = first + highest_bit(starts), lasts &= bits_from(highest_bit(starts));
    else if ((base = first - LOAD(cell->back)) == first) return none;
    word end = lasts ? first + lowest_bit(lasts) + 1 : first + CELL + LOAD(cell->ahead);
    if (address >= end) return none;
    __builtin_assume(end != base);
    return between(base, end);
}

/* The cell of another address in the same leaf. */
INLINE const struct cell *cell_beside(const struct cell *cell, word address, word other) { return cell + (intptr_t)(other / CELL - address / CELL); }

/* Whether a piece ends where an address begins, which must not be the first of its leaf. */
INLINE bool follows_piece(const struct cell *cell, word address) { return LOAD(cell[-(address % CELL == 0)].lasts) >> (address - 1) % CELL & 1; }

#pragma GCC visibility pop

#endif
