/* malloc, free, calloc and realloc, over a cache of blocks for each thread. */
#include <pthread.h>
#include <string.h>

#include "../map/moves.h"
#include "heap.h"

#pragma weak pthread_key_create
#pragma weak pthread_setspecific

enum {
    BATCH_BYTES = 4 << 10,
    MAX_BATCH = 64,
    MAX_CACHED_STRIDE = 36 << 10,
    LENDERS = 3,      /* see lender_for */
    FLUSH_RATIO = 32, /* see economise */
    MAX_SPARE = 8     /* pages */
};

/* vacancies is how many more blocks a list may take. It is 0 until the thread has a way to give them back. */
static THREAD_LOCAL struct {
    word lists[FIRST_LOCAL_CLASS];
    int vacancies[FIRST_LOCAL_CLASS];
    word spare; /* the last freed block that was too big for a list */
    word grown; /* pages taken at the peak since the last flush */
    enum { UNSTARTED, CACHING, FINISHED } state;
} cache;

static pthread_key_t exit_key;
static unsigned started_threads;
static void (*on_allocation)(word block);

static unsigned batch_of(unsigned class) {
    word stride = stride_of(class);
    if (stride > MAX_CACHED_STRIDE) return 0;
    return stride <= BATCH_BYTES / MAX_BATCH ? MAX_BATCH : stride >= BATCH_BYTES ? 1 : BATCH_BYTES / (unsigned)stride;
}

static unsigned batch_for_thread(unsigned class) { return cache.state == CACHING ? batch_of(class) : 0; }

static void give_back(word block) {
    const struct page *page = page_at(block);
    if (page->class) __aegis_give_blocks(page->class, block, 1);
    else __aegis_give_run(page->head);
}

/* The block must be marked as free and end its list. */
static void replace_spare(word block) {
    word old = cache.spare;
    cache.spare = block;
    if (old) give_back(old);
}

static word take_spare(unsigned class, word length) {
    word block = cache.spare;
    const struct page *page = block ? page_at(block) : NULL;
    if (!page || page->class != class || (!class && page->length != length)) return 0;
    cache.spare = 0;
    return block;
}

static void empty_list(unsigned class) {
    if (cache.lists[class]) cache.lists[class] = __aegis_give_blocks(class, cache.lists[class], ~0u);
    cache.vacancies[class] = 2 * (int)batch_for_thread(class);
}

/* Unless all is set, only the lists that hold something are touched. */
static void flush(bool all) {
    replace_spare(0);
    for (unsigned class = 1; class < FIRST_LOCAL_CLASS; class ++)
        if (all || cache.lists[class]) empty_list(class);
}

void __aegis_flush_cache(void) { flush(true); }

/* Before the heap takes pages that could set a new peak, cached blocks go back, since one can hold
 * a whole span. That may free the very spans that are wanted next, so a larger heap does it less often. */
static void economise(word length) {
    if (LOAD(__aegis_totals.dirty) >= length || !is_over_ceiling(length * SLICES)) return;
    if ((cache.grown += length) < LOAD(__aegis_totals.used) / FLUSH_RATIO) return;
    cache.grown = 0;
    flush(false);
}

/* When there is no memory. */
static void reclaim(void) {
    if (__aegis_quarantining) __aegis_sweep();
    flush(false);
}

static void finish_thread(void *unused) {
    (void)unused;
    cache.state = FINISHED;
    __aegis_flush_cache();
    if (__aegis_quarantining) __aegis_sweep_if_due();
}

/* The first call is made before there is a second thread, since making one allocates. */
static void start_thread(void) {
    static bool has_key;
    __atomic_fetch_add(&started_threads, 1, __ATOMIC_RELAXED);
    cache.state = on_allocation ? FINISHED : CACHING;
    __aegis_flush_cache();
    if (__aegis_quarantining) __aegis_note_thread();
    if (!has_key) has_key = pthread_key_create && pthread_key_create(&exit_key, finish_thread) == 0;
    if (has_key) pthread_setspecific(exit_key, &cache);
}

