/* From an address to its bounds. */
#include "bare.h"

const struct entry *__aegis_search(word address, enum list list) {
    const struct entry *entry = __aegis_globals.entries + __aegis_globals.first[list];
    word count = __aegis_globals.first[list + 1] - __aegis_globals.first[list];
    if (count == 0) return 0;
    for (word half; (half = count / 2) > 0; count -= half)
        if (entry[half].start <= address) entry += half;
    return address - entry->start <= entry->size_and_flag / 2 ? entry : 0;
}

/* A read-only window has no size, so that every access misses and the second look sees which it is.
 * Where windows are declared, so has any address outside them and the program's own memory. A cast
 * must moreover lead into a section or the live part of the stack. */
INLINE aegis_bounds find_area(word address, word slot, bool *is_plain) {
    if (__aegis_globals.first[WINDOWS] == __aegis_globals.first[WINDOWS + 1]) return (aegis_bounds){0, address ? ~(word)0 : 0};
    const struct entry *entry = __aegis_search(address, WINDOWS), *memory = __aegis_search(address, MEMORIES);
    *is_plain = !memory;
    if (!entry && address && (slot != AEGIS_CAST || address >= stack_pointer() || __aegis_search(address, SECTIONS))) entry = memory;
    if (!entry) return (aegis_bounds){address, 0};
    return (aegis_bounds){entry->start, entry->size_and_flag & 1 ? 0 : entry->size_and_flag / 2};
}

/* What the link knew. is_plain is set if every other address within the result would give the same. */
INLINE aegis_bounds find_fixed(word address, word slot, bool *is_plain) {
    const struct entry *entry = __aegis_search(address, OBJECTS);
    /* Data without a symbol may begin where an unpadded object ends. */
    if (!address || !entry || (address - entry->start) * 2 == entry->size_and_flag) return find_area(address, slot, is_plain);
    aegis_bounds found = {entry->start, entry->size_and_flag / 2};
    /* The start of one object may also be the end of an unpadded one. Before the first entry is the header, which at worst widens it. */
    word before = found.base - entry[-1].start;
    *is_plain = before * 2 != entry[-1].size_and_flag;
    if (!*is_plain && address == found.base) found = (aegis_bounds){found.base - before, found.size + before};
    return found;
}

INLINE aegis_bounds *recent_of(word slot) { return &state.recent[slot / sizeof(word) % COUNT(state.recent)]; }

/* Frames come first and blocks second, since a task's stack may be a block, and the heap a global. */
static __attribute__((noinline)) pair look_up(word address, word slot) {
    volatile word saved = __aegis_lock(); /* in memory, so that RV32 saves a smaller set of registers */
    const struct frame *frame = __aegis_frame_in(address, address);
    aegis_bounds found;
    bool is_plain = true;
    if (frame) {
        const word *object = frame->layout + 1;
        while (address - (word)frame > object[0] + object[1]) object += 2;
        found = (aegis_bounds){(word)frame + object[0], object[1]};
    } else {
        const struct block *block = *__aegis_link_to(address, address);
        if (block && !in_allocator()) {
            found = (aegis_bounds){block->base, block->size};
        } else {
            is_plain = false;
            found = find_fixed(address, slot, &is_plain);
            is_plain = is_plain && !*__aegis_link_to(found.base, found.base + found.size);
        }
        is_plain = is_plain && !__aegis_frame_in(found.base, found.base + found.size);
    }
    pair result = make_pair(found.base, found.size);
    if (state.strays) result = __aegis_apply_strays(address, slot, result);
    else if (is_plain) *recent_of(slot) = found;
    aegis_unlock(saved);
    return result;
}

/* Takes no lock. Reading the size again shows whether an interrupt came between. Before RAM is
 * cleared the record is rubbish, which is most unlikely to begin or end near the address. */
pair __aegis_find(word address, word slot) {
    const volatile aegis_bounds *seen = recent_of(slot);
    word size = seen->size, base = seen->base;
    return address - base < size && size == seen->size ? make_pair(base, size) : look_up(address, slot);
}

aegis_bounds __aegis_recover(word address, word slot) { return aegis_unpack(__aegis_find(address, slot)); }
