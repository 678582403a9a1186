/* A map from addresses to the pieces of pools. They have no spare byte and no alignment, so the map of blocks will not do. */
#ifndef AEGIS_PIECES_H
#define AEGIS_PIECES_H

#include "cells.h"

#pragma GCC visibility push(hidden)

enum {
    PIECE_FOLLOWED = 1, /* its arena's cursor was seen to pass it */
    PIECE_GROWN = 2,    /* it has taken in what its arena handed out unseen */
    PIECE_PLAIN = 4,    /* it certainly goes with the block that holds it, and no arena points to it as its own */
    PIECE_FLAG_BITS = 3
};

/* Pieces that begin close together share one of these. It is the newest's, but grown if any is, and plain if all are. */
struct provenance {
    uint32_t arena; /* the low bits of its address */
    uint16_t marks; /* flags, and above them a hash of the stack object that holds the piece, or 0 */
    uint8_t pool;
};

struct piece {
    aegis_bounds bounds; /* of size 0 if there is none */
    struct provenance from;
};

/* The piece that holds the byte at an address. */
struct piece __aegis_find_piece(word address);
/* The first piece that begins from one address on and before another, or that second address. */
word __aegis_next_piece(word from, word to);
/* Nothing else may be on record there. It is left out if it has 4 GB or more, or there is no memory. */
void __aegis_put_piece(struct piece piece);
void __aegis_remove_piece(aegis_bounds bounds);
/* Removes the pieces that overlap a range. Returns whether there were any. */
bool __aegis_remove_pieces(aegis_bounds range);
/* Removes those of one arena that begin in a range, until `gap` bytes have passed without any. */
void __aegis_remove_arena_pieces(aegis_bounds range, uint32_t arena, word gap);

/* The marks of a piece that was found in a cell, or none if they would take longer to find. The byte before it is then in the same leaf. */
INLINE uint16_t marks_nearby(const struct cell *cell, word address, aegis_bounds piece) {
    return (address ^ (piece.base - 1)) < LEAF ? LOAD(cell_beside(cell, address, piece.base)->marks) : 0;
}

/* The start goes in last and comes out first, so a reader never pairs it with another piece's end. */
INLINE void mark_ends(struct cell *first, struct cell *final, struct piece piece) {
    uint16_t old = LOAD(first->starts) ? LOAD(first->marks) : PIECE_PLAIN;
    STORE(first->marks, (uint16_t)((piece.from.marks | (old & PIECE_GROWN)) & (old | ~PIECE_PLAIN)));
    STORE(first->arena, piece.from.arena), STORE(first->pools[piece.bounds.base % CELL / (CELL / 2)], piece.from.pool);
    __atomic_fetch_or(&final->lasts, bit_at(end_of(piece.bounds) - 1), __ATOMIC_RELAXED);
    __atomic_fetch_or(&first->starts, bit_at(piece.bounds.base), __ATOMIC_RELEASE);
}

/* Puts a piece on record if it lies in one leaf that has cells, and nothing is in its way. */
INLINE bool put_piece_quickly(struct piece piece) {
    word base = piece.bounds.base, last = end_of(piece.bounds) - 1;
    const struct leaf *leaf = leaf_of(base);
    struct cell *first = cell_in(leaf, base), *cell;
    if (!first || (base ^ last) >= LEAF || LOAD(leaf->covering)) return false;
    struct cell *final = first + (last / CELL - base / CELL);
    /* Only a piece that ends in the rest of the cell, or goes on from it, could hold the base. */
    if (unlikely(LOAD(first->lasts) >> base % CELL || LOAD(first->ahead)) && piece_in(first, base).size) return false;
    word starts = LOAD(first->starts) & bits_from(base);
    for (cell = first; cell != final; starts = LOAD((++cell)->starts))
        if (starts) return false;
    if (starts & bits_through(last)) return false;
    uint32_t back = (uint32_t)(CELL - base % CELL), ahead = (uint32_t)piece.bounds.size - back;
#pragma nounroll
    for (cell = first; cell != final; back += CELL, ahead -= CELL) STORE(cell->ahead, ahead), STORE((++cell)->back, back);
    mark_ends(first, final, piece);
    return true;
}

#pragma GCC visibility pop

#endif
