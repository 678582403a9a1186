/* The program may keep a shim's address, or be inside one, when dlclose unloads the library that it came from.
 * So such a library runs its shims from a copy. The copy's state lies as far from its code as the original's does,
 * since that is how the code finds it. */
#include "../base/system.h"
#include "../map/frames.h"
#include "observer.h"

#if defined AEGIS_LIBRARY && !defined SYSTEM_CALLS_USE_LIBC
/* See RESIDENT_PART. */
#define PART(name) ({ \
    AEGIS_HIDDEN extern const char __aegis_##name##_begin[], __aegis_##name##_end[]; \
    between((word)__aegis_##name##_begin, (word)__aegis_##name##_end); \
})

static aegis_bounds pages_of(aegis_bounds bytes) {
    word page = (word)getpagesize();
    return between(bytes.base & -page, (end_of(bytes) + page - 1) & -page);
}

static bool protect(aegis_bounds pages, word shift, int protection) { return !failed(SYSTEM(mprotect, pages.base + shift, pages.size, protection)); }

word __aegis_copy_resident(void) {
    aegis_bounds code = hull(hull(PART(blocks), PART(heap_calls)), hull(PART(shims), PART(system_calls))), code_pages = pages_of(code);
    aegis_bounds state = pages_of(hull((aegis_bounds){(word)&__aegis_own_observer, sizeof __aegis_own_observer},
                                       (aegis_bounds){(word)&__aegis_own_records, sizeof __aegis_own_records}));
    aegis_bounds whole = hull(code_pages, state);
    long place = end_of(code_pages) <= state.base ? map_file(0, whole.size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1) : -1;
    if (failed(place)) return 0;
    word shift = (word)place - whole.base;
    if (protect(code_pages, shift, PROT_READ | PROT_WRITE) && protect(state, shift, PROT_READ | PROT_WRITE)) {
        __builtin_memcpy((void *)(code.base + shift), (const void *)code.base, code.size);
        __builtin_memcpy((void *)((word)&__aegis_own_records + shift), &__aegis_own_records, sizeof __aegis_own_records);
        /* The kernel sees to the instruction cache when a page first becomes executable. */
        if (protect(code_pages, shift, PROT_READ | PROT_EXEC)) {
            SYSTEM(munmap, end_of(code_pages) + shift, state.base - end_of(code_pages));
            __aegis_copied_code = (struct copied_code){{code.base + shift, code.size}, shift};
            return shift;
        }
    }
    SYSTEM(munmap, place, whole.size);
    return 0;
}
#else
word __aegis_copy_resident(void) { return 0; }
#endif
