/* Pointers that left their object's bounds and then their function. */
#ifndef AEGIS_STRAYS_H
#define AEGIS_STRAYS_H

#include "map.h"

#pragma GCC visibility push(hidden)

/* A stray's extent is its top bit, 15 bits of size and 48 of base. The largest size reaches to the end of the base's object.
 * Any other extent is lower than every slot. */
enum { LARGEST_EXTENT = NULL_PAGE - 1, EXTENT_BASE_BITS = 48, WHOLE_OBJECT = 0x7fff };
static inline bool holds_bounds(word slot) { return sizeof(word) == 8 && (intptr_t)slot < 0; }
static inline word extent_in(aegis_bounds bounds, word address) {
    word remaining = bounds.size - (address - bounds.base);
    if (reaches(bounds, address)) return remaining < LARGEST_EXTENT ? remaining + 1 : LARGEST_EXTENT;
    uint64_t size = bounds.size < WHOLE_OBJECT ? bounds.size : WHOLE_OBJECT;
    return sizeof(word) < 8 || (uint64_t)bounds.base >> EXTENT_BASE_BITS ? 1 : (word)((0x8000 | size) << EXTENT_BASE_BITS | bounds.base);
}
static inline aegis_bounds unpack_extent(word extent) {
    return (aegis_bounds){(word)(extent & (((uint64_t)1 << EXTENT_BASE_BITS) - 1)), (word)((uint64_t)extent >> EXTENT_BASE_BITS & WHOLE_OBJECT)};
}
/* The same, as they are now. */
aegis_bounds __aegis_bounds_in_extent(word extent);

/* The records of slots, which entry/x86_64_outside.h reads too. */
enum { STRAY_WAYS = 8, STRAY_SLOT_BITS = 9 };
struct stray {
    word key;   /* the value or the slot; 0 in a free record */
    word value; /* stays when the record dies, since handles with empty bounds may outlive it */
    aegis_bounds bounds;
    uint32_t owner, serial;
    bool counted;        /* in its page */
    unsigned current_at; /* while the sequence count stays at this, the owner lives */
};
extern struct stray_view {
    const struct stray *slots;
    unsigned sequence;
} __aegis_stray_view;

/* See __aegis_stray and __aegis_stored. */
void __aegis_record_stray(word address, word base, word size, word slot);
void __aegis_record_store(word slot, word address, word from);

/* Whether a pointer is on record for the slot that it was loaded from. */
bool __aegis_stray_in_slot(word address, word slot, aegis_bounds *found);
/* The bounds of a pointer, given the object that it points into. */
aegis_bounds __aegis_apply_strays(word address, word slot, struct object found);
/* The bounds that a handle which may be a stray has for an access in the target. They are the same if it is none. */
aegis_bounds __aegis_follow_strays(aegis_bounds bounds, struct object target);
void __aegis_start_strays(void);
void __aegis_forget_strays(word base);

#pragma GCC visibility pop

#endif
