/* Growing text. It allocates the buffer that layout.c writes to. */
#include "text.h"

#include <stdlib.h>
#include <string.h>

void text_add_spaces(struct text *t, size_t count) {
    t->bytes = realloc(t->bytes, t->length + count + 1);
    if (!t->bytes)
        exit(EXIT_FAILURE);
    memset(t->bytes + t->length, ' ', count);
    t->length += count;
    t->bytes[t->length] = '\0';
}
