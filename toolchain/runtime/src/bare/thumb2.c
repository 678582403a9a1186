/* Calls that keep every register but ip and lr, for code that is built for size. See aegis_bare_access.h. */
#include "bare.h"

#ifdef __thumb2__
/* r0 is the pointer, and r1 the slot. */
__attribute__((naked)) void __aegis_thumb_note(void) {
    __asm__("movw ip, :lower16:__aegis_state\n"
            "movt ip, :upper16:__aegis_state\n"
            "ldr ip, [ip]\n"
            "cmp ip, 0\n"
            "it eq\n"
            "bxeq lr\n"
            "push {r0-r4, lr}\n"
            "mov r0, r1\n"
            "ldr r1, [sp]\n"
            "bl __aegis_overwrite\n"
            "pop {r0-r4, pc}");
}

/* The same with the base in r2 and the size in r3. */
__attribute__((naked)) void __aegis_thumb_leave_to(void) {
    __asm__("sub ip, r0, r2\n"
            "cmp ip, r3\n"
            "bls __aegis_thumb_note\n"
            "push {r0-r4, lr}\n"
            "mov r1, r2\n"
            "mov r2, r3\n"
            "ldr r3, [sp, 4]\n"
            "bl __aegis_stray\n"
            "pop {r0-r4, pc}");
}
#endif
