/* What the calls of a pool's functions tell the map. A protected function says so itself, and a link wraps any other. */
#ifndef AEGIS_POOL_CALLS_H
#define AEGIS_POOL_CALLS_H

#include "../map/pools.h"

#pragma GCC visibility push(hidden)

/* Before a call. One that allocates has its arena, if any, and one that frees has its piece. */
void __aegis_begin_pool_call(word arena, word freed);
/* After it. The piece is 0 if there is none. is_freed says whether the policy names a function that frees. */
void __aegis_end_pool_call(word piece, word size, const char *name, word is_freed);
/* Whether the thread is between the two. */
bool __aegis_in_pool_call(void);

void __aegis_watch_pool_array(struct pool_array *array);

#pragma GCC visibility pop

#endif
