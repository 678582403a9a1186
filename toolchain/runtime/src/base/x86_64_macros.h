/* Assembler macros for routines that keep every register. */
#include <cpuid.h>

#include "base.h"

/* Whether there is more vector state than fxsave knows. cpuid is slow under a hypervisor. */
__attribute__((used)) static int has_xsave(void) {
    static int answer = -1;
    unsigned a, b, c, d;
    if (LOAD(answer) < 0) {
        __cpuid(1, a, b, c, d);
        STORE(answer, (c & bit_OSXSAVE) != 0);
    }
    return LOAD(answer);
}

/* Arguments are pushed, the last first, and the entry pops them. An outlined caller lies outside its
 * function and has no unwind information, so the entry tells the unwinder that it returns to where
 * the jump after the call goes. */
__asm__(".macro begin name\n"
        ".section .text.\\name, \"ax\", @progbits\n"
        ".globl \\name; .hidden \\name; .type \\name, @function; .p2align 4\n"
        "\\name: .cfi_startproc\n"
        ".endm\n"

        ".macro end name\n"
        ".cfi_endproc; .size \\name, . - \\name\n"
        ".endm\n"

        ".macro vectors extended, plain\n"
        "call has_xsave; test %eax, %eax; jz 1f\n"
        "mov $0xe7, %eax; xor %edx, %edx; \\extended (%rsp); jmp 2f\n" /* x87, SSE, AVX and AVX-512 */
        "1: \\plain (%rsp); 2:\n"
        ".endm\n"

        ".macro save_vectors\n"
        "sub $2752, %rsp; and $-64, %rsp\n"
        ".irp at, 512, 520, 528, 536, 544, 552, 560, 568; movq $0, \\at(%rsp); .endr\n"
        "vectors xsave, fxsave\n"
        ".endm\n"

        ".macro entry name, words, target, outlined=1, saves=0, relative=0\n"
        "begin \\name\n"
        ".cfi_def_cfa_offset 8 + 8 * \\words; .cfi_offset %rip, -8 - 8 * \\words\n"
        "push %rbp; .cfi_adjust_cfa_offset 8; .cfi_offset %rbp, -16 - 8 * \\words\n"
        "mov %rsp, %rbp; .cfi_def_cfa_register %rbp\n"
        ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11; push %\\r; .endr\n"
        ".if \\outlined\n"
        "mov 8(%rbp), %rax; movslq 1(%rax), %rcx; lea 5(%rax, %rcx), %rax\n"
        "push %rax; .cfi_offset %rip, -96 - 8 * \\words\n"
        ".endif\n"
        ".if \\saves; save_vectors; .else; and $-16, %rsp; .endif\n"
        ".if \\saves & \\outlined\n" /* a miss, with its site after the jump */
        "mov 8(%rbp), %rax; movslq 5(%rax), %rdi; lea 5(%rax, %rdi), %rdi\n"
        "mov 16(%rbp), %rsi\n"
        ".if \\words > 1; mov 24(%rbp), %rdx; mov 32(%rbp), %rcx; .endif\n"
        ".if \\words > 3; mov 40(%rbp), %r8; .endif\n"
        ".else\n"
        "mov 16(%rbp), %rdi; mov 24(%rbp), %rsi; mov 32(%rbp), %rdx\n"
        ".if \\words > 3; mov 40(%rbp), %rcx; .else; xor %ecx, %ecx; .endif\n"
        ".if \\words > 4; mov 48(%rbp), %r8; .endif\n"
        ".endif\n"
        ".if \\relative; add %rdx, %rsi; add %rcx, %rsi; .endif\n" /* the address came less base and size */
        "call \\target\n"
        ".if \\saves; vectors xrstor, fxrstor; .endif\n"
        "lea -72(%rbp), %rsp; .cfi_offset %rip, -8 - 8 * \\words\n"
        ".irp r, r11, r10, r9, r8, rdi, rsi, rdx, rcx, rax; pop %\\r; .endr\n"
        "pop %rbp; .cfi_def_cfa %rsp, 8 + 8 * \\words; .cfi_restore %rbp\n"
        "ret $8 * \\words\n"
        "end \\name\n"
        ".endm\n");
