/* Bounds that were narrowed on purpose, as to a member, with the text that says so. A handle has no room for that,
 * and a check may fail far from where its bounds were set. A record lasts until another needs its place. */
#ifndef AEGIS_NAMES_H
#define AEGIS_NAMES_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

void __aegis_record_name(word base, word size, const char *name);
/* Null if these very bounds are not on record. The name's library may have been unloaded. */
const char *__aegis_name_of(aegis_bounds bounds);

#pragma GCC visibility pop

#endif
