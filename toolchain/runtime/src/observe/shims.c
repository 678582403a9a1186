/* A shim for each row of the table of functions. */
#include "../base/resident.h"

#include "observer.h"

#define ROW(row) (&__aegis_own_observer.functions[row])

word __aegis_observe_call(const struct function *function, word *arguments) {
    return function->call < CALL_MAP ? __aegis_observe_heap_call(function, arguments) : __aegis_observe_system_call(function, arguments);
}

/* Having an array, these cannot be part of a function that must end with a jump. */
static NOINLINE word gather(const struct function *function, PARAMETERS) { return __aegis_observe_system_call(function, (word[]){0, ARGUMENTS}); }

static NOINLINE word gather_few(word a1, word a2, word a3, word a4, unsigned row) {
    word a[MOST_ARGUMENTS + 1];
    a[0] = 0, a[1] = a1, a[2] = a2, a[3] = a3, a[4] = a4;
    for (unsigned i = 5; i <= MOST_ARGUMENTS; i++) a[i] = 0;
    return __aegis_observe_heap_call(ROW(row), a);
}

#define SHIM_MALLOC(row) static word shim_##row(word size) { return __aegis_observe_malloc(size, ROW(row)); }
#define SHIM_FREE(row) static void shim_##row(word block) { __aegis_observe_free(block, ROW(row)); }
#define SHIM_HEAP(row) static word shim_##row(word a1, word a2, word a3, word a4) { return gather_few(a1, a2, a3, a4, row); }
#define SHIM_SYSTEM(row) static word shim_##row(PARAMETERS) { return gather(ROW(row), ARGUMENTS); }

/* These two end with a jump, so that no frame of ours is there when operator new throws, or when clone changes the stack. */
#define SHIM_NEW(row)                                                                              \
    static word shim_##row(word a1, word a2) {                                                     \
        word block = gather_few(a1, a2, 0, 0, row);                                                \
        return block ? block : ((word(*)(word, word))(void *)ROW(row)->real)(a1, a2);              \
    }
#define SHIM_SYSCALL(row)                                                                          \
    static word shim_##row(PARAMETERS) {                                                           \
        if (__aegis_minds_system_call(a1)) return gather(ROW(row), ARGUMENTS);                     \
        return ROW(row)->real(ARGUMENTS);                                                          \
    }

#define DEFINE(row, shape, ...) shape(row)
EACH_FUNCTION(DEFINE)

#define ADDRESS(row, ...) (any_function *)(void *)shim_##row,
any_function *const __aegis_shims[FUNCTIONS] = {EACH_FUNCTION(ADDRESS)};
