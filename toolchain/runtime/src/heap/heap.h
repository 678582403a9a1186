/* The allocator has three layers: runs of pages (runs.c), spans of equal blocks shared by all
 * threads (spans.c), and each thread's cache of blocks (malloc.c). */
#ifndef AEGIS_HEAP_H
#define AEGIS_HEAP_H

#include <linux/futex.h>

#include "../base/system.h"
#include "../map/records.h"
#include "../report/report.h"
#include "allocator.h"

#pragma GCC visibility push(hidden)

/* Strides rise by 16 up to FINE_LIMIT, as glibc's do, then by eighths. Each coarse stride comes
 * twice: plain for aligned blocks, and with room for the header after a round number of bytes. */
enum {
    GRAIN = 16,
    FINE_LIMIT = 1024,
    FINE_CLASSES = FINE_LIMIT / GRAIN,
    COARSE_CLASSES = 56,
    COARSE_LIMIT = 128 << 10,
    FIRST_LOCAL_CLASS = 1 + FINE_CLASSES + 2 * COARSE_CLASSES, /* class 0 stands for large blocks */
    LOCAL_CLASSES = 13, /* for moved locals: the powers of two from 2 * GRAIN to COARSE_LIMIT */
    CLASSES = FIRST_LOCAL_CLASS + LOCAL_CLASSES,
    MAX_CLASS_ALIGNMENT = 4096,
    SLICES = 16,             /* in a page; the unit in which resident memory is counted */
    LARGE_OFFSET = 64,       /* of a large block in its run */
    REMAP_FROM = 8,          /* pages; a smaller block is quicker to copy */
    UNMAP_FROM = 512,        /* pages; a freed run this long is unmapped at once, as by glibc */
    SETTLE_AT = 32 << 10,    /* bytes that a thread quarantines before it tells the others */
    GROUP = 8 * sizeof(word), /* a sweep takes as many blocks at a time as a word has bits */
    SPAN_WORDS = (1 << AEGIS_PAGE_SHIFT) / (2 * GRAIN) / GROUP /* a bit for each of a span's blocks */
};

/* The index of the least coarse stride that is at least bytes, which is above FINE_LIMIT. */
static inline unsigned coarse_index(word bytes) {
    unsigned power = 31 - (unsigned)__builtin_clz((unsigned)bytes - 1);
    return (power - 10) * 8 + (((unsigned)bytes - 1) >> (power - 3) & 7);
}

static inline unsigned class_for(word size) {
    if (likely(size <= FINE_LIMIT - AEGIS_HEADER)) return (unsigned)(size + AEGIS_HEADER + GRAIN - 1) / GRAIN;
    if (size > COARSE_LIMIT + GRAIN - AEGIS_HEADER) return 0;
    word body = size + AEGIS_HEADER - GRAIN;
    return 1 + FINE_CLASSES + (body > FINE_LIMIT ? coarse_index(body) : 0);
}

static inline word stride_of(unsigned class) {
    /* glibc's least block has 24 bytes too, and legacy code may be getting away with using them. */
    if (class <= FINE_CLASSES) return (class + (class == 1)) * GRAIN;
    if (class >= FIRST_LOCAL_CLASS) return (word)2 * GRAIN << (class - FIRST_LOCAL_CLASS);
    unsigned coarse = class - 1 - FINE_CLASSES, index = coarse % COARSE_CLASSES;
    return ((word)(9 + index % 8) << (7 + index / 8)) + (coarse < COARSE_CLASSES ? GRAIN : 0);
}

/* A free block's first word leads to the next, disguised so that a stale write cannot choose it: a change to any byte
 * scrambles all those above. The word is a multiple of GRAIN, so it is never EMPTY_BLOCK. */
extern struct link_keys {
    word mask, factor, inverse;
} __aegis_link_keys;
static inline word next_block(word block) { return (*(word *)block ^ __aegis_link_keys.mask) * __aegis_link_keys.inverse; }
static inline void link_block(word block, word next) { *(word *)block = next * __aegis_link_keys.factor ^ __aegis_link_keys.mask; }

/* Not zero while the thread holds a lock, which a signal handler must not wait for. */
extern THREAD_LOCAL volatile int __aegis_busy;

/* 0 is free, 1 held, 2 held with waiters. */
static inline NOINLINE void wait_for(int *mutex) {
    for (int spins = 0; spins < 64; spins++)
        if (LOAD(*mutex) == 0 && SWAP(*mutex, 0, 1)) return;
    while (__atomic_exchange_n(mutex, 2, __ATOMIC_ACQUIRE)) SYSTEM(futex, mutex, FUTEX_WAIT_PRIVATE, 2, NULL);
}

static inline void lock(int *mutex) {
    __aegis_busy++;
    if (unlikely(!SWAP(*mutex, 0, 1))) wait_for(mutex);
}

