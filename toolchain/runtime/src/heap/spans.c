/* Spans: runs cut into blocks of one class. Threads take and give blocks in batches. */
#include <pthread.h>

#include "heap.h"

static struct {
    _Alignas(64) int lock;
    uint32_t open;             /* the spans that have a block to give */
    uint32_t inherited;        /* the newest span, if its pages were dirty and it is not yet all carved */
    uint32_t length, capacity; /* of each span, in pages and in blocks */
} classes[CLASSES];

/* Blocks are as aligned as their stride is. */
static word alignment_of(word stride) {
    return (stride & -stride) < MAX_CLASS_ALIGNMENT ? stride & -stride : MAX_CLASS_ALIGNMENT;
}

/* The shortest span that wastes at most a sixteenth. */
static void choose_shape(unsigned class) {
    word stride = stride_of(class), length = 0, room;
    do room = ++length * PAGE - alignment_of(stride);
    while (room < stride || room % stride > length * PAGE / 16);
    classes[class].length = (uint32_t)length;
    classes[class].capacity = (uint32_t)(room / stride);
}

void __aegis_corrupted(word block) {
    __aegis_report(
        &(struct fault){.kind = AEGIS_HEAP_CORRUPTION, .address = block, .bounds = __aegis_object_at(block).bounds});
    __builtin_trap();
}

static uint32_t open_span(unsigned class) {
    bool zeroed = true;
    if (!classes[class].length) choose_shape(class);
    uint32_t run = __aegis_take_run(classes[class].length, class, alignment_of(stride_of(class)), &zeroed);
    if (run) list_add(&classes[class].open, run);
    classes[class].inherited = zeroed ? 0 : run;
    return run;
}

/* Links blocks that were never used, in rising order, and returns the last. */
static word carve(uint32_t run, unsigned class, unsigned count) {
    struct page *span = &__aegis_pages[run];
    word stride = stride_of(class), block = first_block(run) + span->carved * stride;
    span->free = block;
    for (unsigned i = 1; i <= count; i++, block += stride) {
        *header_of(block) = 0;
        link_block(block, i < count ? block + stride : 0);
    }
    PUBLISH(span->carved, (uint16_t)(span->carved + count));
    return block - stride;
}

/* Moves at most wanted blocks from the span to the front of the list. */
static unsigned take_from_span(uint32_t run, unsigned class, unsigned wanted, word *list) {
    struct page *span = &__aegis_pages[run];
    unsigned capacity = classes[class].capacity, count = 1;
    word last = span->free;
    if (last) {
        word start = page_address(run), size = span->length * PAGE;
        for (word next; count < wanted && (next = next_block(last)); last = next, count++)
            if (unlikely(next - start >= size)) __aegis_corrupted(last);
    } else {
        /* Carving touches memory, so a class that is little used gets little. */
        unsigned modest = span->carved / 2 + 1024 / (unsigned)stride_of(class) + 1, left = capacity - span->carved;
        count = wanted < left ? wanted : left;
        last = carve(run, class, count = count < modest ? count : modest);
        if (count == left && run == classes[class].inherited) classes[class].inherited = 0;
    }
    word first = span->free;
    span->free = next_block(last);
    link_block(last, *list);
    *list = first;
    span->used += count;
    if (span->used == capacity) list_remove(&classes[class].open, run);
    return count;
}

unsigned __aegis_take_blocks(unsigned class, unsigned wanted, word *list) {
    unsigned count = 0;
    *list = 0;
    lock(&classes[class].lock);
    while (count == 0 ? classes[class].open || open_span(class)
                      : count < wanted && __aegis_pages[classes[class].open].free)
        count += take_from_span(classes[class].open, class, wanted - count, list);
    unlock(&classes[class].lock);
    return count;
}

word __aegis_give_blocks(unsigned class, word list, unsigned count) {
    unsigned capacity = classes[class].capacity;
    lock(&classes[class].lock);
    for (word block; count > 0 && (block = list); count--) {
        const struct page *page = page_at(block);
        if (unlikely(!page || page->class != class)) __aegis_corrupted(block);
        uint32_t run = page->head;
        struct page *span = &__aegis_pages[run];
        list = next_block(block);
        link_block(block, span->free);
        span->free = block;
        if (span->used-- == capacity) list_add(&classes[class].open, run);
        if (span->used > 0) continue;
        list_remove(&classes[class].open, run);
        if (run == classes[class].inherited) classes[class].inherited = 0;
        __aegis_give_run(run);
    }
    unlock(&classes[class].lock);
    return list;
}

word __aegis_pages_wanted(unsigned class) {
    return LOAD(classes[class].open) ? 0 : classes[class].length ? classes[class].length : stride_of(class) / PAGE + 1;
}

void __aegis_trim_spans(void) {
    word page = (word)getpagesize();
    for (unsigned class = 1; class < CLASSES; class ++) {
        if (!LOAD(classes[class].inherited) || !try_lock(&classes[class].lock)) continue;
        uint32_t run = classes[class].inherited;
        word start = (first_block(run) + __aegis_pages[run].carved * stride_of(class) + page - 1) & -page;
        word end = page_address(run + classes[class].length);
        if (run && start < end) SYSTEM(madvise, start, end - start, MADV_DONTNEED);
        classes[class].inherited = 0;
        unlock(&classes[class].lock);
    }
}

word __aegis_idle_bytes(void) {
    word bytes = 0;
    for (unsigned class = 1; class < CLASSES; class ++) {
        lock(&classes[class].lock);
        for (uint32_t run = classes[class].open; run; run = __aegis_pages[run].next)
            bytes += __aegis_pages[run].length * PAGE - __aegis_pages[run].used * stride_of(class);
        unlock(&classes[class].lock);
    }
    return bytes;
}

void __aegis_lock_heap(void) {
    lock(&__aegis_sweep_lock);
    for (unsigned class = 1; class < CLASSES; class ++) lock(&classes[class].lock);
    lock(&__aegis_page_lock);
}

void __aegis_unlock_heap(void) {
    unlock(&__aegis_page_lock);
    for (unsigned class = 1; class < CLASSES; class ++) unlock(&classes[class].lock);
    unlock(&__aegis_sweep_lock);
}

/* This runs before any library's constructor. So the page map is in place before a library copies
 * its address, and our fork handlers are the innermost: all others may allocate. */
static void start(void) {
    lock(&__aegis_page_lock);
    __aegis_start_space();
    unlock(&__aegis_page_lock);
    pthread_atfork(__aegis_lock_heap, __aegis_unlock_heap, __aegis_unlock_heap);
}

__attribute__((used, section(".preinit_array"))) static void (*const starter)(void) = start;
