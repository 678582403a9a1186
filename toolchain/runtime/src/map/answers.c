#include "answers.h"

static struct kept_answer rows[1 + (1 << KEPT_ANSWER_BITS)] __attribute__((aligned(sizeof(struct kept_answer))));
struct kept_answer *__aegis_kept_answers = rows;
static bool keeps_none, has_any;

/* An object that serves as a stack has locals inside it. */
static void remember(word key, aegis_bounds found, const struct span *place, struct span entry) {
    struct kept_answer *row = kept_answer_for(key);
    if (LOAD(keeps_none) || (reaches(found, STACK_POINTER) && !is_unknown(found))) return;
    if (!LOAD(has_any)) STORE(has_any, true);
    STORE(row->base, found.base), STORE(row->size, found.size), STORE(row->entry, place ? (word)place - (word)__aegis_kept_answers : 0);
    STORE(row->check, check_of_answer(key, found, entry));
}

void __aegis_remember_answer(word address, aegis_bounds found) { remember(address, found, NULL, (struct span){0, 0}); }

static word widest_key(word address, aegis_bounds object) {
    return is_well_inside(object, address) ? key_of_granule(address, object.size < COARSE_GRANULE ? FINE_GRANULE : COARSE_GRANULE) : address;
}

void __aegis_remember_while(word address, aegis_bounds object, const struct span *place, struct span entry) {
    remember(widest_key(address, object), object, place, entry);
}

void __aegis_remember_block(word address, const struct block_map *map, aegis_bounds block) {
    unsigned level = level_for(block.size);
    word boundary = boundary_from(level, block.base);
    const struct span *place = span_at(map, level, boundary);
    if (!place) return;
    struct span entry = {LOAD(place->head), LOAD(place->tail)};
    struct block now = read_span(&entry, boundary);
    if (life_of(now.state) == BLOCK_LIVE && same_bounds(now.bounds, block)) __aegis_remember_while(address, block, place, entry);
}

void __aegis_forget_answers(bool for_good) {
    if (for_good) STORE(keeps_none, true);
    for (unsigned i = 0; LOAD(has_any) && i < COUNT(rows); i++) STORE(rows[i].check, 0), STORE(rows[i].base, 0), STORE(rows[i].size, 0);
}
