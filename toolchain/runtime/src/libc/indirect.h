/* Weak references to the library functions in targets.h, which pull nothing out of a static C library.
 * The includer defines TARGET to make a table of them. */
#include <stdint.h>

#if __SIZEOF_POINTER__ == 4
#define TIME64_TARGET TARGET
#else
#define TIME64_TARGET(...)
#endif

#define RULES(number, ...)
#define TARGET(name, ...) \
    __attribute__((weak, visibility("default"))) void target_##name(void) __asm__(#name);
#include "targets.h"
#undef TARGET

/* Even a weak reference makes an image demand the version of glibc that a function has. So one that is newer than
 * the image would need anyway is looked up by name, if the library has it. */
enum { ALWAYS = 99 };
#ifdef __GLIBC__
#if defined AEGIS_LIBRARY || !__GLIBC_PREREQ(2, 34)
enum { NEEDED_ANYWAY = 17 };
#else
enum { NEEDED_ANYWAY = 34 };
#endif
#define IS_RECENT(version) (version > NEEDED_ANYWAY && (version == ALWAYS || __GLIBC_PREREQ(2, version)))
#else
#define IS_RECENT(version) 0
#endif

/* The recent targets in their places, or null. A weak reference would not do, since gold relocates those in a PIE. */
__attribute__((visibility("hidden"))) extern void (*const *__aegis_libc_recent)(void);
