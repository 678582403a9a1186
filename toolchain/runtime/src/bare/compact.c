/* Where a failed check of compact mode goes. */
#include "bare.h"

INLINE __attribute__((noreturn)) void stop(word caller, unsigned flags) {
    __aegis_begin_report(AEGIS_OUT_OF_BOUNDS, (caller & ~(word)1) - 1, caller);
    __aegis_react(flags | FATAL);
    __builtin_unreachable();
}

void __aegis_stop(void) { stop((word)__builtin_return_address(0), 0); }
void __aegis_stop_quietly(void) { stop((word)__builtin_return_address(0), AEGIS_SITE_TRAP); }
