/* What follows a violation, and the weak functions by which firmware can change it. */
#include "bare.h"

/* The C library's way to a console, if the project has given it one. */
__attribute__((weak, visibility("default"))) int _write(int file, const void *bytes, size_t length);

__attribute__((weak)) void aegis_print(const char *text) {
    for (; _write && *text; text++) _write(2, text, 1);
}

__attribute__((weak)) void aegis_abort(void) {}

__attribute__((weak)) enum aegis_action aegis_on_violation(const struct aegis_violation *v) {
    (void)v;
    return AEGIS_DEFAULT;
}

struct aegis_violation violation;

void __aegis_begin_report(enum aegis_kind kind, word site, word caller) {
    for (volatile word *cell = (word *)(&violation + 1); cell != (word *)&violation;) *--cell = 0;
    violation.kind = kind, violation.site = site, violation.caller = (const void *)caller;
    violation.file = violation.function = "";
}

void __aegis_print_hex(const char *before, word number) {
    static char text[2 * sizeof number + 1];
    aegis_print(before);
    char *digit = text + 2 * sizeof number;
    *digit = 0;
    do {
        word value = number % 16;
        *--digit = (char)('0' + (value < 10 ? value : value + 'a' - '9' - 1));
        number /= 16;
    } while (digit != text);
    aegis_print(text);
}

void __aegis_react(unsigned flags) {
    if (!(flags & (AEGIS_SITE_TRAP | DESCRIBED))) {
        __aegis_print_hex("aegis: violation at site 0x", violation.site);
        aegis_print("\n");
    }
    enum aegis_action action = aegis_on_violation(&violation);
    if (!action) action = flags & AEGIS_SITE_LOG ? AEGIS_CONTINUE : flags & AEGIS_SITE_TRAP ? AEGIS_TRAP : AEGIS_ABORT;
    if (action == AEGIS_CONTINUE && !(flags & FATAL)) return;
    if (action != AEGIS_TRAP) aegis_abort();
    __builtin_trap();
}
