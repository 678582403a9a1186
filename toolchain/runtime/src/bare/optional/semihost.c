/* Reports through the debugger or emulator. The link adds this only to an image that uses
 * semihosting already, since elsewhere a request would be a fault. */
#include "../bare.h"

enum { WRITE_STRING = 0x04, EXIT_WITH_STATUS = 0x20, APPLICATION_EXIT = 0x20026, ABORTED = 128 + 6 };

static void request(word operation, const void *argument) {
#ifdef __riscv
    register word first __asm__("a0") = operation;
    register const void *second __asm__("a1") = argument;
    /* The three instructions must be uncompressed and in one page. */
    __asm__ volatile(".p2align 4\n.option push\n.option norvc\nslli x0, x0, 31\nebreak\nsrai x0, x0, 7\n.option pop"
                     : "+r"(first) : "r"(second) : "memory");
#else
    register word first __asm__("r0") = operation;
    register const void *second __asm__("r1") = argument;
#if __ARM_ARCH_PROFILE == 'M'
    __asm__ volatile("bkpt 0xab" : "+r"(first) : "r"(second) : "memory");
#else
    __asm__ volatile("svc 0x123456" : "+r"(first) : "r"(second) : "lr", "memory");
#endif
#endif
}

__attribute__((weak)) void aegis_print(const char *text) { request(WRITE_STRING, text); }

__attribute__((weak)) void aegis_abort(void) {
    static const word status[] = {APPLICATION_EXIT, ABORTED};
    request(EXIT_WITH_STATUS, status);
}
