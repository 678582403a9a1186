/* Pointers that were out of range when they left their bounds behind.
 *
 * An address has one of a few records. When another takes it, the first is spilled: it is
 * remembered only roughly, and has no bounds from then on. That raises no false alarm. */
#include "bare.h"

enum { SPILLED = 1 << COUNT(state.records) };

INLINE word bit_of(word address) { return (word)1 << address / 4 % WORD_BITS; }

/* Loaded from its slot, a stray has its own bounds. Met by value, it may reach either object. */
pair __aegis_apply_strays(word address, word slot, pair found) {
    const struct stray *r = record_of(address);
    if (r->address != address || !address) return state.spilled & bit_of(address) && is_in(&state.spilled_range, address) ? UNKNOWN : found;
    word base = r->base, end = base + r->size;
    if (!slot || r->slot != slot) {
        if (end == base) return found;
        if (base_of(found) < base) base = base_of(found);
        if (base_of(found) + size_of(found) > end) end = base_of(found) + size_of(found);
    }
    return make_pair(base, end - base);
}

void __aegis_drop_strays(word low, word high) {
    struct stray *r = state.records;
    for (word bit = 1; bit < SPILLED; bit = opaque(bit * 2), r++) {
        word saved = aegis_lock();
        if (r->base - low <= high - low) r->address = 0, state.strays &= ~bit;
        aegis_unlock(saved);
    }
}

void __aegis_stray(word address, word base, word size, word slot) {
    /* Inside a read-only window, every pointer looks out of range. */
    const struct entry *window = __aegis_search(address, WINDOWS);
    if (window && window->start == base) return;
    __aegis_begin_search();
    struct stray *r = record_of(address);
    word saved = aegis_lock(), old = r->address;
    /* A slot that has been overwritten needs no record of what it held. */
    if (old && old != address && r->size && !(slot && r->slot == slot)) {
        state.strays |= SPILLED;
        state.spilled |= bit_of(old);
        widen(&state.spilled_range, old, old);
    }
    if (slot || old != address) r->address = address, r->base = base, r->size = size, r->slot = slot;
    state.strays |= 1 << (r - state.records);
    state.version++;
    recent_of(address)->size = 0;
    aegis_unlock(saved);
}

void __aegis_overwrite(word slot, word address) {
    struct stray *r = record_of(address);
    if (r->slot == slot && r->address == address) r->slot = 0;
}
