/* Pointers that left their object's bounds and then their function. */
#ifndef AEGIS_STRAYS_H
#define AEGIS_STRAYS_H

#include "map.h"

#pragma GCC visibility push(hidden)

extern unsigned __aegis_outside_strays; /* how many records point outside the heap */

/* See __aegis_stray and __aegis_stored. */
void __aegis_record_stray(word address, word base, word size, word slot);
void __aegis_record_store(word slot, word address, word from);

/* The bounds of a pointer, given the object that it points into. */
aegis_bounds __aegis_apply_strays(word address, word slot, struct object found);
/* The bounds that a handle which may be a stray has for an access in the target. They are the same if it is none. */
aegis_bounds __aegis_follow_strays(aegis_bounds bounds, struct object target);
void __aegis_start_strays(void);
void __aegis_forget_strays(word base);

#pragma GCC visibility pop

#endif
