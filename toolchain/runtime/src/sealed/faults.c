/* Reports. They go through the runtime's, but whatever a handler answers, the program does not go on. */
#include "sealed.h"

static __attribute__((noreturn)) void report(struct fault fault) {
    __aegis_sealed_end_loans();
    __aegis_report(&fault);
    abort();
}

void __aegis_sealed_stop(aegis_where site, const char *what) {
    report((struct fault){.kind = AEGIS_UNDEFINED, .site = site, .detail = what});
}

void __aegis_sealed_fault(aegis_where site, int fault) {
    switch (fault) {
    case AEGIS_FAULT_CALL: __aegis_sealed_stop(site, "call through a pointer that is not to a function");
    case AEGIS_FAULT_SIGNATURE: __aegis_sealed_stop(site, "call of a function with the wrong signature");
    case AEGIS_FAULT_ALIGNMENT: __aegis_sealed_stop(site, "misaligned atomic access");
    case AEGIS_FAULT_EXHAUSTED: __aegis_sealed_stop(site, "stack exhausted");
    }
    __aegis_sealed_end_loans();
    __aegis_fault(site, fault);
}

static bool is_on_stack(handle h) { return kind_of(h.key) == AEGIS_STACK || kind_of(h.key) == AEGIS_LOAN; }

void __aegis_sealed_denied(aegis_where site, handle h, word n, int write) {
    struct fault fault = {.kind = AEGIS_OUT_OF_BOUNDS, .site = site, .address = (word)h.at, .length = n,
                          .bounds = {h.base, h.size}, .write = write, .on_stack = is_on_stack(h)};
    if (!h.segment && fault.address >= NULL_PAGE) __aegis_sealed_stop(site, "access through a pointer that is no handle");
    if (kind_of(h.key) == AEGIS_OPAQUE) __aegis_sealed_stop(site, "access to native memory whose bounds are unknown");
    if (h.segment && !aegis_is_alive(h)) fault.kind = is_on_stack(h) ? AEGIS_USE_AFTER_RETURN : AEGIS_USE_AFTER_FREE;
    else if (!aegis_outside(h, n)) __aegis_sealed_stop(site, "write to read-only data");
    report(fault);
}

void __aegis_sealed_bad_free(aegis_where site, handle h) {
    bool again = kind_of(h.key) == AEGIS_HEAP && !aegis_is_alive(h);
    report((struct fault){.kind = again ? AEGIS_DOUBLE_FREE : AEGIS_INVALID_FREE, .site = site, .address = (word)h.at,
                          .bounds = {h.base, h.size}, .on_stack = is_on_stack(h)});
}
