/* Composes reports: no allocation, no stdio, little stack. */
#ifndef AEGIS_TEXT_H
#define AEGIS_TEXT_H

#include "sites.h"

#pragma GCC visibility push(hidden)

struct text {
    char *bytes;
    word length, room;
    bool is_json; /* names are escaped for the inside of a JSON string */
};

/* Names are cut off before they reach this much of the room, which is kept for what ends a report. */
enum { TEXT_RESERVE = 1024 };
static inline bool is_nearly_full(const struct text *text) { return text->length + TEXT_RESERVE >= text->room; }

/* The format knows %u and %x, which take a word and may have a digit for their least width, and %p for a struct place
 * pointer. %s is a name, which is escaped, and %n is at most so many bytes of one: it takes the name, then a word. */
void __aegis_print(struct text *text, const char *format, ...);

#pragma GCC visibility pop

#endif
