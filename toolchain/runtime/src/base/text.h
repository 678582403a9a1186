/* Output for reports: no allocation, no stdio, little stack. */
#ifndef AEGIS_TEXT_H
#define AEGIS_TEXT_H

#include "sites.h"
#include "system.h"

#pragma GCC visibility push(hidden)

struct text {
    word length;
    char bytes[400];
};

/* The format knows %s, %u and %x (both take a word), and %p for a struct place pointer. */
void __aegis_print(struct text *text, const char *format, ...);
void __aegis_flush(struct text *text);

#pragma GCC visibility pop

#endif
