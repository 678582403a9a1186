#include "rows.h"

#define DESCRIBE(row, shape, name, call, size, count, block, alignment, signature, allocate, release, measure) \
    {name "\0" allocate "\0" release "\0" measure, call, size, count, block, alignment, signature},
const struct row __aegis_rows[FUNCTIONS] = {EACH_FUNCTION(DESCRIBE)};
