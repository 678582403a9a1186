#ifndef AEGIS_FAULT_H
#define AEGIS_FAULT_H

#include "../base/base.h"

/* Libraries of other releases pass this. */
struct fault {
    enum aegis_kind kind;
    const aegis_site *site;
    word address, length;
    aegis_bounds bounds;
    bool write;
    const char *detail; /* the library function, or for AEGIS_UNDEFINED what happened */
    bool on_stack;      /* the object is a stack object, wherever its bytes lie */
};

#endif
