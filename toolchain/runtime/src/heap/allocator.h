/* What the rest of the runtime may ask of the allocator. */
#ifndef AEGIS_ALLOCATOR_H
#define AEGIS_ALLOCATOR_H

#include "../map/pages.h"

#pragma GCC visibility push(hidden)

/* The allocator that a block goes back to if it is not ours. */
struct other_allocator {
    void (*free)(void *block);
    void *(*realloc)(void *block, size_t size);
    size_t (*usable_size)(void *block);
};

/* All null in an image without the allocator. A weak reference would not do, since gold relocates those in a PIE. */
extern const struct own_allocator {
    /* Must run before any library's constructor does, or as that library attaches.
     * Returns false if the program's own malloc has taken the place of ours. */
    bool (*start)(void);
    void (*pass_foreign_blocks_to)(struct other_allocator other);
    /* Lets look-ups in a page that is no longer diverted run inline again. */
    void (*restore_page)(word index);
    /* Has free and realloc tell of every block in a watched page. */
    void (*call_on_free)(void (*listener)(word block));
    /* safety: temporal. */
    void (*start_quarantine)(void);
    word (*new_local)(aegis_cell *cell, word size, word alignment);
    void (*free_local)(aegis_cell *cell);
    /* Has every allocation tell of its block, unless a second thread has allocated already. */
    void (*call_on_allocation)(void (*listener)(word block));
} __aegis_allocator;

#pragma GCC visibility pop

#endif