/* Without a cache, every allocation takes a slow path, so the fast one needs no test. */
void __aegis_call_on_allocation(void (*listener)(word block)) {
    if (LOAD(started_threads) > (cache.state != UNSTARTED)) return;
    on_allocation = listener;
    if (cache.state == CACHING) cache.state = FINISHED, __aegis_flush_cache();
}

static void *no_memory(void) {
    errno = ENOMEM;
    return NULL;
}

static inline void *pop(unsigned class, word block, word size) {
    word next = next_block(block);
    cache.lists[class] = next;
    cache.vacancies[class]++;
    return hand_out(block, next, size);
}

/* Each class would otherwise keep as many blocks as it ever needed at once. So before a coarse one
 * grows, it borrows an idle block from the next few. */
static unsigned lender_for(unsigned class) {
    if (class <= FINE_CLASSES || !__aegis_heap.count || __aegis_has_idle_block(class)) return class;
    for (unsigned other = class + 1; other <= class + LENDERS && other <= FINE_CLASSES + COARSE_CLASSES; other++)
        if (cache.lists[other] || __aegis_has_idle_block(other)) return other;
    return class;
}

static NOINLINE void *refill(unsigned class, word size) {
    if (__aegis_delegate) return __aegis_delegate(GRAIN, size);
    if (cache.state == UNSTARTED) start_thread();
    if ((cache.lists[class] = take_spare(class, 0))) cache.vacancies[class]--;
    else class = lender_for(class);
    unsigned batch = batch_for_thread(class);
    if (!cache.lists[class]) economise(__aegis_pages_wanted(class));
    for (int tries = 0; !cache.lists[class]; tries++) {
        if (tries > 1) return no_memory();
        if (tries > 0) reclaim();
        cache.vacancies[class] -= (int)__aegis_take_blocks(class, batch ? batch : 1, &cache.lists[class]);
    }
    __aegis_spare_the_peak();
    if (unlikely(on_allocation)) on_allocation(cache.lists[class]);
    return pop(class, cache.lists[class], size);
}

static inline void *allocate_in(unsigned class, word size) {
    word block = cache.lists[class];
    return likely(block) ? pop(class, block, size) : refill(class, size);
}

/* The byte after a block is part of its run, so that a pointer to the end finds it. */
static word pages_for(word offset, word size) { return (offset + size) / PAGE + 1; }

static NOINLINE void *allocate_large(word alignment, word size, bool clear) {
    bool zeroed = false;
    if (size > PTRDIFF_MAX || alignment > PTRDIFF_MAX / 2) return no_memory();
    if (__aegis_delegate) {
        void *delegated = __aegis_delegate(GRAIN, size);
        return delegated && clear ? memset(delegated, 0, size) : delegated;
    }
    word length = pages_for(alignment, size), block = alignment == LARGE_OFFSET ? take_spare(0, length) : 0;
    if (!block) {
        replace_spare(0);
        economise(length);
        zeroed = clear;
        uint32_t run = __aegis_take_run(length, 0, alignment, &zeroed);
        if (!run) {
            reclaim();
            run = __aegis_take_run(length, 0, alignment, &zeroed);
        }
        if (!run) return no_memory();
        block = first_block(run);
        __aegis_spare_the_peak();
        if (unlikely(on_allocation)) on_allocation(block);
    }
    *header_of(block) = size;
    *(word *)block = size == 0 ? EMPTY_BLOCK : 0;
    return clear && !zeroed ? memset((void *)block, 0, size) : (void *)block;
}

static inline void *allocate(word size) {
    unsigned class = class_for(size);
    return likely(class) ? allocate_in(class, size) : allocate_large(LARGE_OFFSET, size, false);
}

void *__aegis_allocate_aligned(word alignment, word size) {
    if (alignment <= GRAIN) return allocate(size);
    if (__aegis_delegate) return __aegis_delegate(alignment, size);
    word stride = (size + AEGIS_HEADER + alignment - 1) & -alignment;
    if (alignment > MAX_CLASS_ALIGNMENT || size > COARSE_LIMIT || stride > COARSE_LIMIT)
        return allocate_large(alignment < LARGE_OFFSET ? LARGE_OFFSET : alignment, size, false);
    if (stride <= FINE_LIMIT) return allocate_in((unsigned)stride / GRAIN, size);
    return allocate_in(1 + FINE_CLASSES + COARSE_CLASSES + coarse_index(stride), size);
}

