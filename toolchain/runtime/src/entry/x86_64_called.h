/* The checks that aegis_x86_64.h makes calls of. Bounds are in rax and rdx, the address of an access or
 * of a slot in rcx, a pointer in rsi, and a further word on the stack. Each entry keeps every register
 * but r11 and its results. When its test fails, it hands over to an entry of x86_64.c. */
__asm__(/* An entry that pops its word. The unwinder is told that the caller never pushed it. */
        ".macro begin_with name, words\n"
        "begin \\name\n"
        ".cfi_def_cfa_offset 8 + 8 * \\words; .cfi_offset %rip, -8 - 8 * \\words\n"
        ".endm\n"

        ".macro save operand:vararg\n"
        "push \\operand; .cfi_adjust_cfa_offset 8\n"
        ".endm\n"

        /* Pushes the site, which the return address at this depth leads to. */
        ".macro save_site depth\n"
        "mov \\depth(%rsp), %r11; movslq 1(%r11), %r11; add \\depth(%rsp), %r11; inc %r11; save %r11\n"
        ".endm\n"

        ".macro hand_over name, words\n"
        ".cfi_adjust_cfa_offset -8 * \\words; call \\name\n"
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

        ".macro check_word address\n"
        "locate \\address; ja 8f; neg %r11; cmp 8(%rsp), %r11; jb 8f; ret $8\n"
        "8:\n"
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
        ".endm\n"

        "begin __aegis_x86_find; find; ret; find_elsewhere; end __aegis_x86_find\n"

        ".irp n, 1, 2, 4, 8, 16\n"
        "begin __aegis_x86_check\\n; check_width \\n; end __aegis_x86_check\\n\n"
        "begin __aegis_x86_find_check\\n; find; check_width \\n; find_elsewhere; end __aegis_x86_find_check\\n\n"
        ".endr\n"

        "begin_with __aegis_x86_check, 1; check_word %rcx; missed %rcx; ret $8; end __aegis_x86_check\n"

        "begin_with __aegis_x86_find_room, 1\n"
        "find; check_word %rsi; missed %rsi; ret $8; find_elsewhere\n"
        "end __aegis_x86_find_room\n"

        "entry __aegis_x86_miss_range_here, 5, __aegis_miss_range, saves=1, outlined=0\n"
        "begin_with __aegis_x86_check_range, 1\n"
        "check_word %rcx; cmpq $0, 8(%rsp); je 9f\n"
        "save 8(%rsp); save %rdx; save %rax; save %rcx; save_site 32; hand_over __aegis_x86_miss_range_here, 5\n"
        "9: ret $8\n"
        "end __aegis_x86_check_range\n"

        /* These two take the address of a descriptor in r11. */
        "begin_with __aegis_x86_check_room, 1\n"
        "save %rax; mov 24(%r11), %rax; cmp 16(%rsp), %rax; pop %rax; .cfi_adjust_cfa_offset -8; jb 8f; ret $8\n"
        "8: save 16(%r11); save 8(%r11); save (%r11); save_site 24; hand_over __aegis_x86_miss_here, 4; ret $8\n"
        "end __aegis_x86_check_room\n"

        "begin __aegis_x86_keep\n"
        "mov %rsi, (%r11); mov %rax, 8(%r11); mov %rdx, 16(%r11)\n"
        "sub %rax, %rsi; sub %rsi, %rdx; mov %rdx, 24(%r11); jae 1f; movq $0, 24(%r11)\n"
        "1: add %rsi, %rdx; add %rax, %rsi; ret\n"
        "end __aegis_x86_keep\n"

        "entry __aegis_x86_stray_here, 3, __aegis_stray, outlined=0\n"
        "begin __aegis_x86_leave\n"
        "locate %rsi; ja 8f; ret\n"
        "8: save %rdx; save %rax; save %rsi; hand_over __aegis_x86_stray_here, 3; ret\n"
        "end __aegis_x86_leave\n"

        "entry __aegis_x86_store_here, 4, store, outlined=0\n"
        "begin __aegis_x86_leave_to\n"
        "locate %rsi; ja 8f; cmpl $0, __aegis_slot_strays(%rip); jne 8f; ret\n"
        "8: save %rdx; save %rax; save %rsi; save %rcx; hand_over __aegis_x86_store_here, 4; ret\n"
        "end __aegis_x86_leave_to\n"

        /* The pointer that is stored is in rcx, and its slot in r11. */
        "begin __aegis_x86_find_leave_to\n"
        "save %r11; find; locate %rcx; pop %r11; .cfi_adjust_cfa_offset -8\n"
        "ja 8f; cmpl $0, __aegis_slot_strays(%rip); jne 8f; ret\n"
        "8: save %rdx; save %rax; save %rcx; save %r11; hand_over __aegis_x86_store_here, 4; ret\n"
        ".cfi_adjust_cfa_offset 8; find_elsewhere\n"
        "end __aegis_x86_find_leave_to\n"

        "entry __aegis_x86_stored_here, 3, __aegis_stored, outlined=0\n"
        "begin_with __aegis_x86_note_store, 1\n"
        "cmpl $0, __aegis_slot_strays(%rip); jne 8f; ret $8\n"
        "8: save 8(%rsp); save %rsi; save %rcx; hand_over __aegis_x86_stored_here, 3; ret $8\n"
        "end __aegis_x86_note_store\n"

        /* The block is in rdi, where free wants it. */
#ifdef AEGIS_LIBRARY
        "entry __aegis_x86_freeing_here, 2, __aegis_freeing, outlined=0\n"
        "begin __aegis_x86_freeing; save %rdi; save_site 8; hand_over __aegis_x86_freeing_here, 2; ret\n"
#else
        "begin __aegis_x86_freeing\n"
        "mov (%rsp), %r11; movslq 1(%r11), %r11; add (%rsp), %r11; inc %r11\n"
        "mov %r11, %fs:__aegis_pending_free@tpoff; mov %rdi, %fs:__aegis_pending_free@tpoff + 8; ret\n"
#endif
        "end __aegis_x86_freeing\n"
        ".text\n");
