/* One kind of memory may lie inside another, as a stack does in a heap block or a heap in a global. The inner kind is asked first. */
#include "arguments.h"
#include "frames.h"
#include "globals.h"
#include "image_data.h"
#include "pages.h"
#include "records.h"
#include "stack.h"

INLINE struct object unless_unknown(aegis_bounds bounds, enum storage storage) {
    return (struct object){bounds, is_unknown(bounds) ? NOWHERE : storage};
}

INLINE struct object on_a_stack(word address) {
    aegis_bounds found;
    if (find_on_stack(__aegis_stack, address, &found, false) || find_on_other_stack(address, &found, false))
        return (struct object){found, STACK};
    if (__aegis_globals.thread_locals && !is_unknown(found = __aegis_find_thread_local(address, false)))
        return (struct object){found, THREAD};
    word high = end_of_own_stack(address);
    return high ? unless_unknown(__aegis_find_frame(address, high), FRAME) : NO_OBJECT;
}

INLINE struct object outside_heaps(word address) {
    const struct global_table *table = __aegis_table_of(address);
    if (table) return unless_unknown(__aegis_find_global(table, address), GLOBAL);
    struct object object = unless_unknown(__aegis_find_argument(address), ARGUMENT);
    if (!object.storage && LOAD(__aegis_records->mappings.levels)) object = unless_unknown(__aegis_find_mapping(address), MAPPING);
    return object.storage ? object : unless_unknown(__aegis_find_image_data(address), IMAGE_DATA);
}

struct object __aegis_object_outside(word address) {
    if (unlikely(!__aegis_has_started)) return __aegis_table_of(address) ? outside_heaps(address) : NO_OBJECT;
    struct block block = {{0, 0}, 0};
    if (!in_first_stack(address)) {
        if (unlikely(has_inner_heaps(__aegis_records))) block = __aegis_observed_block(address).block;
        else if (LOAD(__aegis_records->heaps[PROCESS_HEAP].levels)) block = __aegis_find_block(&__aegis_records->heaps[PROCESS_HEAP], address);
        if (block.state && block.bounds.size < LEAST_STACK && !end_of_own_stack(address)) return object_of(block);
    }
    struct object object = on_a_stack(address);
    return object.storage ? object : block.state ? object_of(block) : outside_heaps(address);
}

struct object __aegis_object_at(word address) {
    if (address < NULL_PAGE) return (struct object){{0, 0}, NULL_OBJECT};
    const struct page *page = heap_page_at(address);
    if (!page) return __aegis_object_outside(address);
    struct object outer = object_in_page(page, address);
    if (likely(!LOAD(page->nested)) || !LOAD(SHADOW->cleared) || outer.storage == FREED) return outer;
    struct block block = __aegis_observed_block(address).block;
    return block.state ? object_of(block) : outer;
}
