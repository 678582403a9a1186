/* The public interface of the Aegis runtime. aegis-cc puts this header on the include path.
 * Use `#if __has_include(<aegis.h>)` to keep a file building with other compilers. */
#ifndef AEGIS_H
#define AEGIS_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Put before a function, leaves its accesses unchecked. `aegis report` lists it with the reason, a string literal. */
#if defined(__AEGIS__) && defined(__clang__) /* GCC may read a protected file too, for its warnings */
#define AEGIS_EXEMPT(reason) __attribute__((annotate("aegis.exempt " reason)))
#else
#define AEGIS_EXEMPT(reason)
#endif

/* Likewise for the accesses of one expression, whose value it has, or of one statement:
 *     word = AEGIS_EXEMPT_HERE("the tail is masked", words[i]);
 * The functions that it calls stay checked, but for the C library's. */
#if defined(__AEGIS__) && defined(__clang__) && !defined(__cplusplus)
static __inline__ __attribute__((__unused__, __nothrow__)) void __aegis_end_of_place(char *mark) { (void)mark; }
#define AEGIS_EXEMPT_HERE(reason, ...)                                                                                     \
    __extension__({                                                                                                        \
        __attribute__((__unused__, __cleanup__(__aegis_end_of_place), __annotate__("aegis.exempt_here " reason))) char __aegis_place; \
        __VA_ARGS__;                                                                                                       \
    })
#else
#define AEGIS_EXEMPT_HERE(reason, ...) __extension__({ __VA_ARGS__; })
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
#ifndef __linux__
    size_t site; /* in compact mode, what `aegis decode` turns into a place */
    const void *caller; /* a return address in the function at fault; null if the check was that of a library call */
#endif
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

#ifdef __linux__
enum aegis_memory {
    AEGIS_MEMORY_HEAP,          /* blocks from malloc and its family */
    AEGIS_MEMORY_FREED_BLOCKS,  /* they can be told from live ones, which takes a file with safety: temporal */
    AEGIS_MEMORY_LOCALS,        /* of protected functions */
    AEGIS_MEMORY_GLOBALS,       /* of the programs and libraries that Aegis linked */
    AEGIS_MEMORY_OTHER_GLOBALS, /* of the rest, by symbol or section */
    AEGIS_MEMORY_LEGACY_FRAMES, /* the locals of other functions in the running thread, by frame */
    AEGIS_MEMORY_MAPPINGS,      /* from mmap, mremap and shmat */
    AEGIS_MEMORY_ARGUMENTS      /* the strings of argv and the environment */
};

enum aegis_coverage {
    AEGIS_UNBOUNDED,
    AEGIS_PARTLY_BOUNDED, /* some was or may be made unseen, and has wider bounds or none */
    AEGIS_BOUNDED
};

/* Whether a pointer into a kind of memory gets bounds in this process, also when it is met by address alone.
 * The answer can fall as the process runs. The first call may search all of its memory. */
enum aegis_coverage aegis_coverage_of(enum aegis_memory memory) __asm__("__aegis_coverage_of");
#else
/* Firmware may define any of these in place of the runtime's weak ones. See docs/firmware.md. */

/* Runs after the report. A compact site may tell it no more than kind and site, and then cannot continue. */
enum aegis_action aegis_on_violation(const struct aegis_violation *violation);
/* Shows a piece of a report. */
void aegis_print(const char *text);
/* Ends the program after a violation, perhaps by a reset. If it returns, the runtime traps. */
void aegis_abort(void);
/* Keep every other context out of the runtime, and must nest. The runtime's own mask interrupts. */
__UINTPTR_TYPE__ aegis_lock(void);
void aegis_unlock(__UINTPTR_TYPE__ saved);

/* If firmware defines aegis_crash_record, each violation is written there before it is reported. Put it where start-up code
 * leaves RAM alone, and it outlasts a reset. `aegis decode` reads it from a dump of RAM, or from what aegis_print_crash prints. */
#define AEGIS_CRASH_MAGIC 0xae615c01u /* the last byte is the version */
struct aegis_crash {
    __UINT32_TYPE__ magic, kind, site, caller, address;
    __UINT32_TYPE__ check; /* the sum of the others */
};
extern struct aegis_crash aegis_crash_record;
/* If that holds a record, prints it through aegis_print, erases it and returns 1. */
int aegis_print_crash(void);

/* Tells the runtime that a task was killed, if its stack is not a heap block that is freed. */
void aegis_forget_stack(const void *start, size_t size);
#endif

/* The rest works only in protected files. */

/* Stop the program, as an access would, unless p has size bytes. A size of 0 always passes. */
void aegis_require_read(const void *p, size_t size) __asm__("__aegis_in_protected_file_read");
void aegis_require_write(const void *p, size_t size) __asm__("__aegis_in_protected_file_write");

/* Returns p with bounds of size bytes from p on, or as many of those as it had before. */
void *aegis_narrow(const void *p, size_t size) __asm__("__aegis_in_protected_file_narrow");

/* Begins the definition of a wrapper, which takes the calls that other protected files make to a
 * legacy function. The function must be declared already. Calls in this file go straight to it.
 *
 *     AEGIS_WRAPPER(int, sum, (const int *values, size_t count)) {
 *         aegis_require_read(values, count * sizeof *values);
 *         return sum(values, count);
 *     }
 */
#define AEGIS_WRAPPER(result, function, parameters)                                          \
    __attribute__((visibility("hidden"))) __typeof__(function) __aegis_wrapper_##function; \
    result __aegis_wrapper_##function parameters

#ifdef __cplusplus
}
#endif

#endif
