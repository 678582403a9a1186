/* The rest of glibc's malloc family. All of it is here, or a static link would pull in a second allocator. */
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

#include "heap.h"

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static bool is_power_of_two(size_t n) { return n && !(n & (n - 1)); }

/* As in glibc, an alignment that is no power of two is rounded up to one. */
static void *allocate_rounding(size_t alignment, size_t size) {
    size_t power = GRAIN;
    while (power && power < alignment) power *= 2;
    if (power) return __aegis_allocate_aligned(power, size);
    errno = EINVAL;
    return NULL;
}

PUBLIC void *memalign(size_t alignment, size_t size) { return allocate_rounding(alignment, size); }
PUBLIC void *aligned_alloc(size_t alignment, size_t size) { return allocate_rounding(alignment, size); }
PUBLIC void *valloc(size_t size) { return __aegis_allocate_aligned((size_t)getpagesize(), size); }

PUBLIC void *pvalloc(size_t size) {
    size_t page = (size_t)getpagesize();
    return __aegis_allocate_aligned(page, size > PTRDIFF_MAX ? size : (size + page - 1) & -page);
}

PUBLIC int posix_memalign(void **result, size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || alignment < sizeof(void *)) return EINVAL;
    void *block = __aegis_allocate_aligned(alignment, size);
    if (block) *result = block;
    return block ? 0 : ENOMEM;
}

PUBLIC void *reallocarray(void *old, size_t count, size_t each) {
    size_t size;
    return __aegis_reallocate(old, __builtin_mul_overflow(count, each, &size) ? SIZE_MAX : size);
}

/* The size that was asked for, since no more is within bounds. */
PUBLIC size_t malloc_usable_size(void *block) {
    struct object object = __aegis_heap_object((word)block);
    const struct other_allocator *other = object.storage ? NULL : __aegis_allocator_of(block);
    return other && other->usable_size ? other->usable_size(block) : object.storage == HEAP ? object.bounds.size : 0;
}

PUBLIC int malloc_trim(size_t keep) {
    (void)keep;
    __aegis_flush_cache();
    bool any = __aegis_hollow_spans(0);
    return __aegis_trim() || any;
}

/* glibc's settings tune mechanisms that this allocator does not have. */
PUBLIC int mallopt(int setting, int value) { return (void)setting, (void)value, 1; }

struct usage {
    size_t mapped, idle, resident_idle;
};

static struct usage measure(void) {
    __aegis_flush_cache();
    size_t idle = __aegis_idle_bytes();
    lock(&__aegis_page_lock);
    struct heap_totals totals = __aegis_totals;
    unlock(&__aegis_page_lock);
    size_t free_bytes = (totals.dirty + totals.clean) * PAGE;
    return (struct usage){totals.used * PAGE + free_bytes, idle + free_bytes, totals.dirty * PAGE};
}

#define MALLINFO(type, usage)                                                                                          \
    (type) {                                                                                                           \
        .arena = usage.mapped, .uordblks = usage.mapped - usage.idle, .fordblks = usage.idle,                          \
        .keepcost = usage.resident_idle                                                                                \
    }

#ifdef __GLIBC__
PUBLIC struct mallinfo mallinfo(void) {
    struct usage usage = measure();
    return MALLINFO(struct mallinfo, usage);
}

#if __GLIBC_PREREQ(2, 33)
PUBLIC struct mallinfo2 mallinfo2(void) {
    struct usage usage = measure();
    return MALLINFO(struct mallinfo2, usage);
}
#endif
#endif

PUBLIC void malloc_stats(void) {
    struct usage usage = measure();
    fprintf(stderr, "system bytes     = %10zu\nin use bytes     = %10zu\n", usage.mapped, usage.mapped - usage.idle);
}

PUBLIC int malloc_info(int options, FILE *stream) {
    if (options != 0) return EINVAL;
    struct usage usage = measure();
    fprintf(stream,
            "<malloc version=\"1\">\n<total type=\"rest\" size=\"%zu\"/>\n<system type=\"current\" "
            "size=\"%zu\"/>\n</malloc>\n",
            usage.idle, usage.mapped);
    return 0;
}
