/* Every way of making a heap block gives exact bounds, and a bad free is reported. */
#define _GNU_SOURCE
#include <malloc.h>
#include <string.h>

#include "probe.h"

static void *made(int way, size_t size) {
    void *block = NULL;
    switch (way) {
    case 0: return malloc(size);
    case 1: return probe_malloc(size);
    case 2: return calloc(size, 1);
    case 3: return realloc(malloc(size / 2 + 1), size);
    case 4: return realloc(malloc(size + 9), size);
    case 5: return memalign(64, size);
    case 6: return posix_memalign(&block, 32, size) ? NULL : block;
    }
    char *text = memset(calloc(size, 1), 'a', size - 1), *copy = strdup(text);
    free(text);
    return copy;
}

int main(int argc, char **argv) {
    static const size_t sizes[] = {1, 8, 16, 24, 32, 40, 255, 256, 1000, 4096, 16384, 200000};
    for (int way = 0; way < 8; way++) {
        for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
            char *blocks[3];
            for (int j = 0; j < 3; j++) blocks[j] = made(way, sizes[i]);
            for (int j = 0; j < 3; j++) EXPECT(IS_EXACTLY(blocks[j], sizes[i]));
            for (int j = 0; j < 3 && !getenv("UNSEEN_NEIGHBOURS"); j++) EXPECT(probe_read(blocks[j], -1) == OUT_OF_BOUNDS);
            for (int j = 0; j < 3; j++) EXPECT(!probe_free(blocks[j]));
        }
    }
    char *block = malloc(21), local[32];
    size_t usable = malloc_usable_size(block);
    EXPECT(usable >= 21 && IS_EXACTLY(block, usable) && !probe_rebase(10));
    if (getenv("SANITIZED")) return free(block), 0;
    EXPECT(probe_free(block + 8) == INVALID_FREE && probe_free(local) == INVALID_FREE);
    EXPECT(!probe_free(block) && probe_free(block) == DOUBLE_FREE);
    block = malloc(5000);
    EXPECT(!probe_free(block) && probe_free(block) == DOUBLE_FREE);
    EXPECT(probe_coverage(HEAP) >= PARTLY_BOUNDED);
    return 0;
}
