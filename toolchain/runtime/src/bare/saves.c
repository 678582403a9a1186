/* The prologues and epilogues that the runtime's functions share on RV32. The psABI fixes their
 * frames: ra, s0, s1 and so on, downward from the caller's stack pointer, in steps of 16 bytes. */
#include "bare.h"

#if __riscv_xlen == 32 && !defined(__riscv_abi_rve)
#define FRAME(bytes, counts, registers)                                                            \
    __asm__(".pushsection .text.__aegis_save_" #bytes ",\"ax\"\n"                                  \
            NAMES("save", counts) "addi sp, sp, -" #bytes "\n" EACH("sw", bytes, registers) "jr t0\n" \
            NAMES("restore", counts) EACH("lw", bytes, registers) "addi sp, sp, " #bytes "\nret\n" \
            ".popsection")

#define NAMES(verb, counts)                                                                        \
    ".irp count, " counts "\n"                                                                     \
    ".globl __aegis_" verb "_\\count\n"                                                            \
    ".hidden __aegis_" verb "_\\count\n"                                                           \
    "__aegis_" verb "_\\count:\n"                                                                  \
    ".endr\n"

#define EACH(operation, bytes, registers)                                                          \
    ".set .Loffset, " #bytes "\n"                                                                  \
    ".irp register, " registers "\n"                                                               \
    ".set .Loffset, .Loffset - 4\n"                                                                \
    operation " \\register, .Loffset(sp)\n"                                                        \
    ".endr\n"

FRAME(16, "0, 1, 2, 3", "ra, s0, s1, s2");
FRAME(32, "4, 5, 6, 7", "ra, s0, s1, s2, s3, s4, s5, s6");
FRAME(48, "8, 9, 10, 11", "ra, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10");
FRAME(64, "12", "ra, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11");
#endif
