/* safety: temporal. A freed block keeps its place, with size 0, until a sweep finds no pointer to it.
 *
 * Other threads run on during a sweep, so a pointer that they are moving or hold only in a register
 * may go unseen. That can only let a later use after free through; it never harms a correct program. */
#include <time.h>

#include "heap.h"

enum {
    MIN_INTERVAL = 512 << 10, /* bytes freed between sweeps */
    MAX_INTERVAL = 8 << 20,   /* unless there is much to scan */
    ROOTS_RATIO = 48,         /* sweeps are made rarer if their roots take more than this part of the time */
    SWEEP_RATIO = 16,         /* or if all their work does */
    MIN_SHARE = 4,            /* sixteenths of the bytes scanned that may be freed between sweeps */
    MAX_SHARE = 8,
    PURGE_FROM = 32 << 10, /* a block this large gives its memory back if it survives sweeps */
    PROTECTABLE = 4096 /* a block this large may hold a page that the program has protected */
};

/* Each sweep flips ODD_EPOCH, and leaves alone the blocks that were freed since it began. */
uint32_t __aegis_fresh_epitaph = QUARANTINED;
THREAD_LOCAL word __aegis_unsettled;
THREAD_LOCAL bool __aegis_counts_deaths;
int __aegis_sweep_lock;

static word freed, interval = MIN_INTERVAL, least_interval = MIN_INTERVAL;
static unsigned sweeps;

/* Each check for an abandoned local may be a system call, so most sweeps check only as many as are new. */
static word locals_seen, locals_trusted;

void __aegis_start_quarantine(void) {
    lock(&__aegis_page_lock);
    if (__aegis_quarantining) return unlock(&__aegis_page_lock);
    __aegis_counts_deaths = true;
    __aegis_deaths.count = 1;
    __aegis_deaths.untracked = false;
    for (word i = 0, count = __aegis_page_count(); i < count; i++)
        if (__aegis_pages[i].state >= PAGE_SPAN)
            __atomic_fetch_or(&__aegis_pages[i].watched, QUARANTINING, __ATOMIC_RELAXED);
    __aegis_reserve_scan();
    STORE(__aegis_quarantining, 1);
    unlock(&__aegis_page_lock);
}

static word run_end(uint32_t run) { return page_address(run + __aegis_pages[run].length); }

/* The system pages with the epitaph and the next header stay. */
static void discard(word block, word end) {
    word page = (word)getpagesize(), start = (block + page + GRAIN) & -page;
    if (start < (end & -page)) SYSTEM(madvise, start, (end & -page) - start, MADV_DONTNEED);
}

static void purge(uint32_t run) {
    struct page *head = &__aegis_pages[run];
    if (head->purged) return;
    /* Nothing else is mapped where a 64-bit heap lies, and a run this long will be unmapped anyway. */
    word rest = (first_block(run) + 2 * PAGE) & -PAGE;
    bool unmapped = sizeof(word) == 8 && head->length >= UNMAP_FROM && rest < run_end(run) && !failed(SYSTEM(munmap, rest, run_end(run) - rest));
    discard(first_block(run), unmapped ? rest : run_end(run));
    for (word i = 0; i < head->length; i++) set_touched(head + i, i == 0);
    head->purged = true;
}

/* A local whose cell no longer names it was left behind by longjmp, an exception or its thread's end, or has just been ended. */
static bool is_unnamed(word block, word stride) {
    word named;
    const aegis_cell *cell = ACQUIRE(*cell_of(block, stride));
    return !__aegis_peek_word((word)&cell->block, &named) || named != block;
}

/* An abandoned local died before this sweep began, so it is due at once. */
static bool bury_if_abandoned(word block) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    if (!LOAD(*header_of(block))) return false;
    bury(block, 0);
    *epitaph_of(block) ^= ODD_EPOCH;
    return true;
}

/* Returns a bit for each live block, and sets one for each that is due, without a branch that depends on
 * them. Another thread may be taking one from its cache and filling it, so the header is read second:
 * if it is 0 after what looked like an epitaph, the block has been freed. */
static word sort_group(word first, word stride, word count, word *due) {
    const word wanted = __aegis_fresh_epitaph ^ ODD_EPOCH;
    word live = 0, dead = 0;
    for (word i = 0, block = first; i < count; i++, block += stride) {
        __builtin_prefetch((void *)(block + GROUP * stride));
        bool readable = stride < PROTECTABLE || LOAD(*header_of(block)) == 0;
        word flags = readable ? ACQUIRE(*(word *)block) & (ODD_EPOCH | 3) : 0, size = ACQUIRE(*header_of(block));
        live |= (word)(size - 1 < stride) << i;
        dead |= (word)(((flags ^ wanted) | size) == 0) << i;
    }
    *due = dead;
    return live;
}

/* Returns whether the block has turned out to be due. */
static bool scan_block(const struct page *span, word block, word stride) {
    if (span->locals && ++locals_seen > locals_trusted && is_unnamed(block, stride)) return locals_seen--, bury_if_abandoned(block);
    word size = LOAD(*header_of(block));
    if (size < PROTECTABLE) __aegis_scan_words(block, size < stride ? size : stride);
    else __aegis_scan_warily(block, size < stride ? size : stride);
    return false;
}