static inline void unlock(int *mutex) {
    if (unlikely(__atomic_exchange_n(mutex, 0, __ATOMIC_RELEASE) == 2)) SYSTEM(futex, mutex, FUTEX_WAKE_PRIVATE, 1);
    __aegis_busy--;
}

static inline bool try_lock(int *mutex) {
    __aegis_busy++;
    if (SWAP(*mutex, 0, 1)) return true;
    __aegis_busy--;
    return false;
}

/* Lists of runs, linked through their first pages. */
static inline void list_add(uint32_t *list, uint32_t run) {
    __aegis_pages[run].previous = 0;
    __aegis_pages[run].next = *list;
    if (*list) __aegis_pages[*list].previous = run;
    *list = run;
}

static inline void list_remove(uint32_t *list, uint32_t run) {
    const struct page *page = &__aegis_pages[run];
    *(page->previous ? &__aegis_pages[page->previous].next : list) = page->next;
    if (page->next) __aegis_pages[page->next].previous = page->previous;
}

/* space.c: the address space. All need the page lock. */
bool __aegis_start_space(void);
/* Maps new pages and returns the first, or 0. */
uint32_t __aegis_extend(word length);
/* Maps the pages at run again. Returns 0 or a negated error number. */
long __aegis_map_run(uint32_t run, word length);
/* How many pages may be in use, and where the page tables are. */
word __aegis_page_count(void);
aegis_bounds __aegis_page_tables(void);
/* Whether new pages would begin at this one. */
bool __aegis_is_frontier(uint32_t page);
/* Whether the unmapped pages were simply forgotten, so that they need not be kept as a hole. */
bool __aegis_retreat(uint32_t run, word length);

/* runs.c */
extern int __aegis_page_lock;
extern uint32_t __aegis_quarantining; /* once temporal code is loaded */
struct heap_totals {
    word used, dirty, clean; /* in pages */
    word resident, ceiling;  /* in slices: the sum of `touched`, and what it may reach before idle memory must go */
};
extern struct heap_totals __aegis_totals;
/* Returns the first page of a run whose blocks begin at offset, or 0. Class 0 is one block.
 * zeroed comes in saying whether that is wanted, and goes out saying whether it is so. */
uint32_t __aegis_take_run(word length, unsigned class, word alignment, bool *zeroed);
void __aegis_give_run(uint32_t run);
/* Changes a large block's run in place, if it can. */
bool __aegis_resize_run(uint32_t run, word length);
/* Moves a large block's pages over those of another and frees its run, if it can. */
bool __aegis_move_run(uint32_t from, uint32_t to);
bool __aegis_trim(void);
void __aegis_restore_page(word index);
/* Gives back free pages until the heap is under its ceiling, and raises the ceiling if that is not enough.
 * spared is how many slices the caller has given back already. */
void __aegis_lower_to_ceiling(word spared);

static inline bool is_over_ceiling(word more) {
    return LOAD(__aegis_totals.resident) + more > LOAD(__aegis_totals.ceiling);
}

static inline void set_touched(struct page *page, word slices) {
    if (slices != page->touched) __atomic_fetch_add(&__aegis_totals.resident, slices - page->touched, __ATOMIC_RELAXED);
    page->touched = (uint8_t)slices;
}

static inline word first_block(uint32_t run) { return AEGIS_LEAD - __aegis_pages[run].bias; }

/* spans.c. Blocks travel in lists that end with 0. */
/* Puts about as many blocks as wanted in front of a list, and returns how many. */
unsigned __aegis_take_blocks(unsigned class, unsigned wanted, word *list);
/* Gives back at most count blocks, and returns the rest of the list. */
word __aegis_give_blocks(unsigned class, word list, unsigned count);
/* Gives back count blocks of one span, chosen by a bit for each. */
void __aegis_give_chosen(uint32_t run, const word *chosen, unsigned count);
void __aegis_lock_spans(void);
void __aegis_unlock_spans(void);
bool __aegis_is_span_locked(void);
word __aegis_idle_bytes(void);
/* The pages that taking a block would need just now, which is only a hint. */
word __aegis_pages_wanted(unsigned class);
/* Gives back idle memory if the heap has grown past its ceiling. Call it before the program touches the new memory. */
void __aegis_spare_the_peak(void);
/* Gives back the idle parts of spans, in each class that has gained so many free bytes lately. Returns how many slices. */
word __aegis_hollow_spans(word least_gain);
/* Whether the class has a block to give that has been used before, which is only a hint. */
bool __aegis_has_idle_block(unsigned class);

/* hollow.c. The first returns how many slices it gave back. The second fills an empty free list, if any block is dormant. */
word __aegis_hollow_span(uint32_t run);
void __aegis_wake_blocks(uint32_t run);
void __aegis_forget_hollows(uint32_t run);

/* corruption.c */
__attribute__((noreturn)) void __aegis_corrupted(word block);

#if defined(__x86_64__) || defined(__i386__)
#define WEAKLY_ORDERED false
#else
#define WEAKLY_ORDERED true
#endif

