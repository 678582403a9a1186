/* safety: temporal, on a heap that is not ours. A freed block is kept from its allocator until a sweep finds no pointer to it.
 * As with our own quarantine, a pointer that the sweep misses can only let a later use after free through. */
#include <pthread.h>
#include <string.h>

#include "../base/reader.h"
#include "../map/pages.h"
#include "../report/report.h"
#include "observer.h"

enum {
    LEAST_INTERVAL = 2 << 20, /* bytes freed between sweeps */
    OVERHEAD = 48,            /* what a block is counted as beyond its size */
    WIPED = 4096,             /* at most this much of a block is cleared as it leaves */
    MARKED = BLOCK_QUARANTINED | BLOCK_RESIZED
};

struct detainee {
    word inverted, inverted_release; /* its address and its free's, which searches must not take for pointers */
    unsigned signature;
};

struct list {
    struct detainee *at;
    word count, capacity;
};

/* A heap's blocks go back only during a call of that heap, whose caller may hold a lock for it. */
static struct ward {
    struct list list;
    word freed, interval;
} wards[NAMED_HEAP];
static int lock, sweeping;

/* Of the sweep in progress. */
static struct block_map *swept;
static aegis_bounds suspects;
static word scanned;

static void acquire(void) {
    while (!SWAP(lock, 0, 1)) SYSTEM(sched_yield, 0);
}

static void release(void) { PUBLISH(lock, 0); }

/* The blocks that another thread was sweeping stay in quarantine for good. */
static void after_fork(void) { sweeping = 0, release(); }

static bool append(struct list *list, struct detainee detainee) {
    if (list->count == list->capacity) {
        word size = list->capacity * sizeof detainee, more = size ? 2 * size : 4096 * sizeof detainee;
        long at = size ? SYSTEM(mremap, list->at, size, more, MREMAP_MAYMOVE) : map_memory(0, more, MAP_NORESERVE);
        if (failed(at)) return false;
        list->at = (struct detainee *)at, list->capacity = more / sizeof detainee;
    }
    list->at[list->count++] = detainee;
    return true;
}

/* What one freed block says about another does not count. */
static void mark_words(const word *words, word count, word address) {
    scanned += count * sizeof(word);
    for (word i = 0; i < count; i++) {
        if (!reaches(suspects, words[i])) continue;
        struct block block = __aegis_find_block(swept, words[i]);
        if (block.state == BLOCK_QUARANTINED && life_of(__aegis_find_block(swept, address + i * sizeof(word)).state) != BLOCK_QUARANTINED)
            __aegis_put_block(swept, block.bounds, MARKED);
    }
}

/* Without a list of the mappings, nothing is marked, and the quarantine is only a delay. */
static NOINLINE void mark(struct block_map *map, const struct list *list) {
    swept = map, scanned = 0;
    for (word i = 0; i < list->count; i++) {
        aegis_bounds bounds = __aegis_block_from(map, ~list->at[i].inverted).bounds;
        suspects = i ? hull(suspects, bounds) : bounds;
    }
    struct reader *reader = LOAD(__aegis_records->sandboxed) ? NULL : map_table(sizeof *reader);
    if (!reader) return;
    reader->visit = mark_words, reader->thread = SYSTEM(gettid, 0);
    const aegis_bounds ours[] = {{(word)reader, sizeof *reader}, {(word)&suspects, sizeof suspects}, shadow_table(SHADOW)};
    struct mapping mapping;
    if (__aegis_open_maps(&reader->maps)) {
        while (__aegis_next_mapping(&reader->maps, &mapping)) {
            if (mapping.first_stack && reaches(between(mapping.start, mapping.end), STACK_POINTER)) mapping.start = STACK_POINTER;
            if (mapping.private_data) __aegis_read_warily(reader, mapping.start, mapping.end, ours, COUNT(ours));
        }
        __aegis_close_maps(&reader->maps);
    }
    SYSTEM(munmap, reader, sizeof *reader);
}

/* Returns whether any block went back. */
static NOINLINE bool sweep(enum heap heap) {
    /* Puts the callers' registers on the stack, where the scan finds them. */
    __builtin_unwind_init();
    if (heap == NAMED_HEAP || !LOAD(wards[heap].list.count) || !SWAP(sweeping, 0, 1)) return false;
    struct ward *ward = &wards[heap];
    struct block_map *map = &__aegis_records->heaps[heap];
    int saved = errno;
    acquire();
    struct list list = ward->list;
    ward->list = (struct list){NULL, 0, 0}, ward->freed = 0;
    release();
    mark(map, &list);
    bool any = false;
    for (const struct detainee *detainee = list.at; detainee < list.at + list.count; detainee++) {
        struct block block = __aegis_block_from(map, ~detainee->inverted);
        if (life_of(block.state) != BLOCK_QUARANTINED) continue;
        acquire();
        bool stays = block.state == MARKED && append(&ward->list, *detainee);
        release();
        __aegis_put_block(map, block.bounds, stays ? BLOCK_QUARANTINED : freed_by(detainee->signature));
        if (stays) continue;
        /* Pointers in the allocator's free memory would keep other blocks here. */
        memset((void *)block.bounds.base, 0, block.bounds.size < WIPED ? block.bounds.size : WIPED);
        ((void (*)(word))~detainee->inverted_release)(block.bounds.base);
        any = true;
    }
    SYSTEM(munmap, list.at, list.capacity * sizeof *list.at);
    STORE(ward->interval, scanned / 3);
    PUBLISH(sweeping, 0);
    errno = saved;
    return any;
}

/* A pool may have few pieces, so it gets them back at once. */
static bool detain(const struct function *function, struct block block) {
    if (function->heap == NAMED_HEAP || !function->release) return false;
    struct ward *ward = &wards[function->heap];
    word base = block.bounds.base;
    const aegis_site *site = take_freeing_site(base);
    word freed = __atomic_add_fetch(&ward->freed, block.bounds.size + OVERHEAD, __ATOMIC_RELAXED);
    if (freed > LEAST_INTERVAL && freed > LOAD(ward->interval)) sweep(function->heap);
    if (block.bounds.size >= sizeof(uint64_t) && base % 8 == 0) *epitaph_of(base) = (uint64_t)(word)site << EPITAPH_SHIFT | QUARANTINED;
    __aegis_put_block(&__aegis_records->heaps[function->heap], block.bounds, BLOCK_QUARANTINED);
    acquire();
    bool listed = append(&ward->list, (struct detainee){~base, ~(word)function->release, function->signature});
    release();
    return listed;
}

/* A sanitizer has a quarantine of its own. */
void __aegis_start_detention(void) {
    struct observer *observer = __aegis_observer;
    if (observer->detain || observer->allocator == SANITIZER) return;
    pthread_atfork(acquire, release, after_fork);
    observer->copy = memcpy;
    STORE(observer->watchful, true);
    PUBLISH(observer->relieve, sweep);
    PUBLISH(observer->detain, detain);
}
