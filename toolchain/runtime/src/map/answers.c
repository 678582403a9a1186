#include "answers.h"

static struct image_answer rows[1 << IMAGE_ANSWER_BITS];
struct image_answer *__aegis_image_answers = rows;
static bool keeps_none, has_any;

/* An object that serves as a stack has locals inside it. */
void __aegis_remember_answer(word address, aegis_bounds found) {
    struct image_answer *row = image_answer_for(address);
    if (LOAD(keeps_none) || (reaches(found, STACK_POINTER) && !is_unknown(found))) return;
    if (!LOAD(has_any)) STORE(has_any, true);
    STORE(row->base, found.base), STORE(row->size, found.size), STORE(row->check, check_of_answer(address, found));
}

void __aegis_forget_answers(bool for_good) {
    if (for_good) STORE(keeps_none, true);
    for (unsigned i = 0; LOAD(has_any) && i < COUNT(rows); i++) STORE(rows[i].check, 0), STORE(rows[i].base, 0), STORE(rows[i].size, 0);
}
