/* The shadow: a byte for each granule of 16, which says how far the object there goes on. See aegis_shadow_view.
 *
 * It is a cache of the map, and only ever lets an access through. So an entry may be cleared at any time, but must
 * never promise more than the map would. A slow look-up fills it (check/extent.c), and whoever ends an object clears it.
 * Sources fill it themselves only for the kinds of object that slow look-ups have met, so that legacy code does not pay.
 * What is in line here is fit for resident code. */
#ifndef AEGIS_SHADOW_H
#define AEGIS_SHADOW_H

#include "../base/system.h"

#pragma GCC visibility push(hidden)

enum {
    GRANULE = 1 << AEGIS_SHADOW_SHIFT,
    NO_BYTES = 1, /* an entry that promises nothing, but unlike 0 says that its object may have others */
    MOST_BYTES = 255,
    SHADED_AT_ONCE = 256, /* bytes; a smaller object is filled whole */
    LARGE_CLASS = SHADED_AT_ONCE / GRANULE,
    FIRST_MILESTONE = 1024, /* see unshade_large */
    MILESTONE_RATIO = 4,
    LANDING_BITS = 16
};

struct shadow {
    uint8_t *table;
    word mask; /* these two stay once they are set, for threads that race with give_up */
    bool active, sandboxed;
    bool used[LARGE_CLASS + 1]; /* by size: blocks may have entries */
    uint8_t cleared;            /* what a dead object leaves: NO_BYTES once objects may lie inside others */
    unsigned strays;
    uint16_t *landings; /* by granule, modulo the array: how many strays point there */
    void (*give_up)(void); /* leads into the image that owns the state, and may be null */
    bool is_mapped;
};

INLINE word granule_from(word address) { return (address + GRANULE - 1) & -(word)GRANULE; }
INLINE uint8_t *shadow_of(const struct shadow *shadow, word address) { return shadow->table + (address >> AEGIS_SHADOW_SHIFT & shadow->mask); }
INLINE uint16_t *landings_at(const struct shadow *shadow, word address) { return &shadow->landings[(address >> AEGIS_SHADOW_SHIFT) % (1 << LANDING_BITS)]; }
INLINE word size_class(word size) { return size < SHADED_AT_ONCE ? size / GRANULE : LARGE_CLASS; }
INLINE aegis_bounds shadow_table(const struct shadow *shadow) { return (aegis_bounds){(word)shadow->table, shadow->is_mapped ? shadow->mask + 1 + (64 << 10) : 0}; }

/* A stray must not pass for a pointer to the object that it lands in. */
static NOINLINE __attribute__((unused, cold)) void spare_landings(const struct shadow *shadow, word from, word to) {
    for (; from < to; from += GRANULE)
        if (LOAD(*landings_at(shadow, from))) STORE(*shadow_of(shadow, from), NO_BYTES);
}

/* Writes the entries of a small object. */
INLINE void count_down(uint8_t *entry, word size) {
#pragma nounroll
    for (int left = (int)size + 1 - (size == MOST_BYTES); left > NO_BYTES; left -= GRANULE) STORE(*entry++, (uint8_t)left);
}

/* For a block that has just been made. */
INLINE void shade_block(const struct shadow *shadow, word base, word size) {
    if (size >= SHADED_AT_ONCE || !LOAD(shadow->used[size / GRANULE]) || unlikely(base % GRANULE)) return;
    count_down(shadow_of(shadow, base), size);
    if (unlikely(LOAD(shadow->strays))) spare_landings(shadow, base, base + size);
}

