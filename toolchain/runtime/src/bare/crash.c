/* The record of a violation that outlasts a reset. internal/firmware/crash.go reads it too. */
#include "bare.h"

/* The link asks for this name, which no other file defines, for firmware that has a record. */
AEGIS_HIDDEN void __aegis_has_crash_record(void) __attribute__((alias("__aegis_keep_crash")));

/* One word at a time needs so few registers that it takes no stack. */
INLINE uint32_t keep(uint32_t *field, uint32_t value, uint32_t sum) {
    *field = value, sum += value;
    __asm__ volatile("" : "+r"(sum) : : "memory");
    return sum;
}

void __aegis_keep_crash(void) {
    struct aegis_crash *crash = &aegis_crash_record;
    uint32_t sum = keep(&crash->magic, AEGIS_CRASH_MAGIC, 0);
    sum = keep(&crash->kind, violation.kind, sum);
    sum = keep(&crash->site, (uint32_t)violation.site, sum);
    sum = keep(&crash->caller, (uint32_t)(word)violation.caller, sum);
    crash->check = keep(&crash->address, (uint32_t)(word)violation.address, sum);
}

int aegis_print_crash(void) {
    struct aegis_crash *c = &aegis_crash_record;
    if (c->magic != AEGIS_CRASH_MAGIC || c->check != c->magic + c->kind + c->site + c->caller + c->address) return 0;
    aegis_print("aegis: crash record");
    for (const uint32_t *field = (const uint32_t *)c; field != (const uint32_t *)(c + 1); field++) print_hex(" ", *field, 0);
    aegis_print("\n");
    c->magic = 0;
    return 1;
}
