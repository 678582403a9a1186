/* The edges of the malloc family, as glibc documents them. */
#include <errno.h>
#include <malloc.h>
#include <unistd.h>

#include "expect.h"

#define FAILS(call) EXPECT((errno = 0, (call) == NULL && errno == ENOMEM))

int main(void) {
    volatile size_t huge = SIZE_MAX;
    size_t page = (size_t)getpagesize();
    char *block = strdup("kept"), *empty = malloc(0), *other = malloc(0);
    void *aligned = NULL;
    EXPECT(empty && other && empty != other && has_bounds(empty, empty, 0));
    for (size_t less = 0; less < 200000; less = less * 2 + 1) {
        FAILS(malloc(huge - less));
        FAILS(malloc(huge / 2 + 1 + less));
        FAILS(realloc(block, huge - less));
        FAILS(memalign(4096, huge - less));
        FAILS(pvalloc(huge - less));
    }
    FAILS(calloc(huge / 2 + 2, 2));
    FAILS(reallocarray(block, huge / 2 + 2, 2));
    EXPECT(strcmp(block, "kept") == 0 && has_bounds(block, block, 5));
    EXPECT(posix_memalign(&aligned, 24, 8) == EINVAL && posix_memalign(&aligned, 2, 8) == EINVAL && !aligned);
    EXPECT(posix_memalign(&aligned, 1 << 22, 0) == 0 && (uintptr_t)aligned % (1 << 22) == 0);
    EXPECT((uintptr_t)valloc(1) % page == 0 && malloc_usable_size(pvalloc(1)) == page);
    EXPECT((uintptr_t)memalign(48, 1) % 64 == 0 && malloc_usable_size(NULL) == 0);
    EXPECT(realloc(block, 0) == NULL);
    errno = EDOM;
    free(NULL);
    free(aligned);
    free(empty);
    free(malloc(100 << 20));
    EXPECT(errno == EDOM);

    /* Every byte of blocks of every small size, and some larger ones, leads back to its block. */
    for (size_t size = 0; size < 140000; size += size < 1100 ? 1 : size / 50) {
        char *blocks[12];
        for (int i = 0; i < 12; i++) blocks[i] = malloc(size);
        for (int i = 0; i < 12; i++)
            for (size_t at = 0; at <= size; at += at < 40 || size - at < 300 ? 1 : 255)
                EXPECT(has_bounds(blocks[i] + at, blocks[i], size));
        for (int i = 0; i < 12; i++) free(blocks[i]);
    }
}
