/* For a link that has no table of globals. */
#include "../map/globals.h"

const struct global_table __aegis_globals = {.version = 1};
