/* Runs of pages. A free run is dirty, clean or a hole, and merges with neighbours of its own kind.
 * Dirty runs are reused first. Past an allowance they go back to the system; the allowance grows
 * when that turns out to have been a waste, and fades with time. They also go before resident memory
 * sets a new peak. Clean runs are unmapped once there are many, so that a limit on the address space does not count them. */
#include <time.h>

#include "heap.h"

enum {
    EXACT_BINS = 32,
    BINS = EXACT_BINS + 27,
    MIN_DIRTY = 32,   /* pages that are always worth keeping */
    SWEPT_DIRTY = 128, /* and more under quarantine, since what a sweep frees is needed again before the next */
    MIN_CLEAN = 128,  /* pages that are always worth keeping mapped */
    LEAST_HOLE = 16,  /* pages; each hole splits a mapping, and the kernel allows only so many */
    MIN_GROWTH = 8,   /* pages mapped at once */
    FADE_SECONDS = 4,
    PATIENCE = 64, /* see __aegis_lower_to_ceiling */
    HASTE = 16     /* how much less of it there is under quarantine, whose pages fall idle at every sweep */
};

static struct pool {
    uint64_t filled; /* a bit for each bin */
    uint32_t bins[BINS];
} pools[PAGE_DIRTY + 1];

int __aegis_page_lock;
uint32_t __aegis_quarantining;
THREAD_LOCAL volatile int __aegis_busy;
struct heap_totals __aegis_totals;
static word allowance;
static time_t last_fade;

static unsigned bin_for(word length) {
    return length < EXACT_BINS ? (unsigned)length : EXACT_BINS + 26 - (unsigned)__builtin_clz((unsigned)length);
}

static void count_free(enum page_state state, word change) {
    if (state == PAGE_DIRTY) __aegis_totals.dirty += change;
    if (state == PAGE_CLEAN) __aegis_totals.clean += change;
}

static NOINLINE void remove_free(uint32_t run) {
    const struct page *head = &__aegis_pages[run];
    struct pool *pool = &pools[head->state];
    unsigned bin = bin_for(head->length);
    list_remove(&pool->bins[bin], run);
    if (!pool->bins[bin]) pool->filled &= ~((uint64_t)1 << bin);
    count_free(head->state, -(word)head->length);
}

/* The pages must be in this state already. */
static NOINLINE void insert_free(uint32_t run, word length, enum page_state state, bool purged) {
    struct page *head = &__aegis_pages[run];
    unsigned bin = bin_for(length);
    head->length = (uint32_t)length;
    head->purged = purged;
    head->head = head[length - 1].head = run;
    list_add(&pools[state].bins[bin], run);
    pools[state].filled |= (uint64_t)1 << bin;
    count_free(state, length);
}

static NOINLINE void set_state(uint32_t run, word length, enum page_state state) {
    for (word i = run; i < run + length; i++) {
        STORE(__aegis_heap.pages[i].bias, 0);
        STORE(__aegis_pages[i].bias, 0);
        STORE(__aegis_pages[i].state, (uint8_t)state);
        if (unlikely(LOAD(__aegis_pages[i].watched) & WATCH_NESTED)) __atomic_fetch_and(&__aegis_pages[i].watched, ~WATCH_NESTED, __ATOMIC_RELAXED);
        STORE(__aegis_pages[i].nested, false);
        if (state != PAGE_DIRTY) set_touched(&__aegis_pages[i], 0);
    }
}

static void add_free(uint32_t run, word length, enum page_state state, bool purged) {
    set_state(run, length, state);
    const struct page *before = &__aegis_pages[run - 1], *after = &__aegis_pages[run + length];
    if (after->state == state) {
        remove_free(run + (uint32_t)length);
        length += after->length;
    }
    if (before->state == state) {
        run = before->head;
        remove_free(run);
        length += __aegis_pages[run].length;
    }
    if (state == PAGE_HOLE && __aegis_retreat(run, length)) set_state(run, length, PAGE_FOREIGN);
    else insert_free(run, length, state, purged);
}

static NOINLINE void unmap(uint32_t run, word length, bool purged) {
    set_state(run, length, PAGE_FOREIGN);
    drop_shadow(SHADOW, (aegis_bounds){page_address(run), length * PAGE});
    bool kept = failed(SYSTEM(munmap, page_address(run), length * PAGE));
    add_free(run, length, kept ? PAGE_DIRTY : PAGE_HOLE, purged);
}

static uint32_t largest(enum page_state state) {
    return pools[state].filled ? pools[state].bins[63 - __builtin_clzll(pools[state].filled)] : 0;
}

