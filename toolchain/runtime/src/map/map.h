/* The one map of memory: which object holds an address? Sources tell it that objects begin and end.
 * Look-ups take no lock, keep errno and the vector registers, and are safe in a signal handler. */
#ifndef AEGIS_MAP_H
#define AEGIS_MAP_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

/* Libraries of other releases see these values. */
enum storage {
    NOWHERE,
    NULL_OBJECT,
    HEAP,
    FREED,
    STACK,
    GLOBAL,
    THREAD,
    /* From here on, bounds may take in more than one object. */
    FRAME,        /* the locals of a function that does not list them */
    IMAGE_DATA,   /* a symbol or section of an image without a table of globals */
    MAPPING,
    ARGUMENT
};

struct object {
    aegis_bounds bounds;
    enum storage storage;
};

/* What an access is for. A scan is a string function of the C library's that has met the end of its bounds. */
enum use { USE_READ, USE_WRITE, USE_SCAN };

/* A smaller object holds no stack. */
enum { LEAST_STACK = 16 << 10 };

#define NO_OBJECT ((struct object){UNKNOWN, NOWHERE})

/* The object that address lies in, strays aside. The second is for one that is not in Aegis's own heap. */
struct object __aegis_object_at(word address);
struct object __aegis_object_outside(word address);

#pragma GCC visibility pop

#endif