static inline void unshade(word block) { unshade_block(SHADOW, block, *header_of(block)); }

/* Makes a block live that has just left a list, where it led to next. */
static inline void *hand_out(word block, word next, word size) {
    if (unlikely(next % GRAIN | *header_of(block))) __aegis_corrupted(block);
    __builtin_prefetch((void *)next, 1);
    *header_of(block) = size;
    *(word *)block = size == 0 ? EMPTY_BLOCK : 0;
    shade_block(SHADOW, block, size);
    /* A sweep in another thread must not see the program's data under a header of 0. */
    if (WEAKLY_ORDERED && unlikely(__aegis_quarantining)) __atomic_thread_fence(__ATOMIC_RELEASE);
    return (void *)block;
}

/* malloc.c */
void *__aegis_allocate_aligned(word alignment, word size);
void *__aegis_reallocate(void *old, size_t size);
void __aegis_flush_cache(void);
void __aegis_call_on_allocation(void (*listener)(word block));
void *__aegis_allocate(size_t size);

/* locals.c */
void __aegis_start_locals(void);
word __aegis_new_local(aegis_cell *cell, word size, word alignment);
void __aegis_free_local(aegis_cell *cell);

/* fork.c */
void __aegis_watch_forks(void);
void __aegis_note_process(void);
/* Whether a lock may be held by a thread that this process does not have. It needs the process noted. */
bool __aegis_is_stranded(void);

/* roots.c */
typedef void root_visitor(word start, word end);
void __aegis_note_thread(void);
void __aegis_visit_known_roots(root_visitor *visit);

/* quarantine.c */
extern int __aegis_sweep_lock;
extern uint32_t __aegis_fresh_epitaph;      /* the flags of a block that is freed now */
extern THREAD_LOCAL word __aegis_unsettled; /* bytes that the thread has quarantined but not handed in */
void __aegis_quarantine_large(uint32_t run, word block, uint64_t epitaph);
void __aegis_start_quarantine(void);
void __aegis_sweep(void);
/* Hands in the thread's count, and sweeps if it is time. */
void __aegis_sweep_if_due(void);

/* Counts bytes that will soon be in quarantine. */
static inline void expect_garbage(word size) {
    if (unlikely((__aegis_unsettled += size) >= SETTLE_AT)) __aegis_sweep_if_due();
}

/* Only one thread keeps count, since several would fight over the counter. When another frees, counting ends. */
extern THREAD_LOCAL bool __aegis_counts_deaths;
static inline void count_death(void) {
    if (__aegis_deaths.untracked) return;
    if (!__aegis_counts_deaths || ++__aegis_deaths.count == 0) __aegis_deaths.untracked = true;
}

static inline void bury(word block, uint64_t epitaph) {
    unshade(block);
    *epitaph_of(block) = epitaph | LOAD(__aegis_fresh_epitaph);
    PUBLISH(*header_of(block), 0);
    count_death();
}

/* Any sweep comes first, because its caller still points to this block. */
static inline void quarantine(word block, word size, uint64_t epitaph) {
    expect_garbage(size);
    bury(block, epitaph);
}

/* scan.c: marks what memory points to. Only a sweep calls these. */
/* Makes sure of room to scan the heap as it is now, which a full address space would not leave. It needs the page lock. */
bool __aegis_reserve_scan(void);
bool __aegis_start_scan(void);
void __aegis_scan_words(word start, word size);
/* Scans the blocks from first on that have a bit in chosen. */
void __aegis_scan_blocks(word first, word stride, word chosen);
/* For memory that may be untouched, protected, or unmapped meanwhile. */
void __aegis_scan_warily(word start, word size);
void __aegis_scan_roots(void);
/* Reads a word that may not be there, from a copy that was made since the copies were last dropped. */
void __aegis_drop_copies(void);
bool __aegis_peek_word(word address, word *value);
bool __aegis_is_marked(word start, word size);
/* Which of the chosen blocks are marked. */
word __aegis_marked_among(word first, word stride, word chosen);
/* Room for a bit for each block of a span, until the scan is finished. */
word *__aegis_span_bits(uint32_t run);
/* Returns how many bytes were read. */
word __aegis_finish_scan(void);

/* foreign.c. The allocator that a block came from, if it is not ours and there is one. */
const struct other_allocator *__aegis_allocator_of(const void *block);
void __aegis_set_other_allocator(struct other_allocator other);

/* valgrind.c. Unless it is null, the function makes every block. */
extern void *(*__aegis_delegate)(size_t alignment, size_t size);
void __aegis_yield_to_valgrind(void);

/* forget.c. For a block in a watched page. */
void __aegis_forget_block(word block);
void __aegis_call_on_free(void (*listener)(word block));

/* Weak, so that a program's own fallback for one of the rarer functions still links. */
#define PUBLIC __attribute__((weak, visibility("default")))

#pragma GCC visibility pop

#endif
