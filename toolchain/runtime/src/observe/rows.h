/* The table of functions, which internal/observed writes into functions.h. */
#ifndef AEGIS_ROWS_H
#define AEGIS_ROWS_H

#include "observer.h"

#pragma GCC visibility push(hidden)

struct row {
    const char *names; /* one after another, each with its terminator */
    unsigned char call, size, count, block, alignment, signature;
};

enum role { NAME, ALLOCATE, RELEASE, MEASURE }; /* the companions' may be empty */

static inline const char *name_in(const struct row *row, enum role role) {
    const char *name = row->names;
    for (unsigned skipped = 0; skipped < role; name++) skipped += !*name;
    return name;
}

static inline struct function function_from(const struct row *row, word real) {
    return (struct function){.real = (any_function *)real, .call = row->call, .size = row->size, .count = row->count,
                             .block = row->block, .alignment = row->alignment, .signature = row->signature, .heap = PROCESS_HEAP};
}

extern const struct row __aegis_rows[FUNCTIONS];

#pragma GCC visibility pop

#endif
