/* Bounds inside an object: those of members, counted fields and the pieces of pools. */
#ifndef AEGIS_INNER_H
#define AEGIS_INNER_H

#include "../map/pools.h"

#pragma GCC visibility push(hidden)

/* Libraries of other releases call through this, so it only grows. */
struct inner_entries {
    void (*name_bounds)(word base, word size, const char *name);
    void (*begin_pool_call)(word arena, word freed);
    void (*end_pool_call)(word piece, word size, const char *name, word is_freed);
    void (*add_pool_array)(struct pool_array *array), (*remove_pool_array)(struct pool_array *array);
};
extern const struct inner_entries __aegis_inner_entries;

/* Has the last word on a second look, which took some bounds for out of date and found `now` in their place. */
aegis_bounds __aegis_judge_inner(const aegis_site *site, word address, word length, aegis_bounds bounds, aegis_bounds now);

#pragma GCC visibility pop

#endif
