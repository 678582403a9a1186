/* The second look that a failed check gets before it becomes a violation. Each source is asked whether the bounds
 * that it gave still hold. */
#include "../base/sites.h"
#include "../map/arguments.h"
#include "../map/frames.h"
#include "../map/globals.h"
#include "../map/image_data.h"
#include "../map/moves.h"
#include "../map/stack.h"
#include "../map/strays.h"
#include "../observe/observer.h"
#include "check.h"
#include "inner.h"

enum { HEADER_REACH = 256 }; /* how far before a pool's piece its header may begin */

/* The piece whose header an allocator read last. */
static THREAD_LOCAL word opened_piece;

/* An allocator may touch the header before a piece, and from there walk the rest of its pool. */
static aegis_bounds for_allocator(word address, aegis_bounds bounds) {
    struct object pool = __aegis_object_at(bounds.base);
    bool is_observed = same_bounds(__aegis_observed_block(bounds.base).block.bounds, bounds);
    /* What is on record about a wrapped allocator's memory is for its callers. */
    if (__aegis_calls_in_allocator && (is_observed || pool.storage == MAPPING)) return UNKNOWN;
    if (is_observed && !same_bounds(__aegis_find_block(&__aegis_records->heaps[PROCESS_HEAP], bounds.base).bounds, bounds)) pool = NO_OBJECT;
    if (pool.storage == FRAME || (is_unknown(pool.bounds) && __aegis_on_own_stack(bounds.base))) return bounds;
    if (bounds.base - address - 1 < HEADER_REACH) opened_piece = bounds.base;
    return opened_piece == bounds.base ? pool.bounds : bounds;
}

/* The address of a saved frame pointer is what __builtin_frame_address gives, and backtraces and collectors read words
 * from there. It is also the end of the locals below. */
static aegis_bounds from_frame_record(aegis_bounds bounds, word address, word length, enum use use, word high) {
    if (!same_bounds(__aegis_find_frame(bounds.base, high), bounds)) return bounds;
    if (use != USE_WRITE && (address | length) % sizeof(word) == 0) return UNKNOWN;
    aegis_bounds locals = __aegis_find_frame(bounds.base - 1, high);
    return is_unknown(locals) && address >= bounds.base ? bounds : locals;
}

static aegis_bounds recheck_source(aegis_bounds bounds, word address, word length, enum use use) {
    word high = end_of_own_stack(bounds.base);
    aegis_bounds now = high ? __aegis_recheck_frame(bounds, high) : bounds;
    if (high && now.size == 0) now = from_frame_record(now, address, length, use, high);
    if (same_bounds(now, bounds)) now = __aegis_recheck_argument(bounds, address, use);
    if (same_bounds(now, bounds) && !high && !__aegis_table_of(bounds.base) && __aegis_disprove_image_data(bounds)) now = __aegis_object_at(address).bounds;
    return same_bounds(now, bounds) ? __aegis_recheck_observed(bounds, address, length) : now;
}

static aegis_bounds ask_sources(const aegis_site *site, word address, word length, aegis_bounds bounds, enum use use) {
    bool named = site && *__aegis_place(site).object;
    if (named || bounds.base == 0 || !__aegis_has_started) return bounds;
    while (__aegis_disprove_entry(bounds)) {
        aegis_bounds next = __aegis_object_at(address).bounds;
        if (same_bounds(next, bounds)) return UNKNOWN;
        bounds = next;
        if (aegis_within(address, length, bounds)) return bounds;
    }
    struct object target = __aegis_object_at(address);
    aegis_bounds followed = __aegis_follow_strays(bounds, target);
    if (!same_bounds(followed, bounds) && reaches(followed, address)) return followed;
    aegis_bounds current = __aegis_after_realloc(bounds, target);
    if (aegis_within(address, length, current)) return current;
    if (__aegis_access(site).flags & AEGIS_SITE_ALLOCATOR) {
        aegis_bounds pool = for_allocator(address, bounds);
        if (aegis_within(address, length, pool)) return pool;
    }
    aegis_bounds rechecked = recheck_source(bounds, address, length, use);
    return same_bounds(rechecked, bounds) ? current : rechecked;
}

aegis_bounds __aegis_look_again(const aegis_site *site, word address, word length, aegis_bounds bounds, enum use use) {
    return __aegis_judge_inner(site, address, length, bounds, ask_sources(site, address, length, bounds, use));
}
