/* A few live blocks must not hold a whole span in memory. The span is seen as up to 64 parts, and those that hold only
 * free blocks can be given back to the system. A block that begins in such a hollow part is dormant: it is free, and
 * reads as such, but is on no list. The caller holds the lock of the span's class. */
#include "heap.h"

enum { PARTS = 64, SLICE = (1 << AEGIS_PAGE_SHIFT) / SLICES };

struct cut {
    struct page *span;
    word start, first, stride, end; /* the last is where the carved blocks end */
    unsigned shift;                 /* of a part's size */
};

static struct cut cut_of(uint32_t run) {
    struct page *span = &__aegis_pages[run];
    word stride = stride_of(span->class), first = first_block(run);
    unsigned shift = lowest_bit((word)getpagesize());
    while ((word)PARTS << shift < span->length * PAGE) shift++;
    return (struct cut){span, page_address(run), first, stride, first + span->carved * stride - AEGIS_HEADER, shift};
}

static word start_of(const struct cut *cut, word part) { return cut->start + (part << cut->shift); }
static bool is_among(const struct cut *cut, uint64_t parts, word address) { return parts >> ((address - cut->start) >> cut->shift) & 1; }

static word slices_in(const struct cut *cut, word part) {
    word end = start_of(cut, part + 1) < cut->end ? start_of(cut, part + 1) : cut->end;
    return (end - start_of(cut, part) + SLICE - 1) / SLICE;
}

/* The number of the first block that begins at or after an address, or how many there are. */
static word block_from(const struct cut *cut, word address) {
    word number = address <= cut->first ? 0 : (address - cut->first - 1) / cut->stride + 1;
    return number < cut->span->carved ? number : cut->span->carved;
}

static void list_free_blocks(const struct cut *cut, word listed[]) {
    for (word block = cut->span->free, left = cut->span->carved; block; block = next_block(block), left--) {
        word number = (block - cut->first) / cut->stride;
        if (unlikely(number >= cut->span->carved || left == 0)) __aegis_corrupted(block);
        listed[number / GROUP] |= (word)1 << number % GROUP;
    }
}

/* A block takes up its header too. A part where more blocks are yet to be carved is not idle. */
static bool is_idle(const struct cut *cut, const word listed[], word part) {
    word from = start_of(cut, part), to = start_of(cut, part + 1);
    if (to > cut->end && cut->span->carved < cut->span->capacity) return false;
    for (word i = block_from(cut, from + AEGIS_HEADER + 1 - cut->stride), end = block_from(cut, to + AEGIS_HEADER); i < end; i++)
        if (!(listed[i / GROUP] >> i % GROUP & 1) && !is_among(cut, cut->span->hollow, cut->first + i * cut->stride)) return false;
    return true;
}

static void unlist_dormant_blocks(const struct cut *cut) {
    word head, last = (word)&head;
    for (word block = cut->span->free; block; block = next_block(block))
        if (!is_among(cut, cut->span->hollow, block)) link_block(last, block), last = block;
    link_block(last, 0);
    cut->span->free = next_block((word)&head);
}

word __aegis_hollow_span(uint32_t run) {
    const struct cut cut = cut_of(run);
    word listed[SPAN_WORDS] = {0}, spared = 0;
    uint64_t parts = 0;
    list_free_blocks(&cut, listed);
    for (word part = 0; start_of(&cut, part) < cut.end; part++)
        if (!(cut.span->hollow >> part & 1) && is_idle(&cut, listed, part)) parts |= (uint64_t)1 << part, spared += slices_in(&cut, part);
    if (!parts) return 0;
    cut.span->hollow |= parts;
    unlist_dormant_blocks(&cut);
    for (word part = 0, end; part < PARTS; part = end + 1) {
        for (end = part; end < PARTS && parts >> end & 1;) end++;
        if (end > part) SYSTEM(madvise, start_of(&cut, part), (end - part) << cut.shift, MADV_DONTNEED);
    }
    __atomic_fetch_sub(&__aegis_totals.resident, spared, __ATOMIC_RELAXED);
    return spared;
}

/* Counts the lowest hollow part as resident again, and returns it. */
static word take_part(const struct cut *cut) {
    word part = (word)__builtin_ctzll(cut->span->hollow);
    cut->span->hollow &= cut->span->hollow - 1;
    __atomic_fetch_add(&__aegis_totals.resident, slices_in(cut, part), __ATOMIC_RELAXED);
    return part;
}

void __aegis_wake_blocks(uint32_t run) {
    const struct cut cut = cut_of(run);
    while (cut.span->hollow && !cut.span->free) {
        word part = take_part(&cut);
        /* It was needed after all, so the ceiling rises by a quarter of what comes back. */
        if (part % 4 == 0) __atomic_fetch_add(&__aegis_totals.ceiling, slices_in(&cut, part), __ATOMIC_RELAXED);
        for (word i = block_from(&cut, start_of(&cut, part + 1)), first = block_from(&cut, start_of(&cut, part)); i-- > first;) {
            link_block(cut.first + i * cut.stride, cut.span->free);
            cut.span->free = cut.first + i * cut.stride;
        }
    }
}

void __aegis_forget_hollows(uint32_t run) {
    const struct cut cut = cut_of(run);
    while (cut.span->hollow) take_part(&cut);
}
