/* The conservative scan: any aligned word that points into the heap marks the 16 bytes it points to. */
#include "../base/reader.h"
#include "heap.h"

enum {
    MARK_BITS = 8 * sizeof(word),
    KEPT_MARKS = 1 << 20,
    LINE = 64,
    AHEAD = 2048,
    SIEVED_AT_ONCE = 256,
    COPY_SIZE = 2048,
    COPIES = 8
};

/* Sweeps may run on a small stack. This is mapped apart, so that it can be left out of the scan. */
static struct workspace {
    struct reader reader;
    word copied[COPIES], copies[COPIES][COPY_SIZE / sizeof(word)];
    _Alignas(64) word marks[]; /* then the bits of each span */
} *space, *larger; /* the second is for the next scan, since the last may not be done with the first */
static word space_size, larger_size, low, extent, scanned;
static bool are_marks_stale;

/* Most memory holds no pointer. A sieve shows that quickly, from the top 32 bits of each word: a lane
 * may be part of a pointer into the heap if, with shift added, it is below limit as a signed number. */
typedef uint32_t lanes __attribute__((vector_size(GRAIN), aligned(sizeof(word)), may_alias));
typedef int32_t signed_lanes __attribute__((vector_size(GRAIN)));
static struct sieve {
    lanes shift, limit;
} sieve;

static void make_sieve(void) {
    const unsigned below = 8 * (sizeof(word) - sizeof(uint32_t));
    const word least = low >> below, count = ((low + extent) >> below) - least + 1;
    for (unsigned i = 0; i < GRAIN / sizeof(word); i++) {
        /* The other lanes get the least limit, which nothing is below. */
        const word sign = (word)0x8000000080000000u;
        word shift = -least << below ^ sign, limit = count << below ^ sign;
        __builtin_memcpy((word *)&sieve.shift + i, &shift, sizeof shift);
        __builtin_memcpy((word *)&sieve.limit + i, &limit, sizeof limit);
    }
}

static word marks_size(void) { return (extent / GRAIN / MARK_BITS + 1) * sizeof(word); }

static void scan_copy(const word *copy, word count, word address) { (void)address, __aegis_scan_words((word)copy, count * sizeof(word)); }

bool __aegis_reserve_scan(void) {
    word per_page = PAGE / GRAIN / 8 + SPAN_WORDS * sizeof(word), needed = sizeof *space + (__aegis_page_count() + 1) * per_page;
    if (needed <= (larger ? larger_size : space_size)) return true;
    word size = (needed + (sizeof(word) == 8 ? needed / 8 : 0) + PAGE) & -PAGE;
    long place = larger ? SYSTEM(mremap, larger, larger_size, size, MREMAP_MAYMOVE) : map_memory(0, size, MAP_NORESERVE);
    if (failed(place)) return false;
    larger = (struct workspace *)place, larger_size = size;
    return true;
}

bool __aegis_start_scan(void) {
    if (!__aegis_reserve_scan()) return false;
    /* Offset so that a block's marks begin where the addresses that it answers for do. */
    low = page_address(1) - AEGIS_LEAD;
    extent = (__aegis_page_count() - 1) * PAGE;
    scanned = 0;
    make_sieve();
    if (larger) {
        if (space) SYSTEM(munmap, space, space_size);
        space = larger, space_size = larger_size, larger = NULL;
    } else if (are_marks_stale) {
        __builtin_memset(space->marks, 0, marks_size());
    }
    space->reader.visit = scan_copy, space->reader.thread = SYSTEM(gettid, 0), space->reader.pages = 0;
    return true;
}

word __aegis_finish_scan(void) {
    if (space) scanned += space->reader.pages;
    are_marks_stale = marks_size() <= KEPT_MARKS || !space || failed(SYSTEM(madvise, space, space_size, MADV_DONTNEED));
    return scanned;
}

word *__aegis_span_bits(uint32_t run) { return space->marks + marks_size() / sizeof(word) + run * SPAN_WORDS; }

static inline void mark_words(word start, word end) {
    const word from = low, limit = extent;
    word *marks = space->marks;
    for (const word *at = (const word *)start; at < (const word *)end; at++) {
        word offset = LOAD(*at) - from;
        if (offset < limit) marks[offset / GRAIN / MARK_BITS] |= (word)1 << (offset / GRAIN % MARK_BITS);
    }
}

static inline signed_lanes pass(struct sieve by, word at) {
    return (signed_lanes)(*(const lanes *)at + by.shift) < (signed_lanes)by.limit;
}

