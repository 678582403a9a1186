/* The usual cases of __aegis_object_outside, without the cost of calling C. The address is in rax, and is no stray.
 * Each returns bounds in rax and rdx, falls through, or gives up by a jump to the next label 3. */
_Static_assert(KEPT_ANSWER_BITS == 10 && KEPT_ANSWER_HASH == 0x61c88647 && sizeof(struct kept_answer) == 32 && FINE_GRANULE == 0x400 &&
                   COARSE_GRANULE == 0x10000,
               "the assembly below repeats these");
__asm__(".macro recall_by_key granule\n"
        "mov %rax, %r11; .if \\granule; or $\\granule - 1, %r11; not %r11; .endif\n"
        "imul $0x61c88647, %r11d, %ecx; shr $22, %ecx; shl $5, %ecx; add __aegis_kept_answers(%rip), %rcx\n"
        "mov 40(%rcx), %rdx; mov %rdx, -8(%rsp); sub %rax, %rdx; neg %rdx\n"
        ".if \\granule; jz 15f; cmp 48(%rcx), %rdx; jae 15f; add %rsp, %rdx; sub %rax, %rdx; cmp 48(%rcx), %rdx; jbe 15f\n"
        ".else; cmp 48(%rcx), %rdx; ja 15f; .endif\n"
        "xor 32(%rcx), %r11; mov %r11, -16(%rsp)\n"
        "mov __aegis_kept_answers(%rip), %rdx; add 56(%rcx), %rdx; imul $0x61c88647, (%rdx), %r11; add 8(%rdx), %r11\n"
        "add -8(%rsp), %r11; imul $0x61c88647, %r11; mov 48(%rcx), %rdx; add %rdx, %r11\n"
        "cmp -16(%rsp), %r11; jne 15f; mov -8(%rsp), %rax; ret; 15:\n"
        ".endm\n"
        ".macro recall_answer\n"
        "recall_by_key 0; recall_by_key 0x400; recall_by_key 0x10000\n"
        ".endm\n");

/* The exception: this is for an address that may be a stray, with its slot in rdx. See __aegis_stray_in_slot. */
_Static_assert(STRAY_WAYS == 8 && STRAY_SLOT_BITS == 9 && sizeof(struct stray) == 48 && offsetof(struct stray, value) == 8 &&
                   offsetof(struct stray, bounds) == 16 && offsetof(struct stray, current_at) == 44 && offsetof(struct stray_view, sequence) == 8,
               "the assembly below repeats these");
__asm__(".macro recover_stray\n"
        "mov __aegis_stray_view(%rip), %rcx; test %rcx, %rcx; jz 3f; test %rdx, %rdx; jle 3f\n"
        "movabs $0x9e3779b97f4a7c15, %r11; imul %rdx, %r11; shr $55, %r11; imul $384, %r11d; add %r11, %rcx\n"
        "mov __aegis_stray_view + 8(%rip), %r11d\n"
        "cmp (%rcx), %rdx; jne 21f\n"
        "19: cmp 8(%rcx), %rax; jne 3f; cmp 44(%rcx), %r11d; jne 3f\n"
        "mov %rdx, -8(%rsp); mov 24(%rcx), %rdx; mov 16(%rcx), %rcx; cmp __aegis_stray_view + 8(%rip), %r11d; jne 20f; mov %rcx, %rax; ret\n"
        "20: mov -8(%rsp), %rdx; jmp 3f\n"
        "21: .rept 7; add $48, %rcx; cmp (%rcx), %rdx; je 19b; .endr; jmp 3f\n"
        ".endm\n");

/* See find_live_block_quickly. This takes only a block that begins at the address's granule, and gives up once objects nest. */
_Static_assert(offsetof(struct records, heaps[PROCESS_HEAP].first_leaves) == 152 && offsetof(struct records, shadow.cleared) == 35 && BLOCK_LIVE == 1 &&
                   SMALL_SHIFT + SMALL_LEAF_BITS == 20 && BLOCK_STATE_BITS == 4,
               "the assembly below repeats these");
__asm__(".macro recover_observed\n"
        "mov __aegis_owners_records(%rip), %rcx; xor %edx, %edx; cmpb $0, 35(%rcx); jne 3f\n"
        "mov %eax, %edx; shr $16, %edx; and $0xff0, %edx\n"
        "mov %rax, %r11; or $0xfffff, %r11; cmp 152(%rcx, %rdx), %r11; jne 18f\n"
        "mov 160(%rcx, %rdx), %rcx; mov %eax, %edx; shr $4, %edx; movzwl %dx, %edx; movzwl (%rcx, %rdx, 2), %edx\n"
        "lea -1(%rdx), %ecx; test $0xf3, %cl; jnz 18f; shr $8, %edx; mov %eax, %ecx; and $15, %ecx; cmp %edx, %ecx; ja 18f\n"
        "and $-16, %rax; ret; 18:\n"
        ".endm\n");

#ifdef AEGIS_LIBRARY /* whose state may be another image's */
__asm__(".macro recover_local\n.endm\n");
#else
_Static_assert(sizeof(struct entry) == 32 && offsetof(struct entry, what) == 8 && offsetof(struct entry, pc) == 24 &&
                   offsetof(struct stack, top) == 0 && offsetof(struct stack, bottom) == 16 &&
                   offsetof(struct stack, finger) == 24 && sizeof(aegis_local) == 24 &&
                   offsetof(aegis_local, offset) == 8 && offsetof(aegis_local, size) == 16,
               "the assembly below repeats these");

__asm__(/* Returns if the entry in rcx lists an object at the address. */
        ".macro try_entry\n"
        "mov 8(%rcx), %r11; test $1, %r11b; jnz 16f; test %r11, %r11; jz 16f\n"
        "cmpq $0, 24(%rcx); je 16f\n"
        "10: mov (%r11), %edx; or 16(%r11), %rdx; jz 11f\n"
        "mov %rax, %rdx; sub (%rcx), %rdx; sub 8(%r11), %rdx; jb 11f\n"
        "add $24, %r11; cmp -8(%r11), %rdx; ja 10b\n"
        "sub %rdx, %rax; mov -8(%r11), %rdx; ret\n"
        "11:\n"
        ".endm\n"

        ".macro recover_local\n"
        "cmpb $0, __aegis_has_started(%rip); je 13f\n"
        "mov %fs:__aegis_stack@tpoff, %r11; mov (%r11), %rcx; cmp (%rcx), %rax; jb 13f\n"
        "mov 16(%r11), %r11; cmp (%r11), %rax; jae 13f\n"
        "cmp -32(%rcx), %rax; jb 14f\n"
        "mov %fs:__aegis_stack@tpoff, %r11; mov 24(%r11), %rdx; cmp %rcx, %rdx; ja 17f; cmp (%rdx), %rax; cmovae %rdx, %rcx\n"
        "17: .rept 6; cmp -32(%rcx), %rax; jb 12f; sub $32, %rcx; .endr; jmp 16f\n"
        "12: mov %rcx, 24(%r11)\n"
        "14: try_entry\n"
        "mov %fs:__aegis_stack@tpoff, %r11; cmp (%r11), %rcx; jae 13f; add $32, %rcx; try_entry\n"
        "jmp 13f; 16: xor %edx, %edx; jmp 3f; 13:\n"
        ".endm\n");
#endif
