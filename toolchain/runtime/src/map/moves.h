/* What realloc has done to blocks. A handle may outlive its block's size or place, as after `p += new - old`. */
#ifndef AEGIS_MOVES_H
#define AEGIS_MOVES_H

#include "map.h"

#pragma GCC visibility push(hidden)

/* For Aegis's own allocator. */
void __aegis_note_move(aegis_bounds from, word to);
/* The bounds that a handle has now, given the object that it is used on. */
aegis_bounds __aegis_after_realloc(aegis_bounds bounds, struct object target);

#pragma GCC visibility pop

#endif
