/* Reads the records of places in the user's source, in both forms that aegis_abi.h describes. */
#ifndef AEGIS_SITES_H
#define AEGIS_SITES_H

#include "base.h"

#pragma GCC visibility push(hidden)

/* Unpacked from an aegis_site or an aegis_local. */
struct place {
    const char *file, *function, *object;
    unsigned line;
};
struct place __aegis_place(const void *record);
/* Whether such a record is still mapped. Its library may have been unloaded. */
bool __aegis_is_readable(const void *record);

/* The rest of a site. A null one has no flags. */
struct access {
    unsigned flags, delta, size;
    const aegis_site *next; /* if flags has AEGIS_SITE_MORE */
};
struct access __aegis_access(const aegis_site *site);

#pragma GCC visibility pop

#endif
