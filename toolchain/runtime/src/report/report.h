/* Describes a violation and decides what happens next. Everything here is async-signal-safe. */
#ifndef AEGIS_REPORT_H
#define AEGIS_REPORT_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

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

/* Returns only if the program is to carry on. */
void __aegis_report(const struct fault *fault);
bool __aegis_already_logged(const aegis_site *site);
aegis_handler __aegis_swap_handler(aegis_handler next);

/* See __aegis_freeing. */
struct freeing {
    const aegis_site *site;
    word address;
};
extern THREAD_LOCAL struct freeing __aegis_pending_free;

/* The site of the protected call that is freeing this block, or null. */
static inline const aegis_site *take_freeing_site(word block) {
    bool pending = __aegis_pending_free.address == block;
    __aegis_pending_free.address = 0;
    return pending ? __aegis_pending_free.site : NULL;
}

#pragma GCC visibility pop

#endif
