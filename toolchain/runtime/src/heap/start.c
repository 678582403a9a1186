#include <stdlib.h>

#include "heap.h"

/* The page map must be in place before a library copies its address. With glibc this runs before any
 * library's constructor, so our fork handlers are the innermost, and all others may allocate. */
static bool start(void) {
    lock(&__aegis_page_lock);
    __aegis_start_space();
    unlock(&__aegis_page_lock);
    __aegis_watch_forks();
    __aegis_yield_to_valgrind();
    void *(*volatile linked)(size_t) = malloc;
    return linked == __aegis_allocate;
}

static void start_temporal(void) {
    if (LOAD(__aegis_quarantining)) return;
    __aegis_note_process();
    __aegis_note_thread();
    __aegis_start_locals();
    __aegis_start_quarantine();
}

const struct own_allocator __aegis_allocator = {
    start, __aegis_set_other_allocator, __aegis_restore_page, __aegis_call_on_free, start_temporal, __aegis_new_local, __aegis_free_local,
    __aegis_call_on_allocation,
};

/* A link that Aegis does not run asks for this name, since the one above has a weak definition too. */
AEGIS_HIDDEN const char __aegis_heap_start = 0;