static NOINLINE void make_room(unsigned class) {
    if (cache.state == UNSTARTED) return start_thread();
    unsigned batch = batch_for_thread(class), count = batch ? batch : 1;
    word list = cache.lists[class];
    if (batch || cache.state != CACHING) {
        cache.lists[class] = __aegis_give_blocks(class, list, count);
    } else {
        cache.lists[class] = 0;
        replace_spare(list);
    }
    cache.vacancies[class] += (int)count;
}

static inline void push(unsigned class, word block) {
    unshade(block);
    *header_of(block) = 0;
    link_block(block, cache.lists[class]);
    cache.lists[class] = block;
    if (unlikely(--cache.vacancies[class] < 0)) make_room(class);
}

static word capacity_of(const struct page *page, word block) {
    if (page->class) return stride_of(page->class) - AEGIS_HEADER;
    return page_address(page->head + __aegis_pages[page->head].length) - block - 1;
}

/* The page of a live block, or null after a report. */
static struct page *page_to_free(word block, const aegis_site *site, const char *callee) {
    struct object object = __aegis_heap_object(block);
    bool exact = object.bounds.base == block;
    bool local = (object.storage == HEAP || object.storage == FREED) && page_at(block)->locals;
    if (object.storage == HEAP && exact && !local) {
        if (object.bounds.size > capacity_of(page_at(block), block)) __aegis_corrupted(block);
        return page_at(block);
    }
    enum aegis_kind kind =
        object.storage == FREED && exact && !local && block % GRAIN == 0 ? AEGIS_DOUBLE_FREE : AEGIS_INVALID_FREE;
    if (!object.storage) object = __aegis_object_at(block);
    __aegis_report(
        &(struct fault){.kind = kind, .site = site, .address = block, .bounds = object.bounds, .detail = callee});
    return NULL;
}

static void release_large(const struct page *page, word block) {
    unshade(block);
    if (cache.state != CACHING || page->length > MAX_SPARE || block - page_address(page->head) != LARGE_OFFSET)
        return __aegis_give_run(page->head);
    *header_of(block) = *epitaph_of(block) = 0;
    replace_spare(block);
}

static inline uint64_t epitaph_for(const aegis_site *site, word caller) {
    return (uint64_t)(site ? (word)site : caller) << EPITAPH_SHIFT | (site ? 0 : BY_ADDRESS);
}

static void release(const struct page *page, word block, const aegis_site *site, word caller) {
    uint32_t watched = LOAD(page->watched);
    if (watched & ~QUARANTINING) __aegis_forget_block(block);
    if (watched & QUARANTINING) {
        if (unlikely(cache.state == UNSTARTED)) start_thread();
        if (page->class) quarantine(block, stride_of(page->class), epitaph_for(site, caller));
        else __aegis_quarantine_large(page->head, block, epitaph_for(site, caller));
    } else if (page->class) {
        push(page->class, block);
    } else {
        release_large(page, block);
    }
}

/* page is null unless the block is known to be a live one. */
static NOINLINE void free_slowly(word block, const struct page *page, word caller) {
    const struct other_allocator *other = page ? NULL : __aegis_allocator_of((void *)block);
    if (other) return other->free((void *)block);
    const aegis_site *site = take_freeing_site(block);
    if (!page || page->locals) page = page_to_free(block, site, NULL);
    if (page) release(page, block, site, caller);
}

/* The usual case under quarantine needs no call. */
static inline void free_watched(word block, const struct page *page, word caller) {
    word unsettled = __aegis_unsettled + __aegis_heap.pages[page_index(block)].stride;
    bool usual = LOAD(page->watched) == QUARANTINING && !page->locals && cache.state != UNSTARTED;
    if (unlikely(!usual || unsettled >= SETTLE_AT)) return free_slowly(block, page, caller);
    __aegis_unsettled = unsettled;
    bury(block, epitaph_for(take_freeing_site(block), caller));
}

