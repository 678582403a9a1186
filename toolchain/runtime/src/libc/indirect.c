/* Checks a call through a pointer whose target is a library function. */
#include <dlfcn.h>

#include "format.h"
#include "indirect.h"

static const struct target {
    void (*function)(void);
    const char *recent;
    uint16_t shape, rules;
} targets[] = {
#define TARGET(name, shape, rules, version) {IS_RECENT(version) ? 0 : target_##name, IS_RECENT(version) ? #name : 0, shape, rules},
#include "targets.h"
#undef TARGET
#undef RULES
};

#define EACH_TARGET(t) for (const struct target *t = targets; t < targets + sizeof targets / sizeof *targets; t++)

/* A set bit says that no target in this slot has a shape with this bit, so generated code need not
 * ask. A slot is filled in when first met; threads that race store the same value. */
unsigned char __aegis_libc_filter[AEGIS_LIBC_SLOTS];

/* The targets in each slot, as a list of indexes plus one, so that a pointer that shares a slot
 * with a library function costs a few comparisons rather than a search of the table. */
static uint16_t first[AEGIS_LIBC_SLOTS], following[sizeof targets / sizeof *targets];

static aegis_word looked_up[sizeof targets / sizeof *targets];

static aegis_word address_of(const struct target *t) { return t->recent ? looked_up[t - targets] : (aegis_word)t->function; }

static void fill_slot(aegis_word slot) {
    unsigned char clear = UINT8_MAX;
    uint16_t head = 0;
    EACH_TARGET(t) {
        if (!address_of(t) || AEGIS_LIBC_SLOT(address_of(t)) != slot) continue;
        clear &= ~AEGIS_LIBC_BIT(t->shape);
        __atomic_store_n(&following[t - targets], head, __ATOMIC_RELAXED);
        head = t - targets + 1;
    }
    if (head) __atomic_store_n(&first[slot], head, __ATOMIC_RELEASE);
    __atomic_store_n(&__aegis_libc_filter[slot], clear, __ATOMIC_RELAXED);
}

#ifdef __GLIBC__
#pragma weak dlerror
#pragma weak dlsym

__attribute__((weak)) void (*const *__aegis_libc_recent)(void);

static aegis_word look_up(const char *name) {
    void *function = dlsym && dlerror ? dlsym(RTLD_DEFAULT, name) : 0;
    if (!function && dlerror) dlerror(); /* or the program would find our error there */
    return (aegis_word)function;
}

__attribute__((constructor(101))) static void look_up_recent(void) {
    EACH_TARGET(t) {
        if (!t->recent) continue;
        looked_up[t - targets] = __aegis_libc_recent ? (aegis_word)__aegis_libc_recent[t - targets] : look_up(t->recent);
        if (address_of(t)) fill_slot(AEGIS_LIBC_SLOT(address_of(t)));
    }
}
#endif

static const struct target *find_target(aegis_word address, int shape) {
    aegis_word slot = AEGIS_LIBC_SLOT(address);
    if (!__atomic_load_n(&first[slot], __ATOMIC_ACQUIRE)) fill_slot(slot);
    for (unsigned i = __atomic_load_n(&first[slot], __ATOMIC_ACQUIRE); i; i = following[i - 1])
        if (address_of(&targets[i - 1]) == address && targets[i - 1].shape == shape) return &targets[i - 1];
    return 0;
}

static aegis_word apply(const aegis_site *site, int rules, const aegis_span *a, int total, aegis_word list) {
    switch (rules) {
#define TARGET(...)
#define RULES(number, ...) case number: __VA_ARGS__ break;
#include "targets.h"
    }
    return AEGIS_LIBC_PROCEED;
}

aegis_word __aegis_libc_indirect(const aegis_site *site, aegis_word target, int shape, const aegis_span *arguments,
                                 int total, ...) {
    const struct target *found = find_target(target, shape);
    if (!found) return AEGIS_LIBC_PROCEED;
    aegis_span whole[total];
    for (int i = 0; i < total; i++) {
        aegis_span given = arguments[i];
        whole[i] = has_bounds(given) ? given : span_at(given.address, __aegis_recover(given.address, 0));
    }
    va_list list;
    va_start(list, total);
    aegis_word passed = BY_REFERENCE ? (aegis_word)&list : *(const loose_word *)&list;
    aegis_word result = apply(site, found->rules, whole, total, passed);
    va_end(list);
    return result;
}
