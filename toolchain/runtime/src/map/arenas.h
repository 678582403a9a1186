/* An arena is reset, and its last piece grown in place, by a plain store to its cursor: no call shows either. So the
 * cursor is found, as the word of the allocator's argument that a call advances by about the size asked for, and is
 * read again when it matters. It may be a pointer or an offset, since only its changes count. */
#ifndef AEGIS_ARENAS_H
#define AEGIS_ARENAS_H

#include "map.h"
#include "pieces.h"

#pragma GCC visibility push(hidden)

enum { ARENA_BYTES = 64 }; /* how much of the argument is looked at */

/* An arena as it was before a call of its allocator. */
struct snapshot {
    word arena; /* 0 if the argument is no pointer */
    unsigned count;
    uint32_t words[ARENA_BYTES / sizeof(uint32_t)];
};

/* Tells one stack object from those that had its place before, and is 0 for any other. */
uint16_t __aegis_stack_hash(struct object object);

/* Before the call. It first brings the arena's pieces up to date. */
void __aegis_open_arena(struct snapshot *before, word arena);
/* After the call. Returns whether the cursor has passed the piece. A pool whose pieces are freed has none. */
bool __aegis_close_arena(const struct snapshot *before, aegis_bounds piece, aegis_bounds holder, bool has_cursor);

/* Where a piece's arena keeps an address as that of all its memory, or 0 if it does not. */
word __aegis_base_slot(struct provenance from, word address);
/* Whether an address is the end of the last piece of its arena, and so may be the cursor. */
bool __aegis_is_at_cursor(struct provenance from, word address);
/* Whether a piece's arena has been reset past it. If the arena has grown instead, so has its last piece by the return. */
bool __aegis_is_abandoned(struct piece piece);

#pragma GCC visibility pop

#endif
