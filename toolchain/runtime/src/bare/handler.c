/* aegis_set_handler, for code that also runs on a host. It takes the place of aegis_on_violation. */
#include "bare.h"

static aegis_handler handler;

aegis_handler aegis_set_handler(aegis_handler next) {
    aegis_handler previous = handler;
    handler = next;
    return previous;
}

enum aegis_action aegis_on_violation(const struct aegis_violation *v) {
    return handler ? handler(v) : AEGIS_DEFAULT;
}
