/* From a pointer to its bounds: the object that it lies in, unless it is a stray. */
#include "../heap/allocator.h"
#include "../map/globals.h"
#include "../map/image_data.h"
#include "../map/records.h"
#include "../map/strays.h"
#include "check.h"

__attribute__((weak)) const struct own_allocator __aegis_allocator;

static NOINLINE aegis_bounds look_up_in_heap(struct page *page, word address, word slot) {
    word index = (word)(page - __aegis_pages);
    struct object found = unlikely(LOAD(page->nested)) ? __aegis_object_at(address) : object_in_page(page, address);
    if (LOAD(page->landed) || LOAD(__aegis_outside_strays)) found.bounds = __aegis_apply_strays(address, slot, found);
    if (!is_diverted(page) && page->bias && !LOAD(__aegis_heap.pages[index].bias)) __aegis_allocator.restore_page(index);
    return found.bounds;
}

aegis_bounds __aegis_look_up(word address, word slot) {
    const struct object null = {{0, 0}, NULL_OBJECT};
    if (address < NULL_PAGE) return slot && unlikely(__aegis_slot_strays) ? __aegis_apply_strays(address, slot, null) : null.bounds;
    struct page *page = page_at(address);
    if (page && page->state > PAGE_HOLE) return look_up_in_heap(page, address, slot);
    struct object found = __aegis_object_outside(address);
    return unlikely(LOAD(__aegis_outside_strays) || (page && LOAD(page->landed))) ? __aegis_apply_strays(address, slot, found) : found.bounds;
}

aegis_bounds __aegis_look_up_symbol(word address, uint32_t hash) {
    const struct global_table *table = __aegis_table_of(address);
    if (table) return __aegis_find_symbol(table, address, hash);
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