/* A large range is not written where it is 0, since most of it may never have been touched. */
static NOINLINE __attribute__((unused)) void clear_shadow(const struct shadow *shadow, aegis_bounds range) {
    enum { WHOLE_PAGES = 64 << 10, DROPPED_FROM = 4 * WHOLE_PAGES };
    typedef word __attribute__((may_alias)) entries;
    word first = granule_from(range.base), at = (word)shadow_of(shadow, first), end = at + (granule_from(end_of(range)) - first) / GRANULE;
    word middle = (at + WHOLE_PAGES) & -(word)WHOLE_PAGES, whole = (end - middle) & -(word)WHOLE_PAGES;
    if (!LOAD(shadow->active) || end > end_of(shadow_table(shadow))) return;
    if (end - at >= DROPPED_FROM && !shadow->cleared && !shadow->sandboxed) SYSTEM(madvise, middle, whole, MADV_DONTNEED);
    else middle = end, whole = 0;
    for (; at < end; at += whole, middle = end) {
        for (; at < middle && (at % sizeof(word) || shadow->cleared); at++)
            if (LOAD(*(uint8_t *)at)) STORE(*(uint8_t *)at, shadow->cleared);
        for (; at + sizeof(word) <= middle; at += sizeof(word))
            if (LOAD(*(entries *)at)) STORE(*(entries *)at, 0);
        for (; at < middle; at++)
            if (LOAD(*(uint8_t *)at)) STORE(*(uint8_t *)at, 0);
    }
}

/* An object that has an entry also has one at its start, and at each milestone on the way. So a large one is
 * cleared only a few times as far as it was used. */
static NOINLINE __attribute__((unused)) void unshade_large(const struct shadow *shadow, word base, word size) {
    word first = granule_from(base), far = FIRST_MILESTONE;
    if (!LOAD(*shadow_of(shadow, first))) return;
    while (first + far < base + size && LOAD(*shadow_of(shadow, first + far))) far *= MILESTONE_RATIO;
    clear_shadow(shadow, between(base, first + far < base + size ? first + far : base + size));
}

/* For a block that is about to die, or to shrink. */
INLINE void unshade_block(const struct shadow *shadow, word base, word size) {
    if (!LOAD(shadow->used[size_class(size)])) return;
    if (unlikely(size >= SHADED_AT_ONCE || base % GRANULE)) return unshade_large(shadow, base, size);
    uint8_t *entry = shadow_of(shadow, base), cleared = shadow->cleared;
#pragma nounroll
    for (int left = (int)size; left > 0; left -= GRANULE) STORE(*entry++, cleared);
}

/* Takes back an entry's promise, and leaves any mark that it stands for. */
INLINE void withdraw(uint8_t *entry) {
    if (LOAD(*entry) > NO_BYTES) STORE(*entry, NO_BYTES);
}

/* For an object that has just been made inside another. Only near its end could the outer one's entries promise too much. */
INLINE void unshade_outer(struct shadow *shadow, aegis_bounds inner) {
    word start = inner.size > SHADED_AT_ONCE ? end_of(inner) - SHADED_AT_ONCE : inner.base;
    if (!shadow->cleared) STORE(shadow->cleared, NO_BYTES);
    if (LOAD(shadow->active)) clear_shadow(shadow, between(start & -(word)GRANULE, end_of(inner)));
}

/* Gives back the entries of memory that holds no object any more, as far as they fill pages. */
static inline void drop_shadow(const struct shadow *shadow, aegis_bounds range) {
    word page = (word)getpagesize(), start = ((word)shadow_of(shadow, range.base) + page - 1) & -page, end = (word)shadow_of(shadow, end_of(range)) & -page;
    if (LOAD(shadow->active) && start < end) SYSTEM(madvise, start, end - start, MADV_DONTNEED);
}

/* shadow.c */

/* From now on the table may be made. It is, once enough look-ups have been slow. */
void __aegis_allow_shadow(void);
void __aegis_count_slow_look_up(void);
void __aegis_reserve_shadow(void);
void __aegis_stop_shadow(void);

/* Keeps a library's view up to date, until it is called with the same key and null. */
void __aegis_share_view(const void *key, aegis_shadow_view *view);
void __aegis_set_stray_bits(uint32_t slot_bits, uint32_t value_bits);
/* From now on any value may be a stray, so that each slow look-up comes to the map, with its slot. Pools may need that. */
void __aegis_want_every_slot(void);
/* Counts a stray's record in or out. The caller holds the strays' lock. */
void __aegis_count_landing(word value, int change);

static inline uint32_t bits_of_stray(word value) { return ~(uint32_t)(value - 1); }
static inline bool may_be_stray(word value) { return !((uint32_t)(value - 1) & LOAD(__aegis_shadow.value_bits)); }

#pragma GCC visibility pop

#endif
