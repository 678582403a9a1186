/* The entries of aegis_abi.h, aegis_check.h and aegis.h that only pass a call on. */
#include "../check/check.h"
#include "../map/pages.h"
#include "../map/stack.h"
#include "../map/strays.h"
#include "entries.h"

aegis_bounds __aegis_recover(word address, word slot) {
    if (!__aegis_owner) return __aegis_look_up(address, slot);
    if (holds_bounds(slot) && !__aegis_owner_has_shadow)
        return unpack_extent(slot).size == WHOLE_OBJECT ? __aegis_owner->recover(unpack_extent(slot).base, 0) : unpack_extent(slot);
    if (address < NULL_PAGE && (!slot || likely(!__aegis_slot_strays))) return (aegis_bounds){0, 0};
    word count = ACQUIRE(__aegis_owner->heap->count);
    if (unlikely(count != __aegis_heap.count)) PUBLISH(__aegis_heap.count, count);
    aegis_bounds found = __aegis_owner->recover(address, slot);
    return __aegis_globals.thread_locals && is_unknown(found) ? __aegis_find_thread_local(address, false) : found;
}

word __aegis_extent_of(word address, word slot) {
    if (!__aegis_owner) return __aegis_look_up_extent(address, slot);
    word extent = __aegis_owner_has_shadow ? __aegis_owner->extent(address, slot) : LARGEST_EXTENT;
    /* The owner does not know this image's thread-locals. */
    if (extent != LARGEST_EXTENT || (__aegis_owner_has_shadow && !__aegis_globals.thread_locals)) return extent;
    return extent_in(__aegis_recover(address, slot), address);
}

void __aegis_leave_extent(word moved, word address, word extent, word slot) {
    aegis_bounds bounds = __aegis_recover(address, extent);
    if (!reaches(bounds, moved)) __aegis_stray(moved, bounds.base, bounds.size, slot);
    else if (slot && LOAD(__aegis_slot_strays)) __aegis_stored(slot, moved, 0);
}

aegis_bounds __aegis_symbol_bounds(word address, uint32_t hash) {
    if (address == 0) return (aegis_bounds){0, 0};
    if (!__aegis_owner) return __aegis_look_up_symbol(address, hash);
    aegis_bounds found = __aegis_owner->symbol_bounds(address, hash);
    return __aegis_globals.thread_locals && is_unknown(found) ? __aegis_find_thread_local(address, true) : found;
}

/* Threads that race here write the same values. */
void __aegis_link(aegis_descriptor *descriptor, word address, uint32_t hash) {
    aegis_bounds bounds = __aegis_symbol_bounds(address, hash);
    STORE(descriptor->base, bounds.base);
    STORE(descriptor->remaining, reaches(bounds, address) ? bounds.size - (address - bounds.base) : 0);
    PUBLISH(descriptor->size, bounds.size);
}

void __aegis_freeing(const aegis_site *site, word address) {
    FORWARD(freeing(site, address));
    __aegis_pending_free = (struct freeing){site, address};
}

void __aegis_stray(word address, word base, word size, word slot) {
    FORWARD(stray(address, base, size, slot));
    __aegis_record_stray(address, base, size, slot);
}

void __aegis_stored(word slot, word address, word from) {
    if (holds_bounds(from)) return __aegis_leave_extent(address, address, from, slot);
    FORWARD(stored(slot, address, from));
    __aegis_record_store(slot, address, from);
}

word __aegis_enter_frame(word frame, const aegis_local *locals) {
    FORWARD(enter(frame, locals, 0, CALLER));
    return enter_frame(frame, locals, CALLER);
}

void __aegis_enter_block(word base, word size, const aegis_site *site) {
    if (site) (__aegis_owner ? __aegis_owner->enter : __aegis_enter)(base - 1, (const char *)site + 1, size, CALLER);
}

word __aegis_mark(void) {
    FORWARD(mark());
    return __aegis_mark_stack();
}

void __aegis_release(word mark) {
    FORWARD(release(mark));
    release_stack(mark);
}

aegis_handler aegis_set_handler(aegis_handler next) { return owner()->set_handler(next); }

enum aegis_coverage aegis_coverage_of(enum aegis_memory memory) {
    if (!__aegis_owner_is_older) return owner()->coverage(memory);
    bool has_heap = owner()->start_quarantine;
    if (memory == AEGIS_MEMORY_FREED_BLOCKS) return has_heap ? AEGIS_PARTLY_BOUNDED : AEGIS_UNBOUNDED;
    return memory == AEGIS_MEMORY_GLOBALS || memory == AEGIS_MEMORY_LOCALS || (memory == AEGIS_MEMORY_HEAP && has_heap) ? AEGIS_BOUNDED : AEGIS_UNBOUNDED;
}
