#ifndef TEXT_H
#define TEXT_H

#include <stddef.h>

struct text {
    char *bytes;
    size_t length;
};

/* Appends count spaces. The bytes may move. */
void text_add_spaces(struct text *t, size_t count);

/* Appends a column of the given width that begins with word, which must fit. */
void layout_column(struct text *line, size_t width, const char *word);

#endif
