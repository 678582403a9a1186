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
    if (!has_windows()) return aegis_unpack(UNKNOWN);
    const struct entry *entry = __aegis_search(address, WINDOWS), *memory = __aegis_search(address, MEMORIES);
    *is_plain = !memory;
    if (!entry && address && (slot != AEGIS_CAST || address >= stack_pointer() || __aegis_search(address, SECTIONS))) entry = memory;
    if (!entry) return (aegis_bounds){address, 0};
    return (aegis_bounds){entry->start, entry->size_and_flag & 1 ? 0 : entry->size_and_flag / 2};
}

/* What the link knew. is_plain is set if every other address within the result would give the same. */
INLINE aegis_bounds find_fixed(word address, word slot, bool *is_plain) {
    const struct entry *entry = address ? __aegis_search(address, OBJECTS) : 0;
    /* Data without a symbol may begin where an unpadded object ends. */
    if (!entry || (address - entry->start) * 2 == entry->size_and_flag) return find_area(address, slot, is_plain);
    aegis_bounds found = {entry->start, entry->size_and_flag / 2};
    /* The start of one object may also be the end of an unpadded one. Before the first entry is the header, which at worst widens it. */
    word before = found.base - entry[-1].start;
    bool touches = before * 2 == entry[-1].size_and_flag;
    /* An entry that reaches over the next is that of a section's first variable, where a walk may begin. */
    if (entry[1].start - found.base >= found.size) *is_plain = !touches || recent_of(address) != recent_of(found.base);
    if (touches && address == found.base) found = (aegis_bounds){found.base - before, found.size + before};
    return found;
}

/* Frames come first and blocks second, since a task's stack may be a block, and the heap a global. */
pair __aegis_look_up(word address, word slot) {
    if (!address && !has_windows()) return 0;
    for (;;) {
        __asm__ volatile("" : "+r"(address), "+r"(slot)); /* or much would be worked out for a second round that hardly ever comes */
        word version = state.magic == MAGIC ? state.version : __aegis_begin_search();
        const struct frame *frame = state.newest.next ? frame_in(address, address) : 0;
        pair found;
        bool is_plain = false;
        if (frame) { /* never plain, since a killed task's frames go without notice */
            const word *object = frame->layout + 1;
            while (address - (word)frame > object[0] + object[1] && version == state.version) object += 2;
            found = make_pair((word)frame + object[0], object[1]);
        } else if (base_of(found = __aegis_block_in(address, address)) && slot != UNDER_BLOCKS && !in_allocator()) {
            is_plain = true;
        } else {
            aegis_bounds fixed = find_fixed(address, slot, &is_plain);
            found = make_pair(fixed.base, fixed.size);
            if (is_plain && base_of(__aegis_block_in(fixed.base, fixed.base + fixed.size))) is_plain = false;
        }
        if (state.strays) {
            found = __aegis_apply_strays(address, slot, found);
        } else if (is_plain && !(state.newest.next && frame_in(base_of(found), base_of(found) + size_of(found)))) {
            word saved = aegis_lock();
            if (version == state.version) remember(address, base_of(found), size_of(found));
            aegis_unlock(saved);
        }
        __asm__ volatile("" : : : "memory");
        if (version == state.version) return found;
    }
}

/* Before RAM is cleared the record is rubbish, which is most unlikely to begin or end near the address. */
#ifdef __thumb2__
/* Clang's version takes half as long again. An ldrd starts again after an interrupt. */
__attribute__((naked)) pair __aegis_find(word address, word slot) {
    __asm__("movw r2, :lower16:%c0\n"
            "movt r2, :upper16:%c0\n"
            "ubfx r3, r0, %1, %2\n"
            "add r2, r2, r3, lsl #3\n"
            "ldrd r2, r3, [r2]\n"
            "sub ip, r0, r2\n"
            "cmp ip, r3\n"
            "bhs 1f\n"
            "mov r0, r2\n"
            "mov r1, r3\n"
            "bx lr\n"
            "1: b __aegis_look_up" : : "i"(state.recent), "i"(RECENT_SHIFT), "i"(__builtin_ctz(RECENT)));
}
#else
pair __aegis_find(word address, word slot) {
    const volatile aegis_bounds *seen = recent_of(address);
    word size = seen->size, base = seen->base;
    /* Reading the size again shows whether an interrupt came between. */
    return address - base < size && size == seen->size ? make_pair(base, size) : __aegis_look_up(address, slot);
}
#endif

aegis_bounds __aegis_recover(word address, word slot) { return aegis_unpack(__aegis_find(address, slot)); }
