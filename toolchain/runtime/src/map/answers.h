/* Remembers the bounds of addresses in images, which seldom change and are slow to find. entry/x86_64_outside.h reads it. */
#ifndef AEGIS_ANSWERS_H
#define AEGIS_ANSWERS_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

enum { IMAGE_ANSWER_BITS = 9, IMAGE_ANSWER_HASH = 0x61c88647 };

/* Threads race here, so a row is believed only if its words agree with its check. */
struct image_answer {
    word check, base, size, unused;
};

/* The rows of the image that owns the state. */
extern struct image_answer *__aegis_image_answers;

static inline struct image_answer *image_answer_for(word address) { return &__aegis_image_answers[(uint32_t)address * IMAGE_ANSWER_HASH >> (32 - IMAGE_ANSWER_BITS)]; }
static inline word check_of_answer(word address, aegis_bounds bounds) { return (bounds.base * IMAGE_ANSWER_HASH + bounds.size) ^ address; }

static inline bool recall_answer(word address, aegis_bounds *found) {
    const struct image_answer *row = image_answer_for(address);
    *found = (aegis_bounds){LOAD(row->base), LOAD(row->size)};
    return LOAD(row->check) == check_of_answer(address, *found);
}

void __aegis_remember_answer(word address, aegis_bounds found);
/* For when a library goes. With for_good, no answer is kept again: a global may then hold an observed heap's blocks. */
void __aegis_forget_answers(bool for_good);

#pragma GCC visibility pop

#endif
