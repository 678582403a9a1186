/* safety: temporal. A freed block keeps its place, with size 0, until a sweep finds no pointer to it.
 *
 * Other threads run on during a sweep, so a pointer that they are moving or hold only in a register
 * may go unseen. That can only let a later use after free through; it never harms a correct program. */
#include <time.h>

#include "heap.h"

enum {
    MIN_INTERVAL = 512 << 10, /* bytes freed between sweeps */
    MAX_INTERVAL = 16 << 20,  /* unless there is much to scan */
    SCAN_RATIO = 4,           /* bytes scanned for each byte freed */
    TIME_RATIO = 4,           /* sweeps that take more than this part of the time are made rarer */
    SETTLE_AT = 32 << 10,
    PURGE_FROM = 32 << 10,/* a block this large gives its memory back once it survives a sweep */
    PURGE_AT_ONCE = 32 << 20,
    PROTECTABLE = 4096 /* a block this large may hold a page that the program has protected */
};

uint32_t __aegis_quarantining;
int __aegis_sweep_lock;

static word freed, interval = MIN_INTERVAL, least_interval = MIN_INTERVAL;
static THREAD_LOCAL word unsettled;
static unsigned sweeps; /* a sweep leaves alone the blocks that were freed since it began */

/* Each check for an abandoned local is a system call, so most sweeps check only as many as are new. */
static word locals_seen, locals_trusted;

static inline uint64_t epoch(void) { return LOAD(sweeps) % 2 * ODD_EPOCH; }

void __aegis_start_quarantine(void) {
    lock(&__aegis_page_lock);
    for (word i = 0, count = __aegis_quarantining ? 0 : __aegis_page_count(); i < count; i++)
        if (__aegis_pages[i].state >= PAGE_SPAN)
            __atomic_fetch_or(&__aegis_pages[i].watched, QUARANTINING, __ATOMIC_RELAXED);
    STORE(__aegis_quarantining, 1);
    unlock(&__aegis_page_lock);
}

static inline void bury(word block, uint64_t epitaph) {
    *epitaph_of(block) = epitaph | epoch() | QUARANTINED;
    PUBLISH(*header_of(block), 0);
}

static word run_end(uint32_t run) { return page_address(run + __aegis_pages[run].length); }

/* The system pages with the epitaph and the next header stay. */
static void discard(word block, word end) {
    word page = (word)getpagesize(), start = (block + page + GRAIN) & -page;
    if (start < (end & -page)) SYSTEM(madvise, start, (end & -page) - start, MADV_DONTNEED);
}

static void purge(uint32_t run) {
    if (!__aegis_pages[run].purged) discard(first_block(run), run_end(run));
    __aegis_pages[run].purged = true;
}

/* A local whose cell no longer names it was left behind by longjmp, an exception or its thread's end. */
static bool bury_if_abandoned(word block, word stride) {
    word named;
    const aegis_cell *cell = ACQUIRE(*cell_of(block, stride));
    if (peek(&named, (word)&cell->block, sizeof named) && named == block) return false;
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    if (LOAD(*header_of(block))) bury(block, 0);
    return true;
}

/* Scans the live blocks, and notes whether any is in quarantine. */
static void survey_span(uint32_t run) {
    struct page *span = &__aegis_pages[run];
    word stride = stride_of(span->class), block = first_block(run), end = block + ACQUIRE(span->carved) * stride;
    bool doomed = false;
    for (; block < end; block += stride) {
        word size = ACQUIRE(*header_of(block));
        if (size == 0) doomed |= is_quarantined(block);
        if (size - 1 >= stride) continue;
        if (span->locals && ++locals_seen > locals_trusted && bury_if_abandoned(block, stride)) {
            locals_seen--;
            continue;
        }
        if (size < PROTECTABLE) __aegis_scan_words(block, size);
        else __aegis_scan_warily(block, size);
    }
    span->doomed = doomed;
}

static void survey_large(uint32_t run) {
    word block = first_block(run), size = ACQUIRE(*header_of(block)), room = run_end(run) - block;
    if (size) __aegis_scan_warily(block, size < room ? size : room);
    else __aegis_pages[run].doomed = is_quarantined(block);
}

/* Another thread may be taking a block from its cache, and filling it, between our two reads. */
static inline bool is_due(word block) {
    if (ACQUIRE(*header_of(block)) || (LOAD(*(word *)block) & (ODD_EPOCH | 3)) != ((epoch() ^ ODD_EPOCH) | QUARANTINED))
        return false;
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    return LOAD(*header_of(block)) == 0;
}

