/* The conservative scan: any aligned word that points into the heap marks the 16 bytes it points to. */
#include "../core/maps.h"
#include "heap.h"

enum { MARK_BITS = 8 * sizeof(word), CHUNK = 32 << 10, KEPT_MARKS = 64 << 10, SMALLEST_PAGE = 4096 };

/* Sweeps may run on a small stack. This is mapped apart, so that it can be left out of the scan. */
static struct workspace {
    word copy[CHUNK / sizeof(word)];
    unsigned char resident[4096];
    struct maps maps;
    _Alignas(64) word marks[];
} *space;
static word space_size, low, extent, scanned;

static word marks_size(void) { return (extent / GRAIN / MARK_BITS + 1) * sizeof(word); }

bool __aegis_start_scan(void) {
    /* Offset so that a block's marks begin where the addresses that it answers for do. */
    low = page_address(1) - AEGIS_LEAD;
    extent = (__aegis_page_count() - 1) * PAGE;
    scanned = 0;
    word needed = (sizeof *space + marks_size() + PAGE) & -PAGE;
    if (space && needed <= space_size) return true;
    if (space) SYSTEM(munmap, space, space_size);
    space = map_table(space_size = needed);
    return space != NULL;
}

word __aegis_finish_scan(void) {
    if (space && (marks_size() <= KEPT_MARKS || failed(SYSTEM(madvise, space, space_size, MADV_DONTNEED))))
        __builtin_memset(space->marks, 0, marks_size());
    return scanned;
}

static inline void mark(word *marks, word offset, word limit) {
    if (offset < limit) marks[offset / GRAIN / MARK_BITS] |= (word)1 << (offset / GRAIN % MARK_BITS);
}

void __aegis_scan_words(word start, word size) {
    const word *at = (const word *)start, *end = at + size / sizeof *at, from = low, limit = extent;
    word *marks = space->marks;
    scanned += size + GRAIN;
    for (; end - at >= 4; at += 4) {
        __builtin_prefetch(at + 128);
        for (int i = 0; i < 4; i++) mark(marks, LOAD(at[i]) - from, limit);
    }
    for (; at < end; at++) mark(marks, LOAD(*at) - from, limit);
}

bool __aegis_is_marked(word start, word size) {
    word bit = (start - AEGIS_LEAD - low) / GRAIN, last = bit + size / GRAIN - 1;
    word index = bit / MARK_BITS, marks = space->marks[index] & ~(word)0 << bit % MARK_BITS;
    for (; index < last / MARK_BITS; marks = space->marks[++index])
        if (marks) return true;
    return marks << (MARK_BITS - 1 - last % MARK_BITS) != 0;
}

static void scan_copy(word start, word end) {
    for (word size; start < end; start += size) {
        size = end - start < CHUNK ? end - start : CHUNK;
        word to_next_page = SMALLEST_PAGE - start % SMALLEST_PAGE;
        bool copied = peek(space->copy, start, size);
        if (!copied && size > to_next_page) copied = peek(space->copy, start, size = to_next_page);
        if (copied) __aegis_scan_words((word)space->copy, size);
    }
}

void __aegis_scan_warily(word start, word size) {
    word page = (word)getpagesize(), end = start + size, batch = sizeof space->resident * page;
    if (size <= CHUNK) return scan_copy(start, end);
    for (word at = start & -page; at < end && at >= (start & -page); at += batch) {
        word count = (end - at < batch ? end - at + page - 1 : batch) / page;
        if (failed(SYSTEM(mincore, at, count * page, space->resident))) __builtin_memset(space->resident, 1, count);
        scanned += count;
        for (word i = 0, next; i < count; i = next + 1) {
            for (next = i; next < count && space->resident[next] & 1;) next++;
            word from = at + i * page, to = at + next * page;
            scan_copy(from > start ? from : start, to < end ? to : end);
        }
    }
}

/* Scans [start, end) without the part that is one of our own tables. */
static void scan_around(word start, word end, const aegis_bounds *holes, int count) {
    if (start >= end) return;
    if (count == 0) return __aegis_scan_warily(start, end - start);
    word hole_end = holes->base + holes->size;
    scan_around(start, end < holes->base ? end : holes->base, holes + 1, count - 1);
    scan_around(start > hole_end ? start : hole_end, end, holes + 1, count - 1);
}

static bool is_heap(word address) { return page_at(address) && page_at(address)->state != PAGE_FOREIGN; }

/* The kernel may have joined one of our mappings to a neighbour. */
static void scan_mapping(word start, word end) {
    const aegis_bounds tables[] = {{(word)space, space_size}, __aegis_page_tables()};
    for (word next; start < end; start = next) {
        bool heap = is_heap(start);
        next = page_at(start) ? start : end;
        while (next < end && is_heap(next) == heap)
            next = end - next > PAGE - next % PAGE ? (next + PAGE) & -PAGE : end;
        if (!heap) scan_around(start, next, tables, COUNT(tables));
    }
}

bool __aegis_scan_roots(void) {
    struct mapping mapping;
    if (!__aegis_open_maps(&space->maps)) return false;
    word here = STACK_POINTER & -(word)sizeof(word);
    while (__aegis_next_mapping(&space->maps, &mapping)) {
        /* What lies below the stack pointer is dead, but only the first stack is surely nothing else. */
        if (mapping.first_stack && here - mapping.start < mapping.end - mapping.start) mapping.start = here;
        if (mapping.private_data) scan_mapping(mapping.start, mapping.end);
    }
    __aegis_close_maps(&space->maps);
    return true;
}
