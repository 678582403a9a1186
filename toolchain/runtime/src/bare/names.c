/* The last bounds that were narrowed on purpose, for reports. It is linked only if some file narrows. */
#include "bare.h"

static struct name {
    word base, size;
    const char *text;
} names[4];

INLINE struct name *place_for(word base) { return &names[(base >> 2 ^ base >> 4 ^ base >> 6) % COUNT(names)]; }

/* Protected objects call this before they narrow a handle to a member or a counted field. */
AEGIS_HIDDEN void __aegis_name_bounds(word base, word size, const char *text) {
    struct name *name = place_for(base);
    name->base = base, name->size = size, name->text = text;
}

const char *__aegis_name_of(word base, word size) {
    const struct name *name = place_for(base);
    return name->base == base && name->size == size ? name->text : 0;
}
