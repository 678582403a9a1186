/* Blocks of other allocators. One that is preloaded still serves its other functions, such as strdup. And a library
 * loaded with RTLD_DEEPBIND, or one that calls __libc_malloc, gets blocks from glibc's. Either may hand them to us. */
#include <malloc.h>

#include "heap.h"

static struct other_allocator other;

void __aegis_set_other_allocator(struct other_allocator preloaded) { other = preloaded; }

#ifdef __GLIBC__
__attribute__((weak)) extern void __libc_free(void *block);
__attribute__((weak)) extern void *__libc_realloc(void *block, size_t size);
__attribute__((weak)) extern struct mallinfo __libc_mallinfo(void);

/* Blocks go back to glibc, provided that it has made any. */
static void find_glibc(void) {
    if (!__libc_free || !__libc_realloc || !__libc_mallinfo) return;
    struct mallinfo info = __libc_mallinfo();
    if (info.arena || info.hblks) STORE(other.realloc, __libc_realloc), PUBLISH(other.free, __libc_free);
}
#else
static void find_glibc(void) {}
#endif

const struct other_allocator *__aegis_allocator_of(const void *block) {
    const struct page *page = page_at((word)block);
    if (page && page->state != PAGE_FOREIGN) return NULL;
    if (!ACQUIRE(other.free)) find_glibc();
    enum storage storage = ACQUIRE(other.free) ? __aegis_object_at((word)block).storage : NULL_OBJECT;
    return storage == NOWHERE || storage == HEAP || storage == MAPPING ? &other : NULL;
}
