/* The entries that aegis_x86_64.h calls from inside an asm statement. They keep every register, so
 * a check costs the code around it nothing. Only a miss saves the vector registers: the rest of the
 * runtime is compiled not to use them. */
#if defined __x86_64__ && defined __LP64__
#include "../base/sites.h"
#include "../base/vectors.h"
#include "../base/x86_64_macros.h"
#include "../map/answers.h"
#include "../map/globals.h"
#include "../map/pages.h"
#include "../map/pieces.h"
#include "../map/stack.h"
#include "../map/strays.h"
#include "../report/report.h"
#include "x86_64_macros.h"
#include "x86_64_outside.h"
#include "x86_64_pieces.h"

/* For a pointer that is about to be stored, or with a slot of 0 to leave. */
AEGIS_HIDDEN void __aegis_x86_stored_or_stray(word slot, word address, word base, word size) {
    if (address - base > size) __aegis_stray(address, base, size, slot);
    else if (LOAD(__aegis_slot_strays)) __aegis_stored(slot, address, 0);
}

_Static_assert(AEGIS_PAGE_SHIFT == 16 && AEGIS_MAGIC_SHIFT == 35 && AEGIS_HEADER == 8 && AEGIS_LEAD == 7 &&
                   sizeof(aegis_page) == 16 && NULL_PAGE == 4096 && offsetof(aegis_descriptor, remaining) == 24 &&
                   offsetof(struct freeing, address) == 8,
               "the assembly below repeats these");

__asm__("entry __aegis_x86_miss_here, 4, __aegis_miss, saves=1, outlined=0\n"

        /* From an aegis_page in rcx, its bias in r11 and the biased address in rax. */
        ".macro return_block\n"
        "mov 8(%rcx), %edx; imul %rdx, %rax; shr $35, %rax; imul 12(%rcx), %eax; sub %r11, %rax\n"
        "mov -1(%rax), %rdx; add $7, %rax; ret\n"
        ".endm\n"

        /* From an address in rax and its slot in rdx, to a base in rax and a size in rdx. Uses rcx and r11. */
        "begin __aegis_x86_recover\n"
        "mov %rax, %rcx; shr $16, %rcx; sub __aegis_heap(%rip), %rcx; cmp __aegis_heap + 8(%rip), %rcx; jae 2f\n"
        "shl $4, %rcx; add __aegis_heap + 16(%rip), %rcx\n"
        "mov (%rcx), %r11; add %r11, %rax; jnc 1f\n"
        "return_block\n"
        "1: sub %r11, %rax; cmpq $0, __aegis_leaves(%rip); jne 2f\n"
        "recover_in_slot: recover_stray\n"
        "2: lea -1(%rax), %ecx; test %ecx, __aegis_shadow + 20(%rip); jz recover_in_slot\n"
        "recover_elsewhere: cmp $4096, %rax; jae 4f\n"
        "xor %eax, %eax; xor %edx, %edx; ret\n"
        "4: recover_local; mov __aegis_leaves(%rip), %rdx; test %rdx, %rdx; jnz 6f\n"
        "5: recover_observed; recall_answer; xor %edx, %edx\n"
        "3: push %rbp; .cfi_adjust_cfa_offset 8; .cfi_offset %rbp, -16\n"
        "mov %rsp, %rbp; .cfi_def_cfa_register %rbp\n"
        ".irp r, rsi, rdi, r8, r9, r10; push %\\r; .endr\n"
        "and $-16, %rsp; mov %rax, %rdi; mov %rdx, %rsi; call __aegis_recover; lea -40(%rbp), %rsp\n"
        ".irp r, r10, r9, r8, rdi, rsi; pop %\\r; .endr\n"
        "pop %rbp; .cfi_def_cfa %rsp, 8; .cfi_restore %rbp; ret\n"
        "6: recover_piece 5b\n"
        "end __aegis_x86_recover\n"
        ".text\n");

#include "x86_64_called.h"
#include "x86_64_stubs.h"
#endif
