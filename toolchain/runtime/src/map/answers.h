/* Remembers bounds that are slow to find: those of addresses in images, and of the starts of other allocators' larger blocks.
 * entry/x86_64_outside.h reads it. */
#ifndef AEGIS_ANSWERS_H
#define AEGIS_ANSWERS_H

#include "blocks.h"

#pragma GCC visibility push(hidden)

enum { KEPT_ANSWER_BITS = 9, KEPT_ANSWER_HASH = 0x61c88647 };

/* Threads race here, so a row is believed only if its words agree with its check. That also covers a block's entry in its map,
 * so the answer goes when the block does. */
struct kept_answer {
    word check, base, size;
    word entry; /* counted from the first row, which is never used and so stands for an entry that never changes */
};

/* The rows of the image that owns the state. */
extern struct kept_answer *__aegis_kept_answers;

static inline struct kept_answer *kept_answer_for(word address) { return &__aegis_kept_answers[1 + ((uint32_t)address * KEPT_ANSWER_HASH >> (32 - KEPT_ANSWER_BITS))]; }

static inline word check_of_answer(word address, aegis_bounds bounds, struct span entry) {
    return ((entry.head * KEPT_ANSWER_HASH + entry.tail + bounds.base) * KEPT_ANSWER_HASH + bounds.size) ^ address;
}

static inline bool recall_answer(word address, aegis_bounds *found) {
    const struct kept_answer *row = kept_answer_for(address);
    const struct span *entry = (const struct span *)((word)__aegis_kept_answers + LOAD(row->entry));
    *found = (aegis_bounds){LOAD(row->base), LOAD(row->size)};
    return LOAD(row->check) == check_of_answer(address, *found, (struct span){LOAD(entry->head), LOAD(entry->tail)});
}

void __aegis_remember_answer(word address, aegis_bounds found);
void __aegis_remember_block(const struct block_map *map, aegis_bounds block);
/* For when a library comes or goes. With for_good, no answer is kept again: a global may then hold an observed heap's blocks. */
void __aegis_forget_answers(bool for_good);

#pragma GCC visibility pop

#endif
