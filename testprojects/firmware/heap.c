/* A first-fit allocator that never joins blocks. The policy leaves it unprotected. */
#include "firmware.h"

struct header {
    size_t size;
    struct header *next_free;
};

static struct header arena[128], *unused = arena, *free_list;

void *malloc(size_t size) {
    for (struct header **link = &free_list; *link; link = &(*link)->next_free) {
        struct header *found = *link;
        if (found->size < size) continue;
        *link = found->next_free;
        return found + 1;
    }
    size_t units = 2 + size / sizeof *unused;
    if (units > (size_t)(arena + sizeof arena / sizeof *arena - unused)) return NULL;
    struct header *fresh = unused;
    unused += units;
    fresh->size = size;
    return fresh + 1;
}

void free(void *block) {
    if (!block) return;
    struct header *freed = (struct header *)block - 1;
    freed->next_free = free_list;
    free_list = freed;
}