/* Gives back the last pages of a dirty run. Locked pages refuse, and stay dirty. */
static NOINLINE bool purge(uint32_t run, word length) {
    word kept = __aegis_pages[run].length - length;
    if (failed(SYSTEM(madvise, page_address(run + kept), length * PAGE, MADV_DONTNEED))) return false;
    remove_free(run);
    if (kept) insert_free(run, kept, PAGE_DIRTY, false);
    add_free(run + (uint32_t)kept, length, PAGE_CLEAN, true);
    return true;
}

static void purge_to(word dirty) {
    for (uint32_t run; __aegis_totals.dirty > dirty && (run = largest(PAGE_DIRTY));)
        if (!purge(run, __aegis_pages[run].length)) return;
}

static void unmap_clean(word kept, word least_length) {
    for (uint32_t run; __aegis_totals.clean > kept && (run = largest(PAGE_CLEAN)) && __aegis_pages[run].length >= least_length;) {
        remove_free(run);
        unmap(run, __aegis_pages[run].length, true);
    }
}

static void limit_dirty(void) {
    static unsigned calls;
    if (__aegis_totals.dirty <= MIN_DIRTY) return;
    struct timespec now;
    if (allowance && calls++ % 8 == 0 && clock_gettime(CLOCK_MONOTONIC_COARSE, &now) == 0 &&
        now.tv_sec - last_fade >= FADE_SECONDS) {
        if (last_fade) allowance /= 2;
        last_fade = now.tv_sec;
    }
    word limit = MIN_DIRTY + (__aegis_quarantining ? SWEPT_DIRTY : 0) + allowance + __aegis_totals.used / 16;
    if (__aegis_totals.dirty <= limit) return;
    purge_to(limit - MIN_DIRTY / 2);
    unmap_clean(MIN_CLEAN + __aegis_totals.used / 8, LEAST_HOLE);
}

/* Under a limit, pages that wait to be used again are missing elsewhere. A sandbox may not let us ask. */
static void raise_allowance(word length) {
    if (allowance + length <= UNMAP_FROM || !(LOAD(__aegis_records->sandboxed) || is_memory_limited()))
        allowance += length;
    else
        allowance = UNMAP_FROM;
}

/* The best fit among the first few runs of the least bin that has one. */
static uint32_t find_free(enum page_state state, word length) {
    const struct pool *pool = &pools[state];
    for (uint64_t bins = pool->filled >> bin_for(length) << bin_for(length); bins; bins &= bins - 1) {
        unsigned bin = (unsigned)__builtin_ctzll(bins);
        uint32_t best = 0, run = pool->bins[bin];
        if (bin < EXACT_BINS) return run;
        for (int tries = 0; run && tries < 16; run = __aegis_pages[run].next, tries++) {
            word have = __aegis_pages[run].length;
            if (have >= length && (!best || have < __aegis_pages[best].length)) best = run;
        }
        if (best) return best;
    }
    return 0;
}

/* Takes the first pages of a free run. Fails only for a hole. */
static bool take_from(uint32_t run, word length) {
    const struct page head = __aegis_pages[run];
    long error = head.state == PAGE_HOLE ? __aegis_map_run(run, length) : 0;
    if (error && error != -EEXIST) return false;
    remove_free(run);
    if (head.length > length) insert_free(run + (uint32_t)length, head.length - length, head.state, head.purged);
    if (error) set_state(run, length, PAGE_FOREIGN);
    if (head.state != PAGE_DIRTY && head.purged) raise_allowance(length);
    return !error;
}

/* Idle memory should not add to the peak. If it has to be given back again and again, it is cheaper
 * to put up with some, so the ceiling creeps up by a small part of what goes. */
void __aegis_lower_to_ceiling(word spared) {
    static word fraction;
    lock(&__aegis_page_lock);
    word resident;
    for (uint32_t run; (resident = LOAD(__aegis_totals.resident)) > __aegis_totals.ceiling;) {
        if (!(run = find_free(PAGE_DIRTY, 1))) break;
        word excess = (resident - __aegis_totals.ceiling) / SLICES + 1, length = __aegis_pages[run].length;
        if (length > excess) length = excess;
        if (!purge(run, length)) break;
        spared += length * SLICES;
    }
    fraction += __aegis_quarantining ? spared * HASTE : spared;
    word ceiling = __aegis_totals.ceiling + fraction / PATIENCE;
    fraction %= PATIENCE;
    /* A heap that is simply growing should not come here for every slice. */
    STORE(__aegis_totals.ceiling, ceiling >= resident ? ceiling : resident + resident / 256 + SLICES / 2);
    unlock(&__aegis_page_lock);
}

