#include "vectors.h"

#if defined __x86_64__ && defined __LP64__
#include "x86_64_macros.h"

__asm__("begin __aegis_x86_keeping_vectors\n"
        "push %rbp; .cfi_adjust_cfa_offset 8; .cfi_offset %rbp, -16; mov %rsp, %rbp; .cfi_def_cfa_register %rbp\n"
        ".irp r, rdi, rsi, rdx, rcx, r8, r9; push %\\r; .endr\n"
        "save_vectors\n"
        "mov -8(%rbp), %rdi; mov -16(%rbp), %rsi; mov -24(%rbp), %rdx; mov -32(%rbp), %rcx; mov -40(%rbp), %r8; call *-48(%rbp)\n"
        "vectors xrstor, fxrstor\n"
        "leave; .cfi_def_cfa %rsp, 8; .cfi_restore %rbp; ret\n"
        "end __aegis_x86_keeping_vectors\n"
        ".text");
#endif