/* size is a multiple of GRAIN. Meanwhile the processor fetches as much from next. */
static inline void sift(struct sieve by, word start, word size, word next) {
    signed_lanes found = {0};
    word at = 0;
    for (; size - at >= LINE; at += LINE) {
        __builtin_prefetch((void *)(next + at));
        for (int i = 0; i < LINE; i += GRAIN) found |= pass(by, start + at + i);
    }
#pragma nounroll
    for (; at < size; at += GRAIN) found |= pass(by, start + at);
    if (found[0] | found[1] | found[2] | found[3]) mark_words(start, start + size);
}

void __aegis_scan_words(word start, word size) {
    const struct sieve by = sieve;
    const word end = start + (size & -sizeof(word));
    scanned += size + GRAIN;
    for (; end - start >= SIEVED_AT_ONCE; start += SIEVED_AT_ONCE) sift(by, start, SIEVED_AT_ONCE, start + AHEAD);
    mark_words(start, end);
}

/* Reading each block's whole stride makes every loop the same length, which the processor then foresees. */
void __aegis_scan_blocks(word first, word stride, word chosen) {
    const struct sieve by = sieve;
    word bytes = 0, later = chosen;
    for (word lead = 0; lead < AHEAD; lead += stride) later &= later - 1;
    for (; chosen; chosen &= chosen - 1, later &= later - 1, bytes += stride) {
        word block = first + lowest_bit(chosen) * stride;
        sift(by, block, stride, later ? first + lowest_bit(later) * stride : block + AHEAD);
    }
    scanned += bytes;
}

static inline bool is_marked(word start, word size) {
    word bit = (start - AEGIS_LEAD - low) / GRAIN, last = bit + size / GRAIN - 1;
    word index = bit / MARK_BITS, marks = space->marks[index] & ~(word)0 << bit % MARK_BITS;
    for (; index < last / MARK_BITS; marks = space->marks[++index])
        if (marks) return true;
    return marks << (MARK_BITS - 1 - last % MARK_BITS) != 0;
}

bool __aegis_is_marked(word start, word size) { return is_marked(start, size); }

word __aegis_marked_among(word first, word stride, word chosen) {
    if (!chosen || !is_marked(first, (GROUP - (word)__builtin_clzl(chosen)) * stride)) return 0;
    word marked = 0;
    for (; chosen; chosen &= chosen - 1)
        if (is_marked(first + lowest_bit(chosen) * stride, stride)) marked |= chosen & -chosen;
    return marked;
}

void __aegis_drop_copies(void) { __builtin_memset(space->copied, 0, sizeof space->copied); }

bool __aegis_peek_word(word address, word *value) {
    word start = address & -(word)COPY_SIZE, row = address / COPY_SIZE % COPIES;
    if (space->copied[row] != start) space->copied[row] = peek_as(space->reader.thread, space->copies[row], start, COPY_SIZE) ? start : 0;
    *value = space->copies[row][address % COPY_SIZE / sizeof(word)];
    return space->copied[row];
}

void __aegis_scan_warily(word start, word size) { __aegis_read_warily(&space->reader, start, start + size, NULL, 0); }

static bool is_heap(word address) { return page_at(address) && page_at(address)->state != PAGE_FOREIGN; }

/* With 64-bit addresses, a map's tables lie together from a round address on. */
static aegis_bounds tables_of(const struct block_map *map) { return between(LOAD(map->next_table) & -((word)1 << 30), LOAD(map->next_table)); }

/* The kernel may have joined one of our mappings to a neighbour. */
static void scan_mapping(word start, word end) {
    const aegis_bounds tables[] = {
        {(word)space, space_size}, __aegis_page_tables(), {(word)__aegis_records, sizeof *__aegis_records},
        tables_of(&__aegis_records->images), tables_of(&__aegis_records->mappings), shadow_table(SHADOW),
    };
    for (word next; start < end; start = next) {
        bool heap = is_heap(start);
        next = page_at(start) ? start : end;
        while (next < end && is_heap(next) == heap)
            next = end - next > PAGE - next % PAGE ? (next + PAGE) & -PAGE : end;
        if (!heap) __aegis_read_warily(&space->reader, start, next, tables, COUNT(tables));
    }
}

void __aegis_scan_roots(void) {
    struct mapping mapping;
    if (!__aegis_open_maps(&space->reader.maps)) return __aegis_visit_known_roots(scan_mapping);
    word here = STACK_POINTER & -(word)sizeof(word);
    while (__aegis_next_mapping(&space->reader.maps, &mapping)) {
        /* What lies below the stack pointer is dead, but only the first stack is surely nothing else. */
        if (mapping.first_stack && here - mapping.start < mapping.end - mapping.start) mapping.start = here;
        if (mapping.private_data) scan_mapping(mapping.start, mapping.end);
    }
    __aegis_close_maps(&space->reader.maps);
}