static bool is_mapped_and_free(word page) {
    return __aegis_pages[page].state == PAGE_CLEAN || __aegis_pages[page].state == PAGE_DIRTY;
}

/* Where length pages begin that take in this free run and its free neighbours, or 0. The caller must
 * take them, since a run may have been split there. */
static uint32_t stretch_around(uint32_t run, word length) {
    uint32_t end = run;
    while (end - run < length && is_mapped_and_free(end)) end += __aegis_pages[end].length;
    if (end - run >= length) return run;
    while (end - run < length && is_mapped_and_free(run - 1)) run = __aegis_pages[run - 1].head;
    if (end - run < length) return 0;
    const struct page first = __aegis_pages[run];
    uint32_t extra = end - run - (uint32_t)length;
    remove_free(run);
    if (extra) insert_free(run, extra, first.state, first.purged);
    insert_free(run + extra, first.length - extra, first.state, first.purged);
    return run + extra;
}

/* A dirty run that is too short still spares its pages a fault each. */
static uint32_t find_stretch(word length) {
    const struct pool *pool = &pools[PAGE_DIRTY];
    int tries = 0;
    for (unsigned bin = bin_for(length); bin >= bin_for(length / 4 + 1); bin--)
        for (uint32_t run = pool->bins[bin], start; run && tries++ < 16; run = __aegis_pages[run].next)
            if ((start = stretch_around(run, length))) return start;
    return 0;
}

static uint32_t take_mapped(word length, bool *zeroed) {
    uint32_t run = find_free(PAGE_DIRTY, length);
    if (!run && !*zeroed) run = find_stretch(length);
    *zeroed = !run;
    if (!run) run = find_free(PAGE_CLEAN, length);
    for (word taken = 0, part; run && taken < length; taken += part) {
        part = __aegis_pages[run + taken].length < length - taken ? __aegis_pages[run + taken].length : length - taken;
        take_from(run + (uint32_t)taken, part);
    }
    return run;
}

/* A heap that a sweep has no room to scan could never shrink again. */
static uint32_t extend(word length) {
    uint32_t run = __aegis_extend(length);
    if (!run || !__aegis_quarantining || __aegis_reserve_scan()) return run;
    unmap(run, length, false);
    return 0;
}

static uint32_t take_unmapped(word length) {
    uint32_t run = find_free(PAGE_HOLE, length);
    if (run && take_from(run, length)) return run;
    word spare = length < MIN_GROWTH ? MIN_GROWTH + __aegis_totals.used / 64 : 0;
    if (!spare || !(run = extend(length + spare))) return extend(length);
    set_state(run, length, PAGE_FOREIGN);
    add_free(run + (uint32_t)length, spare, PAGE_CLEAN, false);
    return run;
}

/* Each page's bias names the first block that answers for any of its addresses. */
static NOINLINE void describe(uint32_t run, word from, word length, unsigned class, word base) {
    word stride = class ? stride_of(class) : 0;
    uint32_t magic = class ? (uint32_t)((((uint64_t)1 << AEGIS_MAGIC_SHIFT) + stride - 1) / stride) : 0;
    for (word i = run + from; i < run + length; i++) {
        struct page *page = &__aegis_pages[i];
        if (class && i > run) base += (page_address(i) - (base - AEGIS_LEAD)) / stride * stride;
        __aegis_heap.pages[i].magic = magic;
        __aegis_heap.pages[i].stride = (uint32_t)stride;
        page->head = run;
        if (!class) set_touched(page, SLICES);
        page->class = (uint8_t)class;
        page->locals = class >= FIRST_LOCAL_CLASS;
        if (unlikely(__aegis_quarantining)) __atomic_fetch_or(&page->watched, QUARANTINING, __ATOMIC_RELAXED);
        page->state = class ? PAGE_SPAN : PAGE_LARGE;
        PUBLISH(page->bias, AEGIS_LEAD - base);
        if (!is_diverted(page)) PUBLISH(__aegis_heap.pages[i].bias, AEGIS_LEAD - base);
    }
    __aegis_pages[run].length = (uint32_t)length;
    __aegis_totals.used += length - from;
}