static void release_in_span(uint32_t run) {
    const struct page *span = &__aegis_pages[run];
    word stride = stride_of(span->class), first = first_block(run), list = 0;
    for (word block = first + ACQUIRE(span->carved) * stride; block > first;) {
        block -= stride;
        if (!is_due(block)) continue;
        if (__aegis_is_marked(block, stride)) {
            *epitaph_of(block) ^= ODD_EPOCH;
            if (stride >= PURGE_FROM) discard(block, block + stride - AEGIS_HEADER);
        } else {
            link_block(block, list);
            list = block;
        }
    }
    if (list) __aegis_give_blocks(span->class, list, ~0u);
}

static void release_large(uint32_t run) {
    word block = first_block(run), room = run_end(run) - block;
    if (!is_quarantined(block)) return;
    if (!__aegis_is_marked(block, room)) __aegis_give_run(run);
    else if (room >= PURGE_FROM) purge(run);
}

static uint64_t nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* Looking at the rest of the process costs much the same however little has been freed. */
static void choose_interval(word scanned, uint64_t overhead) {
    static uint64_t last;
    uint64_t now = nanoseconds(), period = now - last;
    if (overhead * TIME_RATIO > period && least_interval < MAX_INTERVAL) least_interval += least_interval / 16;
    else if (overhead * TIME_RATIO * 2 < period && least_interval > MIN_INTERVAL) least_interval -= least_interval / 5;
    last = now;
    STORE(interval, scanned / SCAN_RATIO > least_interval ? scanned / SCAN_RATIO : least_interval);
}

/* The page lock keeps runs as they are during the scan. A doomed run then cannot go away. */
static NOINLINE void sweep(void) {
    lock(&__aegis_page_lock);
    word count = __aegis_page_count();
    STORE(freed, 0);
    STORE(sweeps, sweeps + 1);
    locals_trusted = sweeps % 16 ? locals_seen : 0;
    locals_seen = 0;
    bool complete = __aegis_start_scan();
    for (uint32_t run = 1; complete && run < count; run++) {
        const struct page *page = &__aegis_pages[run];
        if (page->state < PAGE_SPAN) continue;
        (page->state == PAGE_SPAN ? survey_span : survey_large)(run);
        run += page->length - 1;
    }
    uint64_t began = nanoseconds();
    complete = complete && __aegis_scan_roots();
    uint64_t overhead = nanoseconds() - began;
    unlock(&__aegis_page_lock);
    for (uint32_t run = 1; run < count; run++) {
        struct page *page = &__aegis_pages[run];
        if (!page->doomed) continue;
        page->doomed = false;
        if (complete) (page->state == PAGE_SPAN ? release_in_span : release_large)(run);
    }
    choose_interval(__aegis_finish_scan(), overhead);
}

static NOINLINE void sweep_past(word limit) {
    /* Puts the callers' registers on the stack, where the scan finds them. */
    __builtin_unwind_init();
    int saved = errno;
    lock(&__aegis_sweep_lock);
    if (LOAD(freed) >= limit) sweep();
    unlock(&__aegis_sweep_lock);
    errno = saved;
}

void __aegis_sweep(void) { sweep_past(0); }

void __aegis_settle_quarantine(void) {
    __atomic_fetch_add(&freed, unsettled, __ATOMIC_RELAXED);
    unsettled = 0;
}

/* A thread that frees a whole interval during another's sweep waits for it. */
static NOINLINE void settle(void) {
    if (__aegis_busy) return;
    __aegis_settle_quarantine();
    word limit = LOAD(interval);
    if (LOAD(freed) >= limit) sweep_past(limit);
}

void __aegis_expect_garbage(word size) {
    if (unlikely((unsettled += size) >= SETTLE_AT)) settle();
}

/* Any sweep comes first, because its caller still points to this block. */
static inline void quarantine(word block, word size, uint64_t epitaph) {
    __aegis_expect_garbage(size);
    bury(block, epitaph);
}

void __aegis_quarantine(const struct page *page, word block, uint64_t epitaph) {
    if (likely(page->class)) return quarantine(block, __aegis_heap.pages[page - __aegis_pages].stride, epitaph);
    word size = run_end(page->head) - block;
    if (size >= PURGE_AT_ONCE) purge(page->head);
    quarantine(block, size, epitaph);
}

void __aegis_free_local(aegis_cell *cell) {
    word block = cell->block, index = page_index(block);
    if (unlikely(LOAD(__aegis_pages[index].watched) & ~QUARANTINING)) __aegis_forget_strays(block);
    bury(block, (uint64_t)(word)cell->origin << EPITAPH_SHIFT);
    PUBLISH(cell->block, 0);
}
