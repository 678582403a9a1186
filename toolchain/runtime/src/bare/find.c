/* From an address to its bounds. */
#include "bare.h"

/* The object that some addresses last led to. Only a guess, so it may be rubbish or raced for. */
static uint8_t guesses[32];

const struct entry *__aegis_search(word address, enum list list) {
    const struct entry *entry = __aegis_globals.entries + __aegis_globals.first[list];
    word count = __aegis_globals.first[list + 1] - __aegis_globals.first[list];
    if (count == 0) return 0;
    for (word half; (half = count / 2) > 0; count -= half)
        if (entry[half].start <= address) entry += half;
    return address - entry->start <= entry->size_and_flag / 2 ? entry : 0;
}

INLINE pair whole(const struct entry *entry) { return make_pair(entry->start, entry->size_and_flag / 2); }

/* A read-only window has no size, so that every access misses and the second look sees which it is.
 * Where windows are declared, so has any address outside them and the program's own memory. A cast
 * must moreover lead into a section or the live part of the stack. */
static pair find_area(word address, word slot) {
    if (__aegis_globals.first[WINDOWS] == __aegis_globals.first[WINDOWS + 1]) return address ? UNKNOWN : 0;
    const struct entry *entry = __aegis_search(address, WINDOWS);
    if (entry) return entry->size_and_flag & 1 ? entry->start : whole(entry);
    entry = __aegis_search(address, MEMORIES);
    bool reachable = slot != AEGIS_CAST || address >= stack_pointer() || __aegis_search(address, SECTIONS);
    return address && entry && reachable ? whole(entry) : address;
}

pair __aegis_find_fixed(word address, word slot) {
    const struct entry *first = __aegis_globals.entries;
    uint8_t *guess = &guesses[(address >> 5) % COUNT(guesses)];
    word index = *(volatile uint8_t *)guess;
    const struct entry *entry = first + index;
    if (!address) return find_area(address, slot);
    if (index >= __aegis_globals.first[OBJECTS + 1] || address - entry->start >= entry->size_and_flag / 2) {
        entry = __aegis_search(address, OBJECTS);
        /* Data without a symbol may begin where an unpadded object ends. */
        if (!entry || (address - entry->start) * 2 == entry->size_and_flag) return find_area(address, slot);
        *guess = (uint8_t)(entry - first);
    }
    /* The start of one object may also be the end of an unpadded one. */
    if (address == entry->start && entry != first && (address - entry[-1].start) * 2 == entry[-1].size_and_flag)
        return make_pair(entry[-1].start, address - entry[-1].start + entry->size_and_flag / 2);
    return whole(entry);
}

/* Frames come first and blocks second, since a task's stack may be a block, and the heap a global. */
static __attribute__((noinline)) pair find_any(word address, word slot) {
    word saved = __aegis_lock();
    pair found = __aegis_find_frame(address);
    if (!found && !in_allocator()) found = __aegis_find_block(address);
    if (!found) found = __aegis_find_fixed(address, slot);
    if (state.strays && address) found = __aegis_apply_strays(address, slot, found);
    aegis_unlock(saved);
    return found;
}

pair __aegis_find(word address, word slot) {
    if (state.strays || (~address <= state.not_low && address <= state.high)) return find_any(address, slot);
    return __aegis_find_fixed(address, slot);
}

aegis_bounds __aegis_recover(word address, word slot) { return aegis_unpack(__aegis_find(address, slot)); }