uint32_t __aegis_take_run(word length, unsigned class, word alignment, bool *zeroed) {
    uint32_t run = 0;
    lock(&__aegis_page_lock);
    if (length <= INT32_MAX && __aegis_start_space() && !(run = take_mapped(length, zeroed)) &&
        !(run = take_unmapped(length))) {
        purge_to(0);
        unmap_clean(0, 1);
        run = take_unmapped(length);
    }
    if (run) {
        struct page *head = &__aegis_pages[run];
        head->used = head->carved = head->resized = head->purged = 0;
        head->free = 0;
        word base = (page_address(run) + alignment) & -alignment;
        /* Whatever lay here before must not pass for a block in quarantine. */
        if (!class) *header_of(base) = *epitaph_of(base) = 0;
        describe(run, 0, length, class, base);
    }
    unlock(&__aegis_page_lock);
    return run;
}

static void release(uint32_t run, word length) {
    __aegis_totals.used -= length;
    if (length >= UNMAP_FROM) return unmap(run, length, false);
    add_free(run, length, PAGE_DIRTY, false);
    limit_dirty();
}

void __aegis_give_run(uint32_t run) {
    lock(&__aegis_page_lock);
    release(run, __aegis_pages[run].length);
    unlock(&__aegis_page_lock);
}

static bool is_free(uint32_t run) {
    return __aegis_pages[run].state >= PAGE_HOLE && __aegis_pages[run].state <= PAGE_DIRTY;
}

/* Growing in place is not worth new address space while there is room elsewhere, nor, for a short
 * block, new memory while there is dirty room. */
static bool should_move(uint32_t run, word length, bool at_frontier) {
    const struct page *head = &__aegis_pages[run], *next = head + head->length;
    bool faults = next->state != PAGE_DIRTY || head->length + next->length < length;
    if ((at_frontier || (faults && head->length < REMAP_FROM)) && find_free(PAGE_DIRTY, length)) return true;
    return at_frontier && find_free(PAGE_CLEAN, length);
}

/* Adds the free runs that follow, as far as they go toward length. */
static bool grow(uint32_t run, word length) {
    const struct page *head = &__aegis_pages[run];
    uint32_t end = run + head->length;
    while (end - run < length && is_free(end)) end += __aegis_pages[end].length;
    if ((end - run < length && !__aegis_is_frontier(end)) || should_move(run, length, end - run < length)) return false;
    while (head->length < length) {
        uint32_t next = run + head->length;
        word more = length - head->length;
        if (is_free(next)) {
            if (more > __aegis_pages[next].length) more = __aegis_pages[next].length;
            if (!take_from(next, more)) return false;
        } else {
            uint32_t fresh = extend(more);
            if (fresh && fresh != next) unmap(fresh, more, false);
            if (fresh != next) return false;
        }
        describe(run, head->length, head->length + more, 0, first_block(run));
    }
    return true;
}

bool __aegis_resize_run(uint32_t run, word length) {
    struct page *head = &__aegis_pages[run];
    word old = head->length;
    if (length == old) return true;
    lock(&__aegis_page_lock);
    bool done = length < old || (length <= INT32_MAX && grow(run, length));
    word keep = done ? length : old, spare = head->length - keep;
    head->length = (uint32_t)keep;
    if (spare) release(run + (uint32_t)keep, spare);
    unlock(&__aegis_page_lock);
    return done;
}

bool __aegis_move_run(uint32_t from, uint32_t to) {
    word length = __aegis_pages[from].length, size = length * PAGE, target = page_address(to);
    word base = first_block(from), grown = __aegis_pages[to].length * PAGE;
    lock(&__aegis_page_lock);
    set_state(from, length, PAGE_FOREIGN);
    __aegis_totals.used -= length;
    bool moved = !failed(SYSTEM(mremap, page_address(from), size, grown, MREMAP_MAYMOVE | MREMAP_FIXED, target));
    if (moved) {
        add_free(from, length, PAGE_HOLE, false);
    } else {
        /* The kernel may have unmapped the target before it gave up. */
        map_memory(target, grown, MAP_FIXED);
        describe(from, 0, length, 0, base);
    }
    unlock(&__aegis_page_lock);
    return moved;
}

bool __aegis_trim(void) {
    lock(&__aegis_page_lock);
    bool any = __aegis_totals.dirty > 0;
    allowance = 0;
    purge_to(0);
    unmap_clean(0, LEAST_HOLE);
    unlock(&__aegis_page_lock);
    return any;
}

/* Look-ups call this, perhaps from a signal handler, so it never waits. */
void __aegis_restore_page(word index) {
    if (!try_lock(&__aegis_page_lock)) return;
    PUBLISH(__aegis_heap.pages[index].bias, __aegis_pages[index].bias);
    __atomic_thread_fence(__ATOMIC_SEQ_CST);
    if (is_diverted(&__aegis_pages[index])) STORE(__aegis_heap.pages[index].bias, 0);
    unlock(&__aegis_page_lock);
}
