/* What follows a violation, and the weak functions by which firmware can change it. */
#include "tell.h"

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

/* What __aegis_halt calls must take no stack either, so each of these two fits in four registers. */

void __aegis_begin_report(enum aegis_kind kind, word site, word caller) {
    volatile struct aegis_violation *v = &violation;
    v->kind = kind, v->site = site, v->caller = (const void *)caller;
    v->file = "", v->function = "";
    v->line = 0, v->is_write = 0, v->address = 0, v->length = 0, v->object = 0, v->object_size = 0;
}

const char *__aegis_hex(word number, char last) {
    enum { DIGITS = 2 * sizeof number };
    static _Alignas(DIGITS) char text[DIGITS + 2];
    char *digit = (char *)opaque((word)text + DIGITS);
    digit[0] = last, digit[1] = 0;
    do {
        word value = opaque(number % 16 + '0');
        if (value > '9') value = opaque(value) + 'a' - '9' - 1;
        *--digit = (char)value, number /= 16;
    } while ((digit = (char *)opaque((word)digit)), (word)digit % DIGITS);
    return digit;
}

#ifdef __riscv
/* The same as below, since for RISC-V clang saves registers even in a function that does not return. */
__attribute__((naked)) void __aegis_halt(unsigned flags) {
    __asm__(".cfi_undefined ra\n"
            "andi s0, a0, %0; call __aegis_keep_crash; bnez s0, 1f\n"
            "lla a0, %1; call aegis_print\n"
            ".if %4 == 8; ld a0, %2; .else; lw a0, %2; .endif; li a1, 10; call __aegis_hex; call aegis_print\n"
            "1: lla a0, __aegis_violation; call aegis_on_violation\n"
            "bnez a0, 2f; bnez s0, 3f\n"
            "2: addi a0, a0, -%3; beqz a0, 3f; call aegis_abort\n"
            "3: unimp" : : "i"(AEGIS_SITE_TRAP), "i"(BY_NUMBER), "i"(&violation.site), "i"(AEGIS_TRAP), "i"(sizeof(word)));
}
#else
void __aegis_halt(unsigned flags) {
    enum aegis_action action = tell(flags & AEGIS_SITE_TRAP);
    if (action ? action != AEGIS_TRAP : !(flags & AEGIS_SITE_TRAP)) aegis_abort();
    __builtin_trap();
}
#endif
