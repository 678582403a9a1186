/* The records of segments, their index by address, and the segments on the heap. */
#include "sealed.h"

enum { FIRST_BITS = 10, RECORDS_AT_ONCE = 512, MALLOC_ALIGNMENT = 16 };

/* The lock guards all of these. It is never held across malloc or free, which lead back here. */
static bool locked;
static segment *first_buckets[1 << FIRST_BITS], **buckets = first_buckets, *spare;
static unsigned bits = FIRST_BITS;
static word indexed;

static void lock(void) {
    while (__atomic_test_and_set(&locked, __ATOMIC_ACQUIRE)) SYSTEM(sched_yield, 0);
}

static void unlock(void) { __atomic_clear(&locked, __ATOMIC_RELEASE); }

static segment **link_to(word base) {
    segment **link = &buckets[hash_word(base, bits)];
    while (*link && (*link)->base != base) link = &(*link)->next;
    return link;
}

/* Without memory the chains only get longer. */
static void grow_index(void) {
    word count = (word)1 << bits;
    segment **old = buckets, **wider = map_table(4 * count * sizeof *old);
    if (!wider) return;
    buckets = wider;
    bits += 2;
    for (word i = 0; i < count; i++) {
        for (segment *s = old[i], *next; s; s = next) {
            next = s->next;
            s->next = NULL;
            *link_to(s->base) = s;
        }
    }
    if (old != first_buckets) SYSTEM(munmap, old, count * sizeof *old);
}

/* Whoever frees or resizes a block, its handles die. */
static void forget(word block) {
    segment *s = __aegis_sealed_find(block);
    if (s) __aegis_sealed_close(s);
}

/* free tells us of every block in a watched page. */
static void watch(const segment *s, int change) {
    if (__aegis_allocator.call_on_free) __aegis_allocator.call_on_free(forget);
    struct page *page = kind_of(s->issued) == AEGIS_LOAN ? NULL : page_at(s->base);
    if (page) __atomic_fetch_add(&page->watched, change, __ATOMIC_RELAXED);
}

static void unindex(segment *s) {
    segment **link = link_to(s->base);
    if (*link != s) return;
    *link = s->next;
    indexed--;
    watch(s, -1);
}

static void add_to_index(segment *s) {
    if (indexed >> bits) grow_index();
    segment *old = *link_to(s->base);
    if (old) unindex(old);
    s->next = NULL;
    *link_to(s->base) = s;
    indexed++;
    watch(s, 1);
}

static segment *new_record(unsigned kind, word base, word size) {
    if (!spare) {
        segment *batch = map_table(RECORDS_AT_ONCE * sizeof *batch);
        if (!batch) {
            unlock();
            __aegis_sealed_stop(NULL, "no memory for a segment's record");
        }
        for (unsigned i = 1; i < RECORDS_AT_ONCE; i++) batch[i - 1].next = &batch[i];
        spare = batch;
    }
    segment *s = spare;
    spare = s->next;
    aegis_key key = ((s->issued >> 6) + 1) << 6 | AEGIS_KEY(kind);
    *s = (segment){.key = key, .plain = kind == AEGIS_CONSTANT ? 0 : key, .base = base, .size = size, .issued = key};
    add_to_index(s);
    return s;
}

segment *__aegis_sealed_open(unsigned kind, word base, word size) {
    lock();
    segment *s = new_record(kind, base, size);
    unlock();
    return s;
}

segment *__aegis_sealed_find_or_open(unsigned kind, word base, word size) {
    lock();
    segment *s = *link_to(base);
    if (!s || kind_of(s->issued) == AEGIS_LOAN) s = new_record(kind, base, size);
    unlock();
    return s;
}

segment *__aegis_sealed_find(word base) {
    lock();
    segment *s = *link_to(base);
    unlock();
    return s;
}

void __aegis_sealed_close(segment *s) {
    handle *slots = s->slots;
    lock();
    unindex(s);
    s->key = s->plain = 0;
    s->slots = NULL;
    if (!s->listed) {
        s->next = spare;
        spare = s;
    }
    unlock();
    if (slots) free(slots);
}

void __aegis_sealed_start_in_programs_only(segment *records, word count) {
    void *probe = malloc(1);
    if (__aegis_heap_object((word)probe).storage != HEAP)
        __aegis_sealed_stop(NULL, "sealed code needs Aegis's malloc, but the program has another; stopped");
    free(probe);
    lock();
    for (segment *s = records; s < records + count; s++) {
        s->issued = s->key;
        add_to_index(s);
    }
    unlock();
}

handle __aegis_sealed_allocate(unsigned kind, word size, word alignment) {
    void *block = NULL;
    if (alignment <= MALLOC_ALIGNMENT) block = calloc(1, size);
    else if (posix_memalign(&block, alignment, size) == 0) memset(block, 0, size);
    return block ? handle_to(__aegis_sealed_open(kind, (word)block, size)) : NULL_HANDLE;
}

LIBRARY(handle, malloc, word size) { return __aegis_sealed_allocate(AEGIS_HEAP, size, 1); }

LIBRARY(handle, calloc, word count, word each) {
    word size;
    return __aegis_sealed_malloc(site, __builtin_mul_overflow(count, each, &size) ? ~(word)0 : size);
}

LIBRARY(handle, aligned_alloc, word alignment, word size) { return __aegis_sealed_allocate(AEGIS_HEAP, size, alignment); }

LIBRARY(int, posix_memalign, handle result, word alignment, word size) {
    if (alignment < sizeof(word) || alignment & (alignment - 1)) return EINVAL;
    handle block = __aegis_sealed_aligned_alloc(site, alignment, size);
    if (!block.at) return ENOMEM;
    __aegis_sealed_store(site, result, block);
    return 0;
}

/* Only a handle to a whole live block may free it. */
static void check_owner(aegis_where site, handle h) {
    if (!aegis_is_alive(h) || kind_of(h.key) != AEGIS_HEAP || (word)h.at != h.segment->base || h.size != h.segment->size)
        __aegis_sealed_bad_free(site, h);
}

LIBRARY(void, free, handle h) {
    if (!h.at) return;
    check_owner(site, h);
    __aegis_sealed_close(h.segment);
    free(h.at);
}

LIBRARY(handle, realloc, handle old, word size) {
    if (!old.at) return __aegis_sealed_malloc(site, size);
    check_owner(site, old);
    handle moved = size ? __aegis_sealed_malloc(site, size) : NULL_HANDLE;
    if (size && !moved.at) return moved;
    __aegis_sealed_memmove(site, moved, old, size < old.size ? size : old.size);
    __aegis_sealed_free(site, old);
    return moved;
}
