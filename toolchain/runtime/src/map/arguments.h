/* The strings of argv and the environment, which the kernel lays end to end at the top of the first stack. */
#ifndef AEGIS_ARGUMENTS_H
#define AEGIS_ARGUMENTS_H

#include "map.h"

#pragma GCC visibility push(hidden)

/* argv is what glibc passes to a constructor. */
void __aegis_start_arguments(char **argv);
bool __aegis_knows_arguments(void);
aegis_bounds __aegis_find_argument(word address);
/* The bounds that hold for an access that has left its string. A process title is written across all of them,
 * and its room is measured by stepping from one string to the next with strlen. */
aegis_bounds __aegis_recheck_argument(aegis_bounds bounds, word address, enum use use);

#pragma GCC visibility pop

#endif
