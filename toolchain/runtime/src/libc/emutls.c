/* Storage for a program's thread-locals under -femulated-tls. The compiler's own library puts each one
 * somewhere inside a larger heap block. Here each is a whole block, and so has exact bounds. */
#if defined __linux__ && !defined AEGIS_LIBRARY
#include <dlfcn.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#pragma weak dladdr
#pragma weak dlopen
#pragma weak dlsym
#pragma weak pthread_key_create
#pragma weak pthread_setspecific

/* What the compiler makes for each variable. */
struct control {
    size_t size, alignment;
    size_t index; /* 0 before the first use. Ours count down from ~0, to be told from another library's. */
    const void *initial;
};

typedef void *getter(struct control *control);
__attribute__((weak, visibility("default"))) getter __emutls_get_address;

static _Thread_local struct {
    void **at;
    size_t count;
} copies;

static size_t issued;
static getter *foreign;
static pthread_key_t exit_key;
static bool has_exit_key;

static void free_copies(void *unused) {
    (void)unused;
    for (size_t i = 0; i < copies.count; i++) free(copies.at[i]);
    free(copies.at);
    copies.at = NULL, copies.count = 0;
}

__attribute__((constructor(101))) static void create_exit_key(void) {
    has_exit_key = pthread_key_create && pthread_key_create(&exit_key, free_copies) == 0;
}

/* All images that share a variable must get its storage from one place. Where the link has kept this
 * function from them, as a version script can, this returns the one that they call. */
static getter *foreign_getter(const struct control *control) {
    static const char name[] = "__emutls_get_address";
    Dl_info info;
    if (!dladdr || !dlopen || !dlsym || !dladdr(control, &info) || info.dli_saddr != control) return NULL;
    getter *found = (getter *)dlsym(RTLD_DEFAULT, name);
    void *library = found ? NULL : dlopen("libgcc_s.so.1", RTLD_NOW);
    if (library) found = (getter *)dlsym(library, name);
    return found == __emutls_get_address ? NULL : found;
}

static void *new_copy(const struct control *control) {
    size_t size = control->size, alignment = control->alignment;
    void *copy;
    if (posix_memalign(&copy, alignment < sizeof copy ? sizeof copy : alignment, size)) abort();
    return control->initial ? memcpy(copy, control->initial, size) : memset(copy, 0, size);
}

static void make_room(size_t slot) {
    size_t count = 2 * slot + 16;
    void **at = realloc(copies.at, count * sizeof *at);
    if (!at) abort();
    memset(at + copies.count, 0, (count - copies.count) * sizeof *at);
    copies.at = at, copies.count = count;
}

static __attribute__((noinline)) void *first_use(struct control *control) {
    size_t index = __atomic_load_n(&control->index, __ATOMIC_ACQUIRE);
    if (index == 0 || ~index >= __atomic_load_n(&issued, __ATOMIC_RELAXED)) {
        getter *other = index ? __atomic_load_n(&foreign, __ATOMIC_RELAXED) : NULL;
        if (other || (other = foreign_getter(control))) {
            __atomic_store_n(&foreign, other, __ATOMIC_RELAXED);
            return other(control);
        }
        size_t fresh = ~__atomic_fetch_add(&issued, 1, __ATOMIC_RELAXED);
        if (__atomic_compare_exchange_n(&control->index, &index, fresh, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE)) index = fresh;
    }
    size_t slot = ~index;
    if (slot >= copies.count) make_room(slot);
    if (has_exit_key) pthread_setspecific(exit_key, &copies);
    return copies.at[slot] = new_copy(control);
}

void *__emutls_get_address(struct control *control) {
    size_t slot = ~__atomic_load_n(&control->index, __ATOMIC_RELAXED);
    return slot < copies.count && copies.at[slot] ? copies.at[slot] : first_use(control);
}
#endif
