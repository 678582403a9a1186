/* Each stack is kept once. A table over the heap's addresses has its number for each block, and needs no word of a free,
 * since the next block in that place writes over it. */
#include "allocations.h"

#include "../base/system.h"

enum { GRAIN_BITS = 4, REGION_BITS = 22, REGION_ROW_BITS = sizeof(word) == 8 ? 16 : 11, STACK_ROW_BITS = 18, MOST_STACKS = 1 << 17, PROBES = 64 };

struct stack_of_calls {
    word key, pcs[]; /* a short one ends with 0 */
};

static struct allocations {
    unsigned depth, stack_count;
    struct region {
        word number; /* plus 1 */
        uint32_t *stacks;
    } regions[1 << REGION_ROW_BITS];
    uint32_t rows[1 << STACK_ROW_BITS]; /* stacks, by key. They are numbered from 1. */
    word stacks[];
} *kept;

static struct stack_of_calls *stack_numbered(uint32_t number) { return (struct stack_of_calls *)&kept->stacks[(number - 1) * (1 + kept->depth)]; }

bool __aegis_start_allocations(void) {
    unsigned depth = __aegis_options.allocation_backtrace;
    if (kept || !depth || !(kept = map_table(sizeof *kept + MOST_STACKS * (1 + depth) * sizeof(word)))) return false;
    return kept->depth = depth, true;
}

static uint32_t *make_region(struct region *region) {
    enum { SIZE = sizeof(uint32_t) << (REGION_BITS - GRAIN_BITS) };
    uint32_t *made = may_map_table(SIZE) ? map_table(SIZE) : NULL;
    if (made && !SWAP(region->stacks, NULL, made)) IF_ALLOWED(munmap, made, SIZE);
    return ACQUIRE(region->stacks);
}

static uint32_t *entry_for(word block, bool make) {
    word number = (block >> REGION_BITS) + 1;
    for (word i = 0; i < PROBES; i++) {
        struct region *region = &kept->regions[(number + i) % COUNT(kept->regions)];
        if (make && !LOAD(region->number)) SWAP(region->number, 0, number);
        if (LOAD(region->number) != number) continue;
        uint32_t *stacks = ACQUIRE(region->stacks);
        if (!stacks && make) stacks = make_region(region);
        return stacks ? stacks + (block >> GRAIN_BITS) % (1 << (REGION_BITS - GRAIN_BITS)) : NULL;
    }
    return NULL;
}

static uint32_t add_stack(word key, const struct trace *trace) {
    uint32_t number = LOAD(kept->stack_count) < MOST_STACKS ? __atomic_add_fetch(&kept->stack_count, 1, __ATOMIC_RELAXED) : 0;
    if (!number || number > MOST_STACKS) return 0;
    stack_numbered(number)->key = key;
    for (unsigned i = 0; i < trace->count; i++) stack_numbered(number)->pcs[i] = trace->pcs[i];
    return number;
}

/* 0 if there is no room. */
static uint32_t number_of(const struct trace *trace) {
    word key = key_of(trace->count, trace);
    for (word i = 0, first = hash_word(key, STACK_ROW_BITS); i < PROBES; i++) {
        uint32_t *row = &kept->rows[(first + i) % COUNT(kept->rows)], number = ACQUIRE(*row);
        if (!number) return number = add_stack(key, trace), SWAP(*row, 0, number), number;
        if (stack_numbered(number)->key == key) return number;
    }
    return 0;
}

void __aegis_note_allocation(word block) {
    struct trace trace;
    uint32_t *entry = entry_for(block, true);
    if (!entry) return;
    __aegis_take_trace_in_allocator(&trace, kept->depth);
    PUBLISH(*entry, number_of(&trace));
}

void __aegis_find_allocation(word block, struct trace *trace) {
    const uint32_t *entry = kept ? entry_for(block, false) : NULL;
    uint32_t number = entry ? ACQUIRE(*entry) : 0;
    for (trace->count = 0; number && trace->count < kept->depth && stack_numbered(number)->pcs[trace->count]; trace->count++)
        trace->pcs[trace->count] = stack_numbered(number)->pcs[trace->count];
}
