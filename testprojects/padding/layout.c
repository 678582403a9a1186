/* The bug of Git's CVE-2022-41903: the place of a padded column is kept in too narrow a type, so
 * after very wide columns it is negative. Git's type was int and needed gigabytes of padding;
 * this one needs 64 KB. */
#include "text.h"

#include <stdint.h>
#include <string.h>

void layout_column(struct text *line, size_t width, const char *word) {
    int16_t start = (int16_t)line->length;
    text_add_spaces(line, width);
    memcpy(line->bytes + start, word, strlen(word)); /* STOP */
}
