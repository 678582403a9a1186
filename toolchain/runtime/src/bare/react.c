/* What follows a violation that the program may outlive. An image whose reports are all compact and final holds none of this. */
#include "tell.h"

void __aegis_react(unsigned flags) {
    enum aegis_action action = tell(flags & (AEGIS_SITE_TRAP | DESCRIBED));
    if (!action) action = flags & AEGIS_SITE_LOG ? AEGIS_CONTINUE : flags & AEGIS_SITE_TRAP ? AEGIS_TRAP : AEGIS_ABORT;
    if (action == AEGIS_CONTINUE && !(flags & FATAL)) return;
    if (action != AEGIS_TRAP) aegis_abort();
    __builtin_trap();
}

void __aegis_bad_free(unsigned flags) {
    if (__aegis_describe) __aegis_describe(0, 0, flags |= DESCRIBED);
    __aegis_react(flags);
}
