/* What the wrappers that a link makes call. See observe/wrappers.h. */
#include "../observe/observer.h"
#include "entries.h"

/* An older owner observes nothing. */
word __aegis_wrapped_call(const struct function *function, word *a) {
    if (__aegis_owner_is_older) return function->real(SPREAD(a));
    FORWARD(observe_call(function, a));
    return __aegis_call_for_wrapper(function, a);
}

word __aegis_wrapped_malloc(word size, const struct function *function) {
    if (__aegis_owner_is_older) return ((word(*)(word))(void *)function->real)(size);
    FORWARD(observe_malloc(size, function));
    return __aegis_malloc_for_wrapper(size, function);
}

void __aegis_wrapped_free(word block, const struct function *function) {
    if (__aegis_owner_is_older) return ((void (*)(word))(void *)function->real)(block);
    FORWARD(observe_free(block, function));
    __aegis_free_for_wrapper(block, function);
}
