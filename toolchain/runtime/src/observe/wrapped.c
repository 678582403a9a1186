/* Runs the resident code for a link's wrapper. That may be called before the image's constructor. */
#include "observer.h"

#ifdef AEGIS_LIBRARY
#define RESIDENT(name) (__aegis_observer->name ? __aegis_observer->name : __aegis_observe_##name)
#else
#define RESIDENT(name) __aegis_observe_##name
#endif

word __aegis_malloc_for_wrapper(word size, const struct function *function) {
    __aegis_calls_in_allocator++;
    word block = RESIDENT(malloc)(size, function);
    __aegis_calls_in_allocator--;
    return block;
}

void __aegis_free_for_wrapper(word block, const struct function *function) {
    __aegis_calls_in_allocator++;
    RESIDENT(free)(block, function);
    __aegis_calls_in_allocator--;
}

word __aegis_call_for_wrapper(const struct function *function, word *arguments) {
    if (function->call >= CALL_MAP) return RESIDENT(call)(function, arguments);
    __aegis_calls_in_allocator++;
    word result = RESIDENT(call)(function, arguments);
    __aegis_calls_in_allocator--;
    return result;
}
