/* Names for a report, read from the loaded files so that they cost a running program nothing. */
#ifndef AEGIS_SYMBOLS_H
#define AEGIS_SYMBOLS_H

#include "../base/text.h"
#include "../map/map.h"

#pragma GCC visibility push(hidden)

/* Prints a line of a backtrace, unless it would be the first and is the runtime's own. */
bool __aegis_print_frame(struct text *text, word pc, unsigned number);
/* Prints " `name`, defined at file:line", or as much as is known. */
void __aegis_print_global(struct text *text, word address, enum storage storage);

#pragma GCC visibility pop

#endif
