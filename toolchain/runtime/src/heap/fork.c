/* fork takes every lock of the heap. _Fork and clone run no handlers, and may leave one held by a thread that the child lacks. */
#include "heap.h"

static long process; /* the last that began with the locks in order */

static void lock_heap(void) {
    lock(&__aegis_sweep_lock);
    __aegis_lock_spans();
    lock(&__aegis_page_lock);
}

static void unlock_heap(void) {
    unlock(&__aegis_page_lock);
    __aegis_unlock_spans();
    unlock(&__aegis_sweep_lock);
}

void __aegis_note_process(void) { STORE(process, SYSTEM(getpid, 0)); }

static void start_child(void) {
    if (__aegis_quarantining) __aegis_note_process();
    unlock_heap();
}

void __aegis_watch_forks(void) { pthread_atfork(lock_heap, unlock_heap, start_child); }

bool __aegis_is_stranded(void) {
    return SYSTEM(getpid, 0) != LOAD(process) && (LOAD(__aegis_sweep_lock) || LOAD(__aegis_page_lock) || __aegis_is_span_locked());
}
