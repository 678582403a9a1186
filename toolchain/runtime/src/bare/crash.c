/* The record of a violation that outlasts a reset. internal/firmware/crash.go reads it too. */
#include "bare.h"

void __real___aegis_react(unsigned flags);

/* The link wraps this only for firmware that has a record. */
AEGIS_HIDDEN void __wrap___aegis_react(unsigned flags) {
    volatile struct aegis_crash *crash = &aegis_crash_record;
    crash->magic = AEGIS_CRASH_MAGIC;
    uint32_t sum = AEGIS_CRASH_MAGIC;
    sum += crash->kind = violation.kind;
    sum += crash->site = (uint32_t)violation.site;
    sum += crash->caller = (uint32_t)(word)violation.caller;
    sum += crash->address = (uint32_t)(word)violation.address;
    crash->check = sum;
    __real___aegis_react(flags);
}

int aegis_print_crash(void) {
    struct aegis_crash *c = &aegis_crash_record;
    if (c->magic != AEGIS_CRASH_MAGIC || c->check != c->magic + c->kind + c->site + c->caller + c->address) return 0;
    aegis_print("aegis: crash record");
    for (const uint32_t *field = (const uint32_t *)c; field != (const uint32_t *)(c + 1); field++) __aegis_print_hex(" ", *field);
    aegis_print("\n");
    c->magic = 0;
    return 1;
}
