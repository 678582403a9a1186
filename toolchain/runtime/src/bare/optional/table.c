/* An empty table, for the link that finds out what the real one must hold. */
#include "../bare.h"

const struct table __aegis_globals = {0};
