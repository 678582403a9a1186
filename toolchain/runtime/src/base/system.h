/* System calls made directly, so that neither a program's own mmap or write nor the shims see the
 * runtime's. They keep errno and return a negated error number. */
#ifndef AEGIS_SYSTEM_H
#define AEGIS_SYSTEM_H

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "filter.h"

static inline NOINLINE long system_call(long number, word a, word b, word c, word d, word e, word f) {
#if defined __x86_64__
    register word r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9) : "rcx", "r11", "memory");
    return number;
#elif defined __i386__
    word rest[] = {(word)number, f};
    __asm__ volatile("push %%ebp; mov 4(%%eax), %%ebp; mov (%%eax), %%eax; int $0x80; pop %%ebp"
                     : "=a"(number) : "a"(rest), "b"(a), "c"(b), "d"(c), "S"(d), "D"(e) : "memory");
    return number;
#elif defined __aarch64__ || defined __arm__ || defined __riscv
#if defined __aarch64__
#define ARGUMENT(n) __asm__("x" #n)
#define TRAP "mov x8, %1; svc 0", "x8"
#elif defined __arm__ /* r7 may be the frame pointer */
#define ARGUMENT(n) __asm__("r" #n)
#define TRAP "mov ip, r7; mov r7, %1; svc 0; mov r7, ip", "ip"
#else
#define ARGUMENT(n) __asm__("a" #n)
#define TRAP "mv a7, %1; ecall", "a7"
#endif
    register word r0 ARGUMENT(0) = a, r1 ARGUMENT(1) = b, r2 ARGUMENT(2) = c, r3 ARGUMENT(3) = d, r4 ARGUMENT(4) = e,
                     r5 ARGUMENT(5) = f;
#define ENTER_(code, clobber) \
    __asm__ volatile(code : "+r"(r0) : "r"(number), "r"(r1), "r"(r2), "r"(r3), "r"(r4), "r"(r5) : clobber, "memory")
#define ENTER(how) ENTER_(how)
    ENTER(TRAP);
    return (long)r0;
#else
#define SYSTEM_CALLS_USE_LIBC
    int saved = errno;
    long result = syscall(number, a, b, c, d, e, f);
    if (result == -1) result = -errno;
    errno = saved;
    return result;
#endif
}

#define SYSTEM_(number, a, b, c, d, e, f, ...)                                                                        \
    system_call(number, (word)(a), (word)(b), (word)(c), (word)(d), (word)(e), (word)(f))
#define SYSTEM(name, ...) SYSTEM_(SYS_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)

/* For a call that the runtime can do without. One that the program's filter would not allow fails with EPERM, and is not made. */
static inline NOINLINE long call_if_allowed(long number, const word *a) {
    return __aegis_allows(number, a) ? system_call(number, a[0], a[1], a[2], a[3], a[4], a[5]) : -EPERM;
}

#define WORDS(a, b, c, d, e, f, ...) (const word[]){(word)(a), (word)(b), (word)(c), (word)(d), (word)(e), (word)(f)}
#define IF_ALLOWED(name, ...) call_if_allowed(SYS_##name, WORDS(__VA_ARGS__, 0, 0, 0, 0, 0, 0))
#define ALLOWS(name, ...) __aegis_allows(SYS_##name, WORDS(__VA_ARGS__, 0, 0, 0, 0, 0, 0))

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

static inline bool may_map_table(word size) {
#ifdef SYS_mmap2
    return ALLOWS(mmap2, 0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
#else
    return ALLOWS(mmap, 0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
#endif
}

/* Whether mappings may count toward a limit, even if they are never touched. */
static inline bool is_memory_limited(void) {
    uint64_t space[2], data[2];
    return failed(SYSTEM(prlimit64, 0, RLIMIT_AS, NULL, space)) || failed(SYSTEM(prlimit64, 0, RLIMIT_DATA, NULL, data)) ||
           (space[0] & data[0]) != UINT64_MAX;
}

enum { WAIT_PRIVATE = 128 }; /* on ARM, the kernel's header redefines __UINTPTR_TYPE__ */

/* A wait on a futex begins by reading it, and this one ends at once whatever it finds. */
static inline bool is_readable(word page) {
    long result = SYSTEM(futex, page, WAIT_PRIVATE, 0x5bd1e995, ((long[]){0, 0}));
    return result == -EAGAIN || result == -ETIMEDOUT || result == -EINTR || result == 0;
}

/* Copies memory that may be unmapped or protected. thread is the caller's. */
static inline bool peek_as(long thread, void *to, word from, word size) {
    word local[2] = {(word)to, size}, remote[2] = {from, size};
    long copied = IF_ALLOWED(process_vm_readv, thread, local, 1, remote, 1);
    if (copied >= 0 || copied == -EFAULT) return copied == (long)size;
    word page = (word)getpagesize();
    for (word done = 0; done < size + from % page; done += page)
        if (!is_readable((from & -page) + done)) return false;
    for (word i = 0; i < size; i++) ((char *)to)[i] = ((const volatile char *)from)[i];
    return true;
}

static inline bool peek(void *to, word from, word size) { return peek_as(IF_ALLOWED(gettid, 0), to, from, size); }
/* Whether a sandbox leaves it a way. */
static inline bool may_peek(void) { return ALLOWS(futex, 0, WAIT_PRIVATE); }

/* Every signal that no instruction raises, the C library's for cancellation among them. */
#define ASYNCHRONOUS_SIGNALS \
    ~(uint64_t)(1u << (SIGSEGV - 1) | 1u << (SIGBUS - 1) | 1u << (SIGILL - 1) | 1u << (SIGFPE - 1) | 1u << (SIGTRAP - 1) | 1u << (SIGSYS - 1))

/* Returns the old mask. */
static inline uint64_t block_signals(void) {
    const uint64_t blocked = ASYNCHRONOUS_SIGNALS;
    uint64_t old = blocked;
    SYSTEM(rt_sigprocmask, SIG_BLOCK, &blocked, &old, sizeof old);
    return old;
}

static inline void restore_signals(uint64_t mask) { SYSTEM(rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask); }

#ifdef __GLIBC__
/* glibc's own is a static object that may lack the image's marks, such as IBT, and that needs the start files. */
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *image);
__attribute__((weak)) AEGIS_HIDDEN extern void *__dso_handle;
#define pthread_atfork(prepare, parent, child) __register_atfork(prepare, parent, child, &__dso_handle)
#endif

/* For a lock that is held briefly, and whose holder may be gone after fork or be the code that a signal interrupted. */
static inline bool lock_briefly(int *held) {
    enum { PATIENCE = 20000 };
    for (int tries = 0; tries < PATIENCE; tries++) {
        if (!LOAD(*held) && SWAP(*held, 0, 1)) return true;
        if (tries > 100) SYSTEM(sched_yield, 0);
    }
    return false;
}

#endif
