/* Where a failed check of compact mode goes. The task at fault may have no stack to spare, and this takes none. */
#include "bare.h"

#ifdef __riscv
/* For RISC-V, clang saves registers even in a function that does not return. */
#define STOP(name, flags)                                                                          \
    __attribute__((naked)) void name(void) {                                                       \
        __asm__("li a0, %0; addi a1, ra, -1; mv a2, ra; .cfi_undefined ra; call __aegis_begin_report\n" \
                "li a0, %1; call __aegis_halt" : : "i"(AEGIS_OUT_OF_BOUNDS), "i"(flags));          \
    }
#else
#define STOP(name, flags)                                                                          \
    void name(void) {                                                                              \
        word caller = (word)__builtin_return_address(0);                                           \
        __aegis_begin_report(AEGIS_OUT_OF_BOUNDS, (caller & ~(word)1) - 1, caller);                \
        __aegis_halt(flags);                                                                       \
    }
#endif

STOP(__aegis_stop, 0)
STOP(__aegis_stop_quietly, AEGIS_SITE_TRAP)
