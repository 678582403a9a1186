/* Assembler macros for the checks that are calls. Bounds are in rax and rdx, the address of an access or of a slot in rcx,
 * and a pointer in rsi. Each entry keeps every register but r11 and its results. base/x86_64_macros.h must come first. */
__asm__(".macro save operand:vararg\n"
        "push \\operand; .cfi_adjust_cfa_offset 8\n"
        ".endm\n"

        /* Pushes the site, which the return address at this depth leads to. */
        ".macro save_site depth\n"
        "mov \\depth(%rsp), %r11; movslq 1(%r11), %r11; add \\depth(%rsp), %r11; inc %r11; save %r11\n"
        ".endm\n"

        /* The words are this frame's as the call begins, and the callee's at its last byte, where a return address leads. */
        ".macro hand_over name, words\n"
        ".byte 0xe8; .cfi_adjust_cfa_offset -8 * \\words; .long \\name - . - 4\n"
        ".endm\n"

        ".macro missed address\n"
        "save %rdx; save %rax; save \\address; save_site 24; hand_over __aegis_x86_miss_here, 4\n"
        ".endm\n"

        /* Leaves minus the remaining bytes in r11, and borrows unless the address is outside. */
        ".macro locate address\n"
        "mov \\address, %r11; sub %rax, %r11; sub %rdx, %r11\n"
        ".endm\n"

        ".macro check_width n\n"
        "locate %rcx; jae 8f\n"
        ".if \\n > 1; cmp $1 - \\n, %r11; jae 8f; .endif\n"
        "ret\n"
        "8: missed %rcx; ret\n"
        ".endm\n"

        /* From a pointer, and its slot in rdx, to bounds. find_elsewhere must follow the code that uses them. */
        ".macro find\n"
        "mov %rsi, %rax; shr $16, %rax; sub __aegis_heap(%rip), %rax; cmp __aegis_heap + 8(%rip), %rax; jae 5f\n"
        "shl $4, %rax; add __aegis_heap + 16(%rip), %rax\n"
        "mov (%rax), %r11; add %rsi, %r11; jnc 5f\n"
        "mov 8(%rax), %edx; imul %r11, %rdx; shr $35, %rdx; imul 12(%rax), %edx\n"
        "sub %r11, %rdx; lea 7(%rsi, %rdx), %rax; mov -1(%rsi, %rdx), %rdx\n"
        "6:\n"
        ".endm\n"

        ".macro find_elsewhere\n"
        "5: mov %rsi, %rax; save %rcx; call __aegis_x86_recover; pop %rcx; .cfi_adjust_cfa_offset -8; jmp 6b\n"
        ".endm\n");
