/* Reads /proc/self/maps without allocating. */
#ifndef AEGIS_MAPS_H
#define AEGIS_MAPS_H

#include "system.h"

#pragma GCC visibility push(hidden)

struct maps {
    long file;
    word at, filled;
    char chunk[1024], line[400];
};

struct mapping {
    word start, end, offset;
    bool private_data, first_stack;
    const char *path; /* lasts until the next mapping is read; perhaps cut short */
};

bool __aegis_open_maps(struct maps *maps);
bool __aegis_next_mapping(struct maps *maps, struct mapping *mapping);
void __aegis_close_maps(struct maps *maps);

#pragma GCC visibility pop

#endif
