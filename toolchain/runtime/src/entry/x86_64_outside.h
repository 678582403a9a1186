/* The usual cases of __aegis_object_outside, without the cost of calling C. The address is in rax, and
 * beyond the heap's pages. It returns bounds in rax and rdx, or falls through. Only strays need the slot in rdx. */
#ifdef AEGIS_LIBRARY /* whose state may be another image's */
__asm__(".macro recover_outside\n.endm\n");
#else
_Static_assert(sizeof(struct entry) == 32 && offsetof(struct entry, what) == 8 && offsetof(struct entry, pc) == 24 &&
                   offsetof(struct stack, top) == 0 && offsetof(struct stack, bottom) == 16 && sizeof(aegis_local) == 24 &&
                   offsetof(aegis_local, offset) == 8 && offsetof(aegis_local, size) == 16 &&
                   COUNT(__aegis_known_globals) == 256 && KNOWN_GLOBAL_HASH == 0x61c88647,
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

        ".macro recover_outside\n"
        "cmpl $0, __aegis_outside_strays(%rip); jne 17f\n"
        "mov %fs:__aegis_stack@tpoff, %r11; mov (%r11), %rcx; cmp (%rcx), %rax; jb 13f\n"
        "mov 16(%r11), %r11; cmp (%r11), %rax; jae 13f\n"
        ".rept 6; cmp -32(%rcx), %rax; jb 12f; sub $32, %rcx; .endr; jmp 16f\n"
        "12: try_entry\n"
        "mov %fs:__aegis_stack@tpoff, %r11; cmp (%r11), %rcx; jae 13f; add $32, %rcx; try_entry\n"

        /* See remember_global. */
        "13: lea __aegis_known_globals + 4(%rip), %r11; mov %rax, %rcx; sub %r11, %rcx\n"
        "imul $0x61c88647, %ecx, %edx; shr $24, %edx; mov -4(%r11, %rdx, 8), %rdx\n"
        "movslq %edx, %r11; cmp %rcx, %r11; jne 16f\n"
        "shr $32, %rdx; movzwl %dx, %ecx; shr $16, %edx; jz 15f; sub %rcx, %rax; ret\n"

        "15: xor %eax, %eax; or $-1, %rdx; ret\n"
        "16: xor %edx, %edx; 17:\n"
        ".endm\n");
#endif
