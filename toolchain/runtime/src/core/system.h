/* System calls made directly, so that a program's own or wrapped mmap or write never sees the
 * runtime's. They keep errno and return a negated error number. */
#ifndef AEGIS_SYSTEM_H
#define AEGIS_SYSTEM_H

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "core.h"

static inline NOINLINE long system_call(long number, word a, word b, word c, word d, word e, word f) {
    int saved = errno;
    long result = syscall(number, a, b, c, d, e, f);
    if (result == -1) result = -errno;
    errno = saved;
    return result;
}

#define SYSTEM_(number, a, b, c, d, e, f, ...)                                                                        \
    system_call(number, (word)(a), (word)(b), (word)(c), (word)(d), (word)(e), (word)(f))
#define SYSTEM(name, ...) SYSTEM_(SYS_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)

static inline bool failed(long result) { return (word)result > (word)-4096; }

static inline long open_file(const char *path) { return SYSTEM(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC); }

static inline long map_file(word address, word size, int protection, int flags, int descriptor) {
#ifdef SYS_mmap2
    return SYSTEM(mmap2, address, size, protection, flags, descriptor);
#else
    return SYSTEM(mmap, address, size, protection, flags, descriptor);
#endif
}

static inline long map_memory(word address, word size, int flags) {
    return map_file(address, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1);
}

/* Zeroed memory for a table that may stay mostly untouched, or null. */
static inline void *map_table(word size) {
    long result = map_memory(0, size, MAP_NORESERVE);
    return failed(result) ? NULL : (void *)result;
}

/* Copies memory that may be unmapped or protected. thread is the caller's. */
static inline bool peek_as(long thread, void *to, word from, word size) {
    word local[2] = {(word)to, size}, remote[2] = {from, size};
    long copied = SYSTEM(process_vm_readv, thread, local, 1, remote, 1);
    if (copied != -ENOSYS && copied != -EPERM) return copied == (long)size;
    word start = from & -(word)getpagesize();
    if (failed(SYSTEM(msync, start, from + size - start, MS_ASYNC))) return false;
    for (word i = 0; i < size; i++) ((char *)to)[i] = ((const volatile char *)from)[i];
    return true;
}

static inline bool peek(void *to, word from, word size) { return peek_as(SYSTEM(gettid, 0), to, from, size); }

#endif
