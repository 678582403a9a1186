/* A map from addresses to the pieces of pools. They have no spare byte and no alignment, so the map of blocks will not do.
 *
 * Each run of as many bytes as a word has bits has a cell, with a bit for each byte that begins a piece and for each that is the last of one. The cell
 * also says how far its first piece began before it, and how far its last goes on. So finding takes constant time.
 * Only the bits are shared between pieces, and no lock is needed. */
#ifndef AEGIS_PIECES_H
#define AEGIS_PIECES_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

enum {
    PIECE_FOLLOWED = 1, /* its arena's cursor was seen to pass it */
    PIECE_GROWN = 2,    /* it has taken in what its arena handed out unseen */
    PIECE_PLAIN = 4,    /* it certainly goes with the block that holds it, and no arena points to it as its own */
    PIECE_FLAG_BITS = 3
};

enum { PIECE_SHADED = 256 }; /* how far into a piece its removal clears the shadow */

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
/* Nearly the same in fewer steps, for a plain piece. If another ends at the address, the bounds take in both. */
aegis_bounds __aegis_find_plain_piece(word address);
/* The first piece that begins from one address on and before another, or that second address. */
word __aegis_next_piece(word from, word to);
/* Nothing else may be on record there. It is left out if it has 4 GB or more, or there is no memory. */
void __aegis_put_piece(struct piece piece);
void __aegis_remove_piece(aegis_bounds bounds);
/* Removes the pieces that overlap a range. Returns whether there were any. */
bool __aegis_remove_pieces(aegis_bounds range);
/* Removes those of one arena that begin in a range, until `gap` bytes have passed without any. */
void __aegis_remove_arena_pieces(aegis_bounds range, uint32_t arena, word gap);

#pragma GCC visibility pop

#endif