/* Scans the live blocks, and notes those that are due to leave quarantine. */
static void survey_span(uint32_t run) {
    struct page *span = &__aegis_pages[run];
    word stride = stride_of(span->class), count = ACQUIRE(span->carved), *due = __aegis_span_bits(run), any = 0;
    word live[SPAN_WORDS];
    bool is_plain = stride < PROTECTABLE && !span->locals;
    for (word i = 0; i < count; i += GROUP) {
        word first = first_block(run) + i * stride;
        live[i / GROUP] = sort_group(first, stride, count - i < GROUP ? count - i : GROUP, &due[i / GROUP]);
        if (is_plain) __aegis_scan_blocks(first, stride, live[i / GROUP]);
    }
    /* A cell must be read after its local was seen live. */
    if (span->locals) __aegis_drop_copies();
    for (word i = 0; i < count; any |= due[i / GROUP], i += GROUP)
        for (word bits = is_plain ? 0 : live[i / GROUP]; bits; bits &= bits - 1)
            if (scan_block(span, first_block(run) + (i + lowest_bit(bits)) * stride, stride)) due[i / GROUP] |= bits & -bits;
    span->doomed = any ? (uint16_t)count : 0;
}

static void survey_large(uint32_t run) {
    word block = first_block(run), size = ACQUIRE(*header_of(block)), room = run_end(run) - block;
    if (size) __aegis_scan_warily(block, size < room ? size : room);
    else __aegis_pages[run].doomed = is_quarantined(block);
}

static void reprieve(word block, word stride) {
    *epitaph_of(block) ^= ODD_EPOCH;
    /* Most survivors go at the next sweep, and would then fault their pages back in. */
    if (stride >= PURGE_FROM && sweeps % 8 == 0) discard(block, block + stride - AEGIS_HEADER);
}

static void release_in_span(uint32_t run, word count) {
    word stride = stride_of(__aegis_pages[run].class), *due = __aegis_span_bits(run);
    unsigned released = 0;
    for (word i = 0; i < count; i += GROUP) {
        word first = first_block(run) + i * stride, marked = __aegis_marked_among(first, stride, due[i / GROUP]);
        released += (unsigned)__builtin_popcountl(due[i / GROUP] &= ~marked);
        for (; marked; marked &= marked - 1) reprieve(first + lowest_bit(marked) * stride, stride);
    }
    if (released) __aegis_give_chosen(run, due, released);
}

static void release_large(uint32_t run) {
    word block = first_block(run), room = run_end(run) - block;
    if (!is_quarantined(block)) return;
    if (!__aegis_is_marked(block, room)) __aegis_give_run(run);
    else purge(run);
}

static uint64_t nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* Memory buys time only where sweeps are costly. overhead is the time spent on the rest of the process,
 * which is much the same however little has been freed. */
static void choose_interval(word scanned, uint64_t began, uint64_t overhead) {
    static uint64_t last;
    static word share = MIN_SHARE;
    uint64_t now = nanoseconds(), period = now - last, spent = now - began;
    if (overhead * ROOTS_RATIO > period && least_interval < MAX_INTERVAL) least_interval += least_interval / 4;
    else if (overhead * ROOTS_RATIO * 2 < period && least_interval > MIN_INTERVAL) least_interval -= least_interval / 5;
    if (spent * SWEEP_RATIO > period && share < MAX_SHARE) share++;
    else if (spent * SWEEP_RATIO * 2 < period && share > MIN_SHARE) share--;
    last = now;
    STORE(interval, scanned / 16 * share > least_interval ? scanned / 16 * share : least_interval);
}

/* The page lock keeps runs as they are during the scan. A doomed run then cannot go away. */
static NOINLINE void sweep(void) {
    uint64_t began = nanoseconds();
    lock(&__aegis_page_lock);
    word count = __aegis_page_count();
    STORE(freed, 0);
    STORE(__aegis_fresh_epitaph, __aegis_fresh_epitaph ^ ODD_EPOCH);
    locals_trusted = ++sweeps % 16 ? locals_seen : 0;
    locals_seen = 0;
    bool complete = __aegis_start_scan();
    for (uint32_t run = 1; complete && run < count; run++) {
        const struct page *page = &__aegis_pages[run];
        if (page->state < PAGE_SPAN) continue;
        (page->state == PAGE_SPAN ? survey_span : survey_large)(run);
        run += page->length - 1;
    }
    uint64_t surveyed = nanoseconds();
    if (complete) __aegis_scan_roots();
    uint64_t overhead = nanoseconds() - surveyed;
    unlock(&__aegis_page_lock);
    for (uint32_t run = 1; run < count; run++) {
        struct page *page = &__aegis_pages[run];
        word blocks = page->doomed;
        if (!blocks) continue;
        page->doomed = 0;
        if (complete && page->state == PAGE_SPAN) release_in_span(run, blocks);
        else if (complete) release_large(run);
    }
    choose_interval(__aegis_finish_scan(), began, overhead);
}

static NOINLINE void sweep_past(word limit) {
    /* Puts the callers' registers on the stack, where the scan finds them. */
    __builtin_unwind_init();
    int saved = errno;
    uint64_t signals = block_signals();
    lock(&__aegis_sweep_lock);
    if (LOAD(freed) >= limit) sweep();
    unlock(&__aegis_sweep_lock);
    restore_signals(signals);
    errno = saved;
}

void __aegis_sweep(void) { sweep_past(0); }

/* A thread that frees a whole interval during another's sweep waits for it. */
void __aegis_sweep_if_due(void) {
    if (__aegis_busy) return;
    __atomic_fetch_add(&freed, __aegis_unsettled, __ATOMIC_RELAXED);
    __aegis_unsettled = 0;
    word limit = LOAD(interval);
    if (LOAD(freed) >= limit) sweep_past(limit);
}

void __aegis_quarantine_large(uint32_t run, word block, uint64_t epitaph) {
    word size = run_end(run) - block;
    if (__aegis_pages[run].length >= UNMAP_FROM) purge(run);
    quarantine(block, size, epitaph);
}
