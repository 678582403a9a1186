/* The public interface of the Aegis runtime. aegis-cc puts this header on the include path.
 * Use `#if __has_include(<aegis.h>)` to keep a file building with other compilers. */
#ifndef AEGIS_H
#define AEGIS_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

enum aegis_kind {
    AEGIS_OUT_OF_BOUNDS,
    AEGIS_USE_AFTER_FREE,
    AEGIS_USE_AFTER_RETURN,
    AEGIS_DOUBLE_FREE,
    AEGIS_INVALID_FREE,
    AEGIS_HEAP_CORRUPTION, /* unchecked code overwrote the allocator's data */
    AEGIS_UNDEFINED        /* unreachable code, division by zero and the like */
};

/* Later versions may add members at the end. The strings are never null, but may be empty. */
struct aegis_violation {
    enum aegis_kind kind;
    const char *file, *function;
    unsigned line;
    int is_write;
    const void *address; /* of the access, or the pointer given to free */
    size_t length;
    const void *object; /* the bounds that the pointer had */
    size_t object_size;
};

enum aegis_action {
    AEGIS_DEFAULT, /* what on_violation says */
    AEGIS_ABORT,
    AEGIS_TRAP,
    AEGIS_CONTINUE /* the access happens, unchecked; not possible after the last two kinds */
};

/* A handler runs after the report, on the thread at fault, perhaps inside a signal handler.
 * It may also exit or longjmp. A violation inside the handler does not call it again. */
typedef enum aegis_action (*aegis_handler)(const struct aegis_violation *violation);

/* Installs the handler of the whole process, or with null removes it. Returns the previous one. */
aegis_handler aegis_set_handler(aegis_handler handler) __asm__("__aegis_set_handler");

#ifdef __cplusplus
}
#endif

#endif
