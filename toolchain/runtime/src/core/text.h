/* Output for reports: no allocation, no stdio, little stack. */
#ifndef AEGIS_TEXT_H
#define AEGIS_TEXT_H

#include "system.h"

#pragma GCC visibility push(hidden)

struct text {
    word length;
    char bytes[400];
};

/* text.c. The format knows %s, %u and %x (both take a word), and %p for a struct place pointer. */
void __aegis_print(struct text *text, const char *format, ...);
void __aegis_flush(struct text *text);

/* symbols.c */
/* Prints a line of a backtrace, unless it would be the first and is the runtime's own. */
bool __aegis_print_frame(struct text *text, word pc, unsigned number);
/* Prints " `name`, defined at file:line", or as much as is known. */
void __aegis_print_global(struct text *text, word address, bool thread_local);

#pragma GCC visibility pop

#endif
