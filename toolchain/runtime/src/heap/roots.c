/* Where pointers may be, for a sweep that cannot list the process's mappings: there is no /proc, or no descriptor to spare. */
#include "../map/images.h"
#include "../map/records.h"
#include "../map/stack.h"
#include "heap.h"

enum { THREAD_BITS = 10, TRIES = 4, NEAR = 32 << 10 };

/* For each thread, an address among its thread-locals, which lie just above its stack. One that has gone does no harm. */
static word threads[1 << THREAD_BITS], first_thread;

void __aegis_note_thread(void) {
    static THREAD_LOCAL char anchor;
    word own = (word)&anchor, row = hash_word(own, THREAD_BITS);
    if (reaches(__aegis_first_stack, STACK_POINTER)) return STORE(first_thread, own);
    for (word i = 0; i < TRIES; i++) {
        word *place = &threads[(row + i) % COUNT(threads)];
        if (LOAD(*place) == own || SWAP(*place, 0, own)) return;
    }
    STORE(threads[row], own);
}

/* At least half of what is mapped without a gap below an address. */
static void visit_below(root_visitor *visit, word address, word most) {
    word page = (word)getpagesize(), end = (address + page - 1) & -page, size = most;
    while (size >= page && (size > end || failed(SYSTEM(msync, end - size, size, MS_ASYNC)))) size /= 2;
    if (size >= page) visit(end - size, end);
}

static void visit_thread(root_visitor *visit, word locals, word stack_size) {
    if (!locals) return;
    visit_below(visit, locals, stack_size);
    visit(locals, locals + NEAR);
}

static void visit_mapping(root_visitor *visit, aegis_bounds mapping) { visit(mapping.base, end_of(mapping)); }

static void visit_image(root_visitor *visit, aegis_bounds extent) {
    const struct image *image = __aegis_image_at(extent.base);
    for (unsigned i = 0; image && i < image->section_count; i++) visit_mapping(visit, image->sections[i].place);
}

typedef void block_visitor(root_visitor *visit, aegis_bounds bounds);

static void visit_leaf(root_visitor *visit, const struct span_leaf *leaf, unsigned level, word start, block_visitor *each) {
    for (word i = 0; leaf && i < COUNT(leaf->spans); i++) {
        word tail = ACQUIRE(leaf->spans[i].tail), head = LOAD(leaf->spans[i].head), boundary = start + (i << shift_of(level));
        if (tail && holds_memory((unsigned)head)) each(visit, between(boundary - (head >> BLOCK_STATE_BITS), boundary + tail));
    }
}

/* Mappings and images are too large for level 0. */
static void visit_blocks(root_visitor *visit, const struct block_map *map, block_visitor *each) {
    for (unsigned level = 1; level < BLOCK_LEVELS; level++) {
        void ***root = ACQUIRE(map->roots[level]);
        word leaves = above(~(word)0 >> (8 * sizeof(word) - ADDRESS_BITS), leaf_shift(level)) + 1;
        for (word number = 0; root && number < leaves; number++)
            if (!ACQUIRE(root[number >> NODE_BITS])) number |= (1 << NODE_BITS) - 1;
            else visit_leaf(visit, leaf_at(map, level, number), level, number ? number << leaf_shift(level) : 0, each);
    }
}

void __aegis_visit_known_roots(root_visitor *visit) {
    word here = STACK_POINTER, top = end_of(__aegis_first_stack);
    if (reaches(__aegis_first_stack, here)) visit(here, top);
    else visit_below(visit, top, USUAL_STACK), visit(here, here + NEAR);
    visit_thread(visit, LOAD(first_thread), NEAR);
    for (word i = 0; i < COUNT(threads); i++) visit_thread(visit, LOAD(threads[i]), USUAL_STACK);
    visit_blocks(visit, &__aegis_records->images, visit_image);
    visit_blocks(visit, &__aegis_records->mappings, visit_mapping);
}
