/* What is known about each page of the heap beyond its aegis_page. The allocator writes it and
 * look-ups read it without a lock. In a process without the allocator there are no pages. */
#ifndef AEGIS_PAGES_H
#define AEGIS_PAGES_H

#include "map.h"

#pragma GCC visibility push(hidden)

#define PAGE ((word)1 << AEGIS_PAGE_SHIFT)

enum page_state {
    PAGE_FOREIGN, /* not ours */
    PAGE_HOLE,    /* free and unmapped */
    PAGE_CLEAN,   /* free and all zero */
    PAGE_DIRTY,   /* free and resident */
    PAGE_SPAN,    /* blocks of one class */
    PAGE_LARGE    /* one block */
};

/* Pages are grouped in runs. Members marked "head" count only in a run's first page. */
struct page {
    word bias;        /* as in aegis_page, but not cleared for strays */
    uint32_t watched; /* how many reasons free has to leave its fast path */
    uint8_t state, class;
    uint8_t resized; /* head: realloc has grown a block in place */
    uint8_t purged;  /* head: its memory was given back to the system */
    uint32_t landed; /* how many stray records point here */
    uint32_t head;   /* the run's first page; in a free run, set only at both ends */
    uint32_t length; /* head: in pages */
    uint32_t previous, next; /* head: in a list of runs; 0 ends it */
    uint16_t used;     /* head: blocks that are not on the span's free list */
    uint16_t carved;   /* head: blocks that were ever handed out */
    uint16_t capacity; /* head: blocks that fit */
    uint16_t doomed;   /* head: how many blocks the sweep in progress saw, if it may release any */
    uint8_t locals;    /* the blocks are locals that safety: temporal has moved here */
    uint8_t touched;   /* how many slices of it, from its start, are thought to be resident */
    uint8_t nested;    /* an observed allocator has made blocks inside ours */
    word free;         /* head: the span's free list */
    uint64_t hollow;   /* head: the parts of the span that were given back to the system; see heap/spans.c */
};

/* In `watched`, above a count. */
#define QUARANTINING 0x80000000u /* in every page, once temporal code is loaded */
#define WATCH_NESTED 0x40000000u /* a block that begins here has another allocator's inside it */

extern struct page *__aegis_pages;

static inline word page_index(word address) { return (address >> AEGIS_PAGE_SHIFT) - __aegis_heap.first; }
static inline word page_address(word index) { return (index + __aegis_heap.first) << AEGIS_PAGE_SHIFT; }
static inline word *header_of(word base) { return (word *)(base - AEGIS_HEADER); }

static inline struct page *page_at(word address) {
    word index = page_index(address);
    return index < ACQUIRE(__aegis_heap.count) ? &__aegis_pages[index] : NULL;
}

/* Null unless the page is part of the heap. */
static inline struct page *heap_page_at(word address) {
    struct page *page = page_at(address);
    return page && page->state > PAGE_HOLE ? page : NULL;
}

/* A block of size 0 holds this in its first word, to tell it from a freed one. */
enum { EMPTY_BLOCK = 1 };

static inline bool is_live(word base) { return *header_of(base) != 0 || *(word *)base == EMPTY_BLOCK; }

/* A block in quarantine has size 0 too. Its first 8 bytes hold these flags, and above them the
 * aegis_site that freed it, the return address of that call, or a local's origin. */
enum { QUARANTINED = 2, ODD_EPOCH = 4, BY_ADDRESS = 8, EPITAPH_SHIFT = 4 };
static inline uint64_t *epitaph_of(word base) { return (uint64_t *)base; }
static inline bool is_quarantined(word base) { return *header_of(base) == 0 && (*epitaph_of(base) & 3) == QUARANTINED; }

/* A moved local's last word leads to its cell. */
static inline aegis_cell **cell_of(word base, word stride) { return (aegis_cell **)(base + stride - AEGIS_HEADER) - 1; }

static inline struct object object_in_page(const struct page *page, word address) {
    const struct object nothing = {{address, 0}, FREED};
    word bias = LOAD(page->bias), offset;
    if (!__builtin_add_overflow(address, bias, &offset)) return nothing;
    const aegis_page *layout = &__aegis_heap.pages[page - __aegis_pages];
    uint32_t block = (uint32_t)((uint64_t)offset * layout->magic >> AEGIS_MAGIC_SHIFT);
    word base = block * layout->stride - bias + AEGIS_LEAD;
    if (page->state == PAGE_SPAN) {
        const struct page *head = &__aegis_pages[page->head];
        if (base - (AEGIS_LEAD - head->bias) >= (word)head->carved * layout->stride) return nothing;
    }
    if (!is_live(base)) return (struct object){{base, 0}, FREED};
    return (struct object){{base, *header_of(base)}, HEAP};
}

/* The heap block that answers for address; NOWHERE outside the heap. */
struct object __aegis_heap_object(word address);

/* For an object inside one of our blocks. It is found only out of line, and the block's end must be told. */
void __aegis_nest_in(word block, aegis_bounds inner);

/* Whether look-ups in a page must run out of line. */
static inline bool is_diverted(const struct page *page) { return LOAD(page->landed) || LOAD(page->nested); }

#pragma GCC visibility pop

#endif