/* The page of a block in a span that is plainly live, or null. */
static inline const struct page *ordinary_page(word block) {
    word index = page_index(block);
    if (unlikely(index >= LOAD(__aegis_heap.count))) return NULL;
    const struct page *page = &__aegis_pages[index];
    const aegis_page *layout = &__aegis_heap.pages[index];
    word offset = block + page->bias - AEGIS_LEAD;
    if (unlikely(page->state != PAGE_SPAN || offset > PAGE + COARSE_LIMIT + GRAIN)) return NULL;
    if (unlikely((uint32_t)((uint64_t)offset * layout->magic >> AEGIS_MAGIC_SHIFT) * layout->stride != offset))
        return NULL;
    return likely(*header_of(block) - 1 < layout->stride - AEGIS_HEADER) ? page : NULL;
}

void *__aegis_allocate(size_t size) { return allocate(size); }
PUBLIC void *malloc(size_t size) __attribute__((alias("__aegis_allocate")));

PUBLIC void free(void *pointer) {
    word block = (word)pointer;
    const struct page *page = ordinary_page(block);
    if (unlikely(!page)) return block ? free_slowly(block, NULL, CALLER) : (void)0;
    if (unlikely(LOAD(page->watched))) return free_watched(block, page, CALLER);
    __aegis_pending_free.address = 0;
    push(page->class, block);
}

PUBLIC void *calloc(size_t count, size_t each) {
    size_t size;
    if (__builtin_mul_overflow(count, each, &size)) return no_memory();
    unsigned class = class_for(size);
    if (!class) return allocate_large(LARGE_OFFSET, size, true);
    void *block = allocate_in(class, size);
    return block ? memset(block, 0, size) : NULL;
}

/* A block stays where it is unless shrinking would waste more than a quarter of its room. */
static bool resize_in_place(const struct page *page, word block, word size) {
    /* The entries of a large block that grows still hold. */
    if (size < *header_of(block) || *header_of(block) < SHADED_AT_ONCE) unshade(block);
    if (page->class) {
        word capacity = capacity_of(page, block);
        if (size > capacity || (size < *header_of(block) && size + 2 * GRAIN < capacity - capacity / 4)) return false;
    } else if (size < COARSE_LIMIT / 2 || size > PTRDIFF_MAX ||
               !__aegis_resize_run(page->head, pages_for(block - page_address(page->head), size))) {
        return false;
    } else {
        __aegis_spare_the_peak();
    }
    if (LOAD(page->watched) & ~QUARANTINING) __aegis_forget_block(block);
    if (size > *header_of(block) && !__aegis_pages[page->head].resized) __aegis_pages[page->head].resized = true;
    if (size < *header_of(block)) count_death();
    *header_of(block) = size;
    shade_block(SHADOW, block, size);
    return true;
}

static bool remap(const struct page *page, word from, word to, word size) {
    if (__aegis_quarantining || page->class || __aegis_pages[page->head].length < REMAP_FROM ||
        size <= *header_of(from) || from - page_address(page->head) != LARGE_OFFSET)
        return false;
    if (LOAD(page->watched)) __aegis_forget_block(from);
    unshade(from);
    if (__aegis_move_run(page->head, page_at(to)->head)) from = 0;
    *header_of(to) = size;
    return from == 0;
}

void *__aegis_reallocate(void *old, size_t size) {
    word block = (word)old;
    if (!block) return allocate(size);
    const aegis_site *site = take_freeing_site(block);
    const struct page *page = ordinary_page(block);
    if (page && page->locals) page = NULL;
    const struct other_allocator *other = page ? NULL : __aegis_allocator_of(old);
    if (other) return other->realloc(old, size);
    if (!page && !(page = page_to_free(block, site, "realloc"))) return no_memory();
    if (size == 0) return release(page, block, site, CALLER), NULL;
    if (resize_in_place(page, block, size)) return old;
    void *moved = allocate(size);
    if (!moved) return NULL;
    __aegis_note_move((aegis_bounds){block, *header_of(block)}, (word)moved);
    if (remap(page, block, (word)moved, size)) return moved;
    memcpy(moved, old, size < *header_of(block) ? size : *header_of(block));
    release(page, block, site, CALLER);
    return moved;
}

PUBLIC void *realloc(void *old, size_t size) __attribute__((alias("__aegis_reallocate")));
