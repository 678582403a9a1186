/* Every file of a shared library's runtime begins with this.
 *
 * glibc 2.34 gave these functions a new version when they moved into libc.so.6, and one reference to it, even a weak one,
 * keeps a library from loading on an older system. So we ask for the version that they had before. They are weak, since
 * there they live in libraries that may not be loaded. A program needs 2.34 anyway, for its start. */
#include <features.h>

#if defined __GLIBC__ && !defined AEGIS_WITHOUT_LIBC
#if __GLIBC_PREREQ(2, 34)

#if defined __x86_64__ && defined __LP64__
#define OLD_VERSION(x86_64, i386) x86_64
#elif defined __i386__
#define OLD_VERSION(x86_64, i386) i386
#elif defined __aarch64__
#define OLD_VERSION(...) "2.17"
#elif defined __arm__
#define OLD_VERSION(...) "2.4"
#elif defined __riscv && __riscv_xlen == 64
#define OLD_VERSION(...) "2.27"
#endif

#ifdef OLD_VERSION
#define MOVED(name, ...) __asm__(".weak " #name "\n.symver " #name ", " #name "@GLIBC_" OLD_VERSION(__VA_ARGS__));
MOVED(dladdr, "2.2.5", "2.0")
MOVED(dlerror, "2.2.5", "2.0")
MOVED(dlopen, "2.2.5", "2.1")
MOVED(dlsym, "2.2.5", "2.0")
MOVED(pthread_key_create, "2.2.5", "2.0")
MOVED(pthread_key_delete, "2.2.5", "2.0")
MOVED(pthread_setspecific, "2.2.5", "2.0")
MOVED(__pthread_register_cancel, "2.3.3", "2.3.3")
MOVED(__pthread_unregister_cancel, "2.3.3", "2.3.3")
MOVED(__pthread_unwind_next, "2.3.3", "2.3.3")
#endif

#endif
#endif
