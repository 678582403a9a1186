/* Follows function.h in the object that a link makes. The linker sends the image's own calls here. */
#include <stdbool.h>

#pragma GCC visibility push(hidden)
word __aegis_wrapped_malloc(word size, const struct function *function);
void __aegis_wrapped_free(word block, const struct function *function);
word __aegis_wrapped_call(const struct function *function, word *arguments);
bool __aegis_minds_system_call(word number);
#pragma GCC visibility pop

#define REAL(id, symbol) any_function real_##id __asm__(symbol);
#define SHIM(row, symbol) __attribute__((visibility("hidden"))) any_function shim_##row __asm__(symbol);
#define ALSO_CALLED(row, symbol, target) \
    __attribute__((visibility("hidden"))) any_function also_##row __asm__(symbol) __attribute__((alias(target)));

#define WRAP_MALLOC(row) word shim_##row(PARAMETERS) { return __aegis_wrapped_malloc(a1, &rows[row].function); }
#define WRAP_FREE(row) word shim_##row(PARAMETERS) { return __aegis_wrapped_free(a1, &rows[row].function), 0; }
/* It ends with a jump, since clone may change the stack. */
#define WRAP_SYSCALL(row)                                                                                                      \
    __attribute__((noinline)) static word minded_##row(PARAMETERS) {                                                           \
        return __aegis_wrapped_call(&rows[row].function, (word[]){0, ARGUMENTS});                                              \
    }                                                                                                                          \
    word shim_##row(PARAMETERS) { return (__aegis_minds_system_call(a1) ? minded_##row : rows[row].function.real)(ARGUMENTS); }
#define WRAP(row) word shim_##row(PARAMETERS) { return __aegis_wrapped_call(&rows[row].function, (word[]){0, ARGUMENTS}); }
