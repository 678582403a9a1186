/* The steps that every report ends with. */
#include "bare.h"

/* Each file that calls this defines it, or the call would fetch crash.c from the archive. */
__attribute__((weak)) void __aegis_keep_crash(void) {}

#define BY_NUMBER "aegis: violation at site 0x"

/* Shows the violation to the firmware, and returns its handler's answer. */
INLINE enum aegis_action tell(bool is_quiet) {
    __aegis_keep_crash();
    if (!is_quiet) aegis_print(BY_NUMBER), aegis_print(__aegis_hex(violation.site, '\n'));
    return aegis_on_violation(&violation);
}
