/* Where the heap's pages lie. Nothing is reserved, so `ulimit -v` counts only what is in use.
 *
 * With 64-bit addresses the heap grows upward from a random place far from the kernel's own
 * choices, and its two page tables grow in the same way just below. With 32-bit addresses the
 * tables cover everything and the kernel chooses. */
#include <sys/auxv.h>

#include "heap.h"

struct link_keys __aegis_link_keys;

static word random_word(void) {
    word value;
    if (SYSTEM(getrandom, &value, sizeof value, 1 /* GRND_NONBLOCK */) == sizeof value) return value;
    return hash_word((word)&value ^ (word)&__aegis_link_keys << 12, 8 * sizeof value - 1);
}

/* An odd number is its own inverse in the low three bits, and each step of Newton's method doubles those. */
static void choose_link_keys(void) {
    word mask = random_word(), factor = hash_word(random_word(), 8 * sizeof(word)) | 1, inverse = factor;
    while (factor * inverse != 1) inverse *= 2 - factor * inverse;
    __aegis_link_keys = (struct link_keys){mask & -(word)GRAIN, factor, inverse};
}

/* Old kernels and some emulators take the address as a mere hint. */
static long map_exactly(word address, word size) {
    long result = map_memory(address, size, MAP_FIXED_NOREPLACE);
    if (failed(result)) return result;
    if ((word)result == address) return 0;
    SYSTEM(munmap, result, size);
    return -EEXIST;
}

long __aegis_map_run(uint32_t run, word length) { return map_exactly(page_address(run), length * PAGE); }

#if __SIZEOF_POINTER__ == 8

enum { TABLE_STEP = 8192 }; /* pages; both tables then grow by a multiple of 64 KB */
_Static_assert(TABLE_STEP * sizeof(aegis_page) % PAGE == 0 && TABLE_STEP * sizeof(struct page) % PAGE == 0, "");

static word frontier = 1, capacity; /* page 0 is never used, so that 0 can mean none */

static bool grow_tables(word count) {
    word old = __aegis_heap.count, more = (count - old + TABLE_STEP - 1) / TABLE_STEP * TABLE_STEP;
    if (count <= old) return true;
    if (map_exactly((word)(__aegis_heap.pages + old), more * sizeof(aegis_page))) return false;
    if (map_exactly((word)(__aegis_pages + old), more * sizeof(struct page))) {
        SYSTEM(munmap, __aegis_heap.pages + old, more * sizeof(aegis_page));
        return false;
    }
    PUBLISH(__aegis_heap.count, old + more);
    return true;
}

/* The first stack is near the top of the address space, and so tells its size. */
bool __aegis_start_space(void) {
    if (__aegis_heap.count) return true;
    word space = (word)1 << (64 - __builtin_clzl(getauxval(AT_RANDOM) | (word)1 << 36));
    capacity = space / 8 / PAGE;
    choose_link_keys();
    for (int tries = 0; tries < 16; tries++) {
        word tables = space / 4 + (random_word() % (space / 16) & -PAGE);
        __aegis_heap.pages = (aegis_page *)tables;
        __aegis_pages = (struct page *)(__aegis_heap.pages + capacity);
        __aegis_heap.first = (word)(__aegis_pages + capacity) / PAGE + 1;
        if (grow_tables(1)) return true;
    }
    return false;
}

uint32_t __aegis_extend(word length) {
    /* Somebody else's mapping is stepped over, in growing strides. */
    for (word run = frontier, skip = 16; run + length < capacity; run += skip, skip *= 2) {
        long error = __aegis_map_run((uint32_t)run, length);
        if (error == -EEXIST) continue;
        if (error) break;
        if (!grow_tables(run + length + 1)) {
            SYSTEM(munmap, page_address(run), length * PAGE);
            break;
        }
        frontier = run + length;
        return (uint32_t)run;
    }
    return 0;
}

word __aegis_page_count(void) { return frontier; }
aegis_bounds __aegis_page_tables(void) {
    return (aegis_bounds){(word)__aegis_heap.pages, page_address(0) - (word)__aegis_heap.pages};
}

bool __aegis_is_frontier(uint32_t page) { return page == frontier; }

bool __aegis_retreat(uint32_t run, word length) {
    if (run + length != frontier) return false;
    frontier = run;
    return true;
}

#else

enum { ALL_PAGES = 1 << (32 - AEGIS_PAGE_SHIFT) };

bool __aegis_start_space(void) {
    if (__aegis_heap.count) return true;
    __aegis_pages = map_table((ALL_PAGES + 1) * (sizeof(struct page) + sizeof(aegis_page)));
    if (!__aegis_pages) return false;
    choose_link_keys();
    __aegis_heap.pages = (aegis_page *)(__aegis_pages + ALL_PAGES + 1);
    PUBLISH(__aegis_heap.count, ALL_PAGES);
    return true;
}

uint32_t __aegis_extend(word length) {
    long mapped = length < ALL_PAGES - 1 ? map_memory(0, (length + 1) * PAGE, 0) : -ENOMEM;
    if (failed(mapped)) return 0;
    /* The kernel works downward, so keeping the top end makes successive runs adjoin. */
    word start = ((word)mapped + PAGE) & -PAGE, spare = start - (word)mapped;
    SYSTEM(munmap, mapped, spare);
    if (spare < PAGE) SYSTEM(munmap, start + length * PAGE, PAGE - spare);
    return start / PAGE;
}

word __aegis_page_count(void) { return __aegis_heap.count; }
aegis_bounds __aegis_page_tables(void) {
    return (aegis_bounds){(word)__aegis_pages, (word)(__aegis_heap.pages + ALL_PAGES) - (word)__aegis_pages};
}

bool __aegis_is_frontier(uint32_t page) { return (void)page, false; }
bool __aegis_retreat(uint32_t run, word length) { return (void)run, (void)length, true; }

#endif
