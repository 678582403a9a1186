/* What follows a violation, and the weak functions by which firmware can change it. */
#include "bare.h"

/* The C library's way to a console, if the project has given it one. */
__attribute__((weak, visibility("default"))) int _write(int file, const void *bytes, size_t length);

__attribute__((weak)) void aegis_print(const char *text) {
    for (; _write && *text; text++) _write(2, text, 1);
}

__attribute__((weak)) void aegis_abort(void) {}

__attribute__((weak)) enum aegis_action aegis_on_violation(const struct aegis_violation *violation) {
    (void)violation;
    return AEGIS_DEFAULT;
}

void __aegis_print_hex(word number) {
    char text[2 * sizeof number + 1], *digit = text + 2 * sizeof number;
    *digit = 0;
    do {
        word value = number % 16;
        *--digit = (char)('0' + (value < 10 ? value : value + 'a' - '9' - 1));
        number /= 16;
    } while (digit != text);
    aegis_print(text);
}

enum aegis_action __aegis_react(struct aegis_violation *v, unsigned flags) {
    if (!(flags & (AEGIS_SITE_TRAP | DESCRIBED))) {
        aegis_print("aegis: violation at site 0x");
        __aegis_print_hex(v->site);
        aegis_print("\n");
    }
    enum aegis_action action = aegis_on_violation(v);
    return action ? action : flags & AEGIS_SITE_LOG ? AEGIS_CONTINUE : flags & AEGIS_SITE_TRAP ? AEGIS_TRAP : AEGIS_ABORT;
}

void __aegis_end(enum aegis_action action) {
    if (action != AEGIS_TRAP) aegis_abort();
    __builtin_trap();
}

INLINE __attribute__((noreturn)) void stop(word after_call, unsigned flags) {
    struct aegis_violation v;
    clear(&v, sizeof v);
    v.file = v.function = "";
    v.site = (after_call & ~(word)1) - 1;
    __aegis_end(__aegis_react(&v, flags));
}

void __aegis_stop(void) { stop((word)__builtin_return_address(0), 0); }
void __aegis_stop_quietly(void) { stop((word)__builtin_return_address(0), AEGIS_SITE_TRAP); }
