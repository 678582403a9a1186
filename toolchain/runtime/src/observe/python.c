/* CPython cuts small objects and buffers from arenas of its own, and offers PyMem_SetAllocator to those who watch that. */
#include "rows.h"

struct python_allocator {
    void *context;
    any_function *functions[4];
};
typedef void accessor(int domain, struct python_allocator *allocator);

enum { FIRST_DOMAIN = 1, DOMAINS = 2 }; /* PYMEM_DOMAIN_MEM and PYMEM_DOMAIN_OBJ; the raw one is malloc */
enum { FIRST_ROW = FUNCTIONS - DOMAINS * 4, FREE = 3 };

static accessor *accessor_named(const char *name) { return (accessor *)__aegis_definition(name, false).address; }

/* The context stays, so a thread that reads the table while it changes still makes a right call. */
void __aegis_observe_python(word shift) {
    int (*is_running)(void) = (int (*)(void))__aegis_definition("Py_IsInitialized", false).address;
    accessor *get = accessor_named("PyMem_GetAllocator"), *set = accessor_named("PyMem_SetAllocator");
    if (!is_running || !get || !set || !is_running()) return;
    note_unseen(__aegis_observer, BUNDLED_HEAP, UNSEEN_ALLOCATIONS);
    for (unsigned domain = 0, row = FIRST_ROW; domain < DOMAINS; domain++) {
        struct python_allocator allocator;
        get(FIRST_DOMAIN + domain, &allocator);
        for (unsigned i = 0; i < COUNT(allocator.functions); i++, row++) {
            struct function *function = &__aegis_observer->functions[row];
            *function = function_from(&__aegis_rows[row], (word)allocator.functions[i]);
            function->heap = BUNDLED_HEAP, function->padded = true;
            allocator.functions[i] = (any_function *)((word)__aegis_shims[row] + shift);
        }
        __aegis_observer->python_frees[domain] = allocator.functions[FREE];
        set(FIRST_DOMAIN + domain, &allocator);
    }
}

/* Stopping tracemalloc puts back whatever it found when it started. */
bool __aegis_lost_python(void) {
    if (!__aegis_observer->python_frees[0]) return false;
    accessor *get = accessor_named("PyMem_GetAllocator");
    for (unsigned domain = 0; get && domain < DOMAINS; domain++) {
        struct python_allocator allocator;
        get(FIRST_DOMAIN + domain, &allocator);
        if (allocator.functions[FREE] != __aegis_observer->python_frees[domain]) return true;
    }
    return !get;
}
