/* Remembers bounds that are slow to find: those in images and mappings, and of other allocators' larger blocks.
 * An answer is for one address, or for those of a granule that are inside its object, away from both ends.
 * entry/x86_64_outside.h reads them too. */
#ifndef AEGIS_ANSWERS_H
#define AEGIS_ANSWERS_H

#include "blocks.h"

#pragma GCC visibility push(hidden)

enum { KEPT_ANSWER_BITS = 10, KEPT_ANSWER_HASH = 0x61c88647, FINE_GRANULE = 1 << 10, COARSE_GRANULE = 1 << 16 };

/* Threads race here, so a row is believed only if its words agree with its check. That also covers a block's entry in its map,
 * so the answer goes when the block does. */
struct kept_answer {
    word check, base, size;
    word entry; /* counted from the first row, which is never used and so stands for an entry that never changes */
};

/* The rows of the image that owns the state. */
extern struct kept_answer *__aegis_kept_answers;

/* The key of one address is that address. */
static inline word key_of_granule(word address, word granule) { return ~(address | (granule - 1)); }

static inline struct kept_answer *kept_answer_for(word key) { return &__aegis_kept_answers[1 + ((uint32_t)key * KEPT_ANSWER_HASH >> (32 - KEPT_ANSWER_BITS))]; }

static inline word check_of_answer(word key, aegis_bounds bounds, struct span entry) {
    return ((entry.head * KEPT_ANSWER_HASH + entry.tail + bounds.base) * KEPT_ANSWER_HASH + bounds.size) ^ key;
}

static inline bool is_well_inside(aegis_bounds bounds, word address) { return address != bounds.base && address - bounds.base < bounds.size; }

INLINE bool recall_by_key(word key, word address, aegis_bounds *found) {
    const struct kept_answer *row = kept_answer_for(key);
    *found = (aegis_bounds){LOAD(row->base), LOAD(row->size)};
    /* An object that serves as a stack has locals inside it. */
    if (key == address ? !reaches(*found, address) : !is_well_inside(*found, address) || reaches(*found, STACK_POINTER)) return false;
    const struct span *entry = (const struct span *)((word)__aegis_kept_answers + LOAD(row->entry));
    return LOAD(row->check) == check_of_answer(key, *found, (struct span){LOAD(entry->head), LOAD(entry->tail)});
}

INLINE bool recall_answer(word address, aegis_bounds *found) {
    return recall_by_key(address, address, found) || recall_by_key(key_of_granule(address, FINE_GRANULE), address, found) ||
           recall_by_key(key_of_granule(address, COARSE_GRANULE), address, found);
}

void __aegis_remember_answer(word address, aegis_bounds found);
/* For an object that every address well inside it leads to, while a place holds this entry. With no place, it lasts as its image does. */
void __aegis_remember_while(word address, aegis_bounds object, const struct span *place, struct span entry);
/* The same, if a map has a block with these bounds. */
void __aegis_remember_block(word address, const struct block_map *map, aegis_bounds block);
/* For when a library comes or goes, or a stack appears. With for_good, no answer is kept again: a global may then hold an observed heap's blocks. */
void __aegis_forget_answers(bool for_good);

#pragma GCC visibility pop

#endif
