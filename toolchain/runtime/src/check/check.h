/* What protected code asks of the runtime: bounds for a pointer, and a second look at a check that failed. */
#ifndef AEGIS_CHECK_LAYER_H
#define AEGIS_CHECK_LAYER_H

#include "../map/map.h"

#pragma GCC visibility push(hidden)

/* recover.c. See __aegis_recover and __aegis_symbol_bounds. */
aegis_bounds __aegis_look_up(word address, word slot);
/* The same, with the kind of memory. That is NOWHERE if the pointer may be a stray. */
struct object __aegis_look_up_object(word address, word slot);
aegis_bounds __aegis_look_up_symbol(word address, uint32_t hash);
/* The heap block that answers for an address, in Aegis's own heap or an observed one. */
struct object __aegis_any_heap_object(word address);

/* keep.c. For a global, an image's data or a mapping that a slow look-up has found. */
void __aegis_keep_answer(word address, struct object found);

/* extent.c. See __aegis_extent_of. */
word __aegis_look_up_extent(word address, word slot);

/* second_look.c. See __aegis_second_look. */
aegis_bounds __aegis_look_again(const aegis_site *site, word address, word length, aegis_bounds bounds, enum use use);

/* stale_entries.c. Whether these bounds came from a stack's entry whose function has gone. It gives no more. */
bool __aegis_disprove_entry(aegis_bounds bounds);

#pragma GCC visibility pop

#endif
