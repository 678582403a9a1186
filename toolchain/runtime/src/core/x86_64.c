/* The entries that aegis_x86_64.h calls from inside an asm statement. They keep every register, so
 * a check costs the code around it nothing. Only a miss saves the vector registers: the rest of the
 * core is compiled not to use them. */
#if defined __x86_64__ && defined __LP64__
#include <cpuid.h>

#include "pages.h"
#include "stack.h"
#include "x86_64_outside.h"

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

__attribute__((used)) static void store(word slot, word address, word base, word size) {
    if (address - base > size) __aegis_stray(address, base, size, slot);
    else __aegis_stored(slot, address, 0);
}

__attribute__((used)) static void miss_room(const aegis_site *site, const aegis_record *record) {
    __aegis_miss(site, record->address, record->base, record->size);
}

_Static_assert(AEGIS_PAGE_SHIFT == 16 && AEGIS_MAGIC_SHIFT == 35 && AEGIS_HEADER == 8 && AEGIS_LEAD == 7 &&
                   sizeof(aegis_page) == 16 && NULL_PAGE == 4096 && offsetof(aegis_record, room) == 24 &&
                   offsetof(struct freeing, address) == 8,
               "the assembly below repeats these");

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
        ".if \\saves\n"
        "sub $2752, %rsp; and $-64, %rsp\n"
        ".irp at, 512, 520, 528, 536, 544, 552, 560, 568; movq $0, \\at(%rsp); .endr\n"
        "vectors xsave, fxsave\n"
        ".else\n"
        "and $-16, %rsp\n"
        ".endif\n"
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
        "pop %rbp; .cfi_def_cfa %rsp, 8 + 8 * \\words\n"
        "ret $8 * \\words\n"
        "end \\name\n"
        ".endm\n"

        /* Only objects from earlier releases call __aegis_x86_miss and __aegis_x86_miss_room. */
        "entry __aegis_x86_miss, 3, __aegis_miss, saves=1, relative=1\n"
        "entry __aegis_x86_miss_here, 4, __aegis_miss, saves=1, outlined=0\n"
        "entry __aegis_x86_miss_range, 4, __aegis_miss_range, saves=1\n"
        "entry __aegis_x86_miss_room, 1, miss_room, saves=1\n"
        "entry __aegis_x86_miss_linked, 3, __aegis_miss_linked, saves=1\n"
        "entry __aegis_x86_link, 3, __aegis_link\n"
        "entry __aegis_x86_stray, 3, __aegis_stray\n"
        "entry __aegis_x86_store, 4, store\n"
        "entry __aegis_x86_stored, 3, __aegis_stored\n"

        /* From an address in rax and its slot in rdx, to a base in rax and a size in rdx. Uses rcx and r11. */
        "begin __aegis_x86_recover\n"
        "mov %rax, %rcx; shr $16, %rcx; sub __aegis_heap(%rip), %rcx; cmp __aegis_heap + 8(%rip), %rcx; jae 2f\n"
        "shl $4, %rcx; add __aegis_heap + 16(%rip), %rcx\n"
        "mov (%rcx), %r11; add %r11, %rax; jnc 1f\n"
        "mov 8(%rcx), %edx; imul %rdx, %rax; shr $35, %rax; imul 12(%rcx), %eax; sub %r11, %rax\n"
        "mov -1(%rax), %rdx; add $7, %rax; ret\n"
        "1: sub %r11, %rax; jmp 3f\n"
        "2: cmp $4096, %rax; jae 4f; cmpl $0, __aegis_slot_strays(%rip); jne 3f\n"
        "xor %eax, %eax; xor %edx, %edx; ret\n"
        "4: recover_outside\n"
        "3: push %rbp; .cfi_adjust_cfa_offset 8; .cfi_offset %rbp, -16\n"
        "mov %rsp, %rbp; .cfi_def_cfa_register %rbp\n"
        ".irp r, rsi, rdi, r8, r9, r10; push %\\r; .endr\n"
        "and $-16, %rsp; mov %rax, %rdi; mov %rdx, %rsi; call __aegis_recover; lea -40(%rbp), %rsp\n"
        ".irp r, r10, r9, r8, rdi, rsi; pop %\\r; .endr\n"
        "pop %rbp; .cfi_def_cfa %rsp, 8; ret\n"
        "end __aegis_x86_recover\n"
        ".text\n");

#include "x86_64_called.h"
#include "x86_64_near.h"
#include "x86_64_stub.h"
#endif
