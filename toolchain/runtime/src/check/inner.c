#include "inner.h"

#include "../base/sites.h"
#include "../map/arenas.h"
#include "../map/names.h"
#include "../observe/pool_calls.h"

const struct inner_entries __aegis_inner_entries = {
    __aegis_record_name, __aegis_begin_pool_call, __aegis_end_pool_call, __aegis_watch_pool_array, __aegis_remove_pool_array,
};

/* To a source, bounds that were narrowed look like its own from before a block grew or a frame changed. */
aegis_bounds __aegis_judge_inner(const aegis_site *site, word address, word length, aegis_bounds bounds, aegis_bounds now) {
    bool is_widened = aegis_within(bounds.base, bounds.size, now);
    if (__aegis_name_of(bounds)) return is_widened ? bounds : now;
    if (!LOAD(__aegis_has_pools)) return now;
    /* A pool's own functions may touch all of it, also through a piece that has just been given back. */
    aegis_bounds holder = __aegis_object_at(bounds.base + (bounds.size > 1)).bounds;
    if (__aegis_in_pool_call() && bounds.base && aegis_within(bounds.base, bounds.size, holder) && aegis_within(address, length, holder)) return holder;
    struct pooled pooled = __aegis_pool_of(bounds);
    if (!pooled.piece.bounds.size || same_bounds(bounds, holder)) return now;
    if (!pooled.is_in_array && __aegis_is_abandoned(pooled.piece)) return holder;
    aegis_bounds grown = __aegis_pool_of(bounds).piece.bounds;
    if (grown.size && end_of(grown) > end_of(bounds)) return hull(bounds, grown);
    bool may_read_headers = !pooled.is_in_array && __aegis_access(site).flags & AEGIS_SITE_ALLOCATOR;
    return is_widened && !may_read_headers ? bounds : now;
}
