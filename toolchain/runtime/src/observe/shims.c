/* A shim for each row of the table of functions. */
#include "../base/resident.h"

#include "usual.h"

RESIDENT_PART(shims);

#define ROW(row) (&__aegis_own_observer.functions[row])

word __aegis_observe_call(const struct function *function, word *arguments) {
    return function->call < CALL_MAP ? __aegis_observe_heap_call(function, arguments) : __aegis_observe_system_call(function, arguments);
}

/* Having an array, this cannot be part of a function that must end with a jump. */
static NOINLINE word gather(const struct function *function, PARAMETERS) { return __aegis_observe_system_call(function, (word[]){0, ARGUMENTS}); }

#define SHIM_MALLOC(row) static word shim_##row(word size) { return observe_malloc(size, ROW(row), PROCESS_HEAP); }
#define SHIM_FREE(row) static void shim_##row(word block) { observe_free(block, ROW(row), PROCESS_HEAP); }
#define SHIM_CALLOC(row) static word shim_##row(word count, word each) { return __aegis_observe_calloc(count, each, ROW(row)); }
#define SHIM_REALLOC(row) static word shim_##row(word block, word size) { return __aegis_observe_realloc(block, size, ROW(row)); }
#define SHIM_HEAP(row) static word shim_##row(word a1, word a2, word a3, word a4) { return __aegis_observe_few(a1, a2, a3, a4, ROW(row)); }
#define SHIM_SYSTEM(row) static word shim_##row(PARAMETERS) { return gather(ROW(row), ARGUMENTS); }

/* These two end with a jump, so that no frame of ours is there when operator new throws, or when clone changes the stack. */
#define SHIM_NEW(row)                                                                              \
    static word shim_##row(word a1, word a2) {                                                     \
        word block = __aegis_observe_few(a1, a2, 0, 0, ROW(row));                                  \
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
