/* From a pointer to its bounds: the object that it lies in, unless it is a stray. */
#include "../heap/allocator.h"
#include "../map/answers.h"
#include "../map/globals.h"
#include "../map/image_data.h"
#include "../map/pools.h"
#include "../map/records.h"
#include "../map/stack.h"
#include "../map/strays.h"
#include "check.h"

__attribute__((weak)) const struct own_allocator __aegis_allocator;

static NOINLINE struct object as_stray(word address, word slot, struct object landing) {
    aegis_bounds bounds = __aegis_apply_strays(address, slot, landing);
    return same_bounds(bounds, landing.bounds) ? landing : (struct object){bounds, NOWHERE};
}

static NOINLINE struct object look_up_in_heap(struct page *page, word address, word slot) {
    word index = (word)(page - __aegis_pages);
    struct object found = unlikely(LOAD(page->nested)) ? __aegis_object_at(address) : object_in_page(page, address);
    if (LOAD(page->landed) || may_be_stray(address)) found = as_stray(address, slot, found);
    if (!is_diverted(page) && page->bias && !LOAD(__aegis_heap.pages[index].bias)) __aegis_allocator.restore_page(index);
    return found;
}

INLINE struct object look_up(word address, word slot) {
    const struct object null = {{0, 0}, NULL_OBJECT};
    if (unlikely(holds_bounds(slot))) return (struct object){__aegis_bounds_in_extent(slot), NOWHERE};
    if (address < NULL_PAGE) return slot && unlikely(may_be_stray(address)) ? as_stray(address, slot, null) : null;
    struct page *page = page_at(address);
    if (page && page->state > PAGE_HOLE) return look_up_in_heap(page, address, slot);
    struct object found = __aegis_object_outside(address);
    if (found.storage == GLOBAL || found.storage == IMAGE_DATA || found.storage == MAPPING) __aegis_keep_answer(address, found);
    return unlikely(may_be_stray(address)) ? as_stray(address, slot, found) : found;
}

struct object __aegis_look_up_object(word address, word slot) { return look_up(address, slot); }

static NOINLINE aegis_bounds look_up_slowly(word address, word slot) { return within_pools(look_up(address, slot).bounds, address, slot); }

/* The usual cases outside our own heap come first. Where another allocator provides malloc, all its blocks are among them. */
static NOINLINE aegis_bounds look_up_anywhere(word address, word slot) {
    const struct records *records = __aegis_records;
    aegis_bounds found;
    if (unlikely(holds_bounds(slot) || !__aegis_has_started || LOAD(records->shadow.cleared))) return look_up_slowly(address, slot);
    if (unlikely(may_be_stray(address))) return slot && __aegis_stray_in_slot(address, slot, &found) ? found : look_up_slowly(address, slot);
    if (reaches(__aegis_first_stack, address)) return find_on_own_stack(address, &found) ? found : look_up_slowly(address, slot);
    if (recall_answer(address, &found)) return found;
    if (!find_live_block_quickly(&records->heaps[PROCESS_HEAP], address, &found) || may_hold_locals(found, address)) return look_up_slowly(address, slot);
    if (found.size >= SMALL_LIMIT) __aegis_remember_block(address, &records->heaps[PROCESS_HEAP], found);
    return found;
}

static NOINLINE aegis_bounds look_up_with_pools(word address, word slot) {
    aegis_bounds found;
    if (is_no_stray(address, slot) && find_in_pool_quickly(address, &found)) return found;
    return look_up_anywhere(address, slot);
}

aegis_bounds __aegis_look_up(word address, word slot) {
    if (unlikely(LOAD(__aegis_has_pools))) return look_up_with_pools(address, slot);
    return look_up_anywhere(address, slot);
}

aegis_bounds __aegis_look_up_symbol(word address, uint32_t hash) {
    const struct global_table *table = __aegis_table_of(address);
    if (table) return __aegis_find_symbol(table, address, hash);
    if (!__aegis_has_started) return UNKNOWN;
    aegis_bounds found = __aegis_globals.thread_locals ? __aegis_find_thread_local(address, true) : UNKNOWN;
    if (!is_unknown(found)) return found;
    /* An emulated thread-local is a heap block. */
    struct object block = __aegis_any_heap_object(address);
    return block.storage == HEAP && block.bounds.base == address ? block.bounds : __aegis_image_symbol(address);
}

struct object __aegis_any_heap_object(word address) {
    struct object object = __aegis_heap_object(address);
    return object.storage ? object : object_of(__aegis_observed_block(address).block);
}
