/* Handles in memory. The bytes hold the address, for native code to read; the rest is in the slot of
 * the word where they begin. The low bits of a slot's key say at which byte of that word. */
#include "sealed.h"

enum { WORD = sizeof(word), FEW = 8 };

static word offset_in_segment(handle h) { return (word)h.at - h.segment->base; }
static word position_of(const segment *s, word slot) { return slot * WORD + (word)(s->slots[slot].key % 8); }

static void clear_slots(segment *s, word offset, word n) {
    for (word i = offset < WORD ? 0 : (offset - WORD + 1) / WORD; i * WORD < offset + n; i++) {
        word position = position_of(s, i);
        if (s->slots[i].segment && position < offset + n && offset < position + WORD) s->slots[i].segment = NULL;
    }
}

static void set_slot(aegis_where site, segment *s, word offset, handle value) {
    if (!ACQUIRE(s->slots)) {
        handle *slots = calloc(s->size / WORD + 1, sizeof *slots);
        if (!slots) __aegis_sealed_stop(site, "no memory for a segment's handles");
        s->plain = 0;
        if (!SWAP(s->slots, NULL, slots)) free(slots);
    }
    value.key |= offset % WORD;
    s->slots[offset / WORD] = value;
}

void __aegis_sealed_prepare(aegis_where site, handle h, word n) {
    if (aegis_outside(h, n) || h.segment->key != h.key || kind_of(h.key) == AEGIS_CONSTANT) __aegis_sealed_denied(site, h, n, 1);
    if (ACQUIRE(h.segment->slots)) clear_slots(h.segment, offset_in_segment(h), n);
}

void __aegis_sealed_store(aegis_where site, handle to, handle value) {
    __builtin_memcpy(aegis_writable(site, to, WORD), &value.at, WORD);
    if (value.segment) set_slot(site, to.segment, offset_in_segment(to), value);
}

void __aegis_sealed_relocate(handle holder, word offset, handle target) {
    handle place = aegis_moved(holder, offset);
    if (aegis_outside(place, WORD) || !target.segment) return;
    memcpy(&target.at, place.at, WORD);
    set_slot(NULL, place.segment, offset_in_segment(place), target);
}

LIBRARY(handle, memset, handle to, uint32_t byte, word n) {
    if (n) memset(aegis_writable(site, to, n), (int)byte, n);
    return to;
}

struct found {
    handle value;
    word distance; /* from the start of the range */
};

/* Counts the handles that lie wholly in a range, and copies as many as there is room for. */
static word find_handles(handle from, word n, struct found *list, word room) {
    const segment *s = from.segment;
    word offset = offset_in_segment(from), count = 0;
    for (word i = offset / WORD; s->slots && i * WORD < offset + n; i++) {
        word position = position_of(s, i);
        if (!s->slots[i].segment || position < offset || position + WORD > offset + n) continue;
        if (count < room) {
            list[count] = (struct found){s->slots[i], position - offset};
            list[count].value.key &= ~(aegis_key)7;
        }
        count++;
    }
    return count;
}

/* The handles are set aside first, since the ranges may overlap. */
LIBRARY(handle, memmove, handle to, handle from, word n) {
    if (!n) return to;
    aegis_readable(site, from, n);
    struct found few[FEW], *list = few;
    word count = find_handles(from, n, few, FEW);
    if (count > FEW) {
        if (!(list = calloc(count, sizeof *list))) __aegis_sealed_stop(site, "no memory to move handles");
        find_handles(from, n, list, count);
    }
    memmove(aegis_writable(site, to, n), from.at, n);
    for (word i = 0; i < count; i++) set_slot(site, to.segment, offset_in_segment(to) + list[i].distance, list[i].value);
    if (list != few) free(list);
    return to;
}
