#include "names.h"

enum { NAME_BITS = 10 };

/* Threads may tear a record. It then matches nothing, or puts a wrong name in a report. */
static struct name {
    word base, size;
    const char *text;
} names[1 << NAME_BITS];

INLINE struct name *place_for(word base, word size) { return &names[hash_word(base + size, NAME_BITS)]; }

/* Threads that use one struct only read its record. */
void __aegis_record_name(word base, word size, const char *text) {
    struct name *name = place_for(base, size);
    if (LOAD(name->base) == base && LOAD(name->size) == size && LOAD(name->text) == text) return;
    STORE(name->base, base), STORE(name->size, size), STORE(name->text, text);
}

const char *__aegis_name_of(aegis_bounds bounds) {
    const struct name *name = place_for(bounds.base, bounds.size);
    return LOAD(name->base) == bounds.base && LOAD(name->size) == bounds.size ? LOAD(name->text) : NULL;
}
