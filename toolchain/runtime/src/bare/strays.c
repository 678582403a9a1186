/* Pointers that were out of range when they left their bounds behind.
 *
 * When the few records run out, the oldest is spilled: a bit remembers its address roughly, and such
 * an address may from then on reach every spilled object. That loses checks, and raises no false alarm. */
#include "bare.h"

#define EACH_RECORD(r) for (struct stray *r = state.records; r < state.records + COUNT(state.records); r++)

INLINE word spill_bit(word address) { return (address >> 2 ^ address >> 9) % (8 * sizeof state.spilled); }

static void recount(void) {
    word any = state.spilled_high, slots = 0;
    EACH_RECORD(r) if (r->address) any = 1, slots |= r->slot;
    state.strays = any;
    __aegis_slot_strays = slots != 0;
}

static pair hull(pair found, word low, word high) {
    word base = base_of(found), end = base + size_of(found);
    if (base != end && base < low) low = base;
    if (base != end && end > high) high = end;
    return make_pair(low, high - low);
}

pair __aegis_apply_strays(word address, word slot, pair found) {
    EACH_RECORD(r) {
        if (r->address != address) continue;
        if (slot && r->slot == slot) return make_pair(r->base, r->size);
        if (r->size) found = hull(found, r->base, r->base + r->size);
    }
    word bit = spill_bit(address);
    return state.spilled[bit / 8] >> bit % 8 & 1 ? hull(found, ~state.spilled_not_low, state.spilled_high) : found;
}

void __aegis_drop_strays(word low, word high) {
    EACH_RECORD(r) if (r->base - low < high - low) r->address = 0;
    recount();
}

/* A slot that has been overwritten leaves its record to the copies that may have been made. */
static void vacate(word slot) {
    EACH_RECORD(r) if (r->slot == slot) r->slot = 0;
}

static void record(word address, word base, word size, word slot) {
    struct stray *chosen = 0;
    EACH_RECORD(r) {
        /* A slot that steps along outside one object keeps one record. */
        if (r->base == base && (slot ? r->slot == slot : r->address == address)) {
            if (!slot) return;
            chosen = r;
            break;
        }
        if (!r->address) chosen = r;
    }
    if (!chosen) {
        chosen = &state.records[state.oldest_stray++ % COUNT(state.records)];
        word bit = spill_bit(chosen->address);
        if (chosen->size) {
            state.spilled[bit / 8] |= (uint8_t)(1 << bit % 8);
            widen(&state.spilled_not_low, &state.spilled_high, chosen->base, chosen->base + chosen->size);
        }
    }
    vacate(slot);
    chosen->address = address, chosen->base = base, chosen->size = size, chosen->slot = slot;
    recount();
}

void __aegis_stray(word address, word base, word size, word slot) {
    /* Inside a read-only window, every pointer looks out of range. */
    if (size == 0 && __aegis_find_fixed(address, 0) == base) return;
    word saved = __aegis_lock();
    record(address, base, size, slot);
    aegis_unlock(saved);
}

void __aegis_stored(word slot, word address, word from) {
    word saved = __aegis_lock();
    struct stray *source = 0;
    EACH_RECORD(r) if (from > AEGIS_CAST && r->slot == from && r->address == address) source = r;
    if (source) record(address, source->base, source->size, slot);
    else vacate(slot), recount();
    aegis_unlock(saved);
}
