/* The usual cases of __aegis_object_outside, without the cost of calling C. The address is in rax, and is no stray.
 * Each returns bounds in rax and rdx, falls through, or gives up by a jump to the next label 3. */
_Static_assert(IMAGE_ANSWER_BITS == 9 && IMAGE_ANSWER_HASH == 0x61c88647 && sizeof(struct image_answer) == 32, "the assembly below repeats these");
__asm__(".macro recover_in_image\n"
        "imul $0x61c88647, %eax, %ecx; shr $23, %ecx; shl $5, %ecx; add __aegis_image_answers(%rip), %rcx\n"
        "mov 8(%rcx), %r11; mov 16(%rcx), %rdx; mov (%rcx), %rcx; xor %rax, %rcx; sub %rdx, %rcx\n"
        "mov %r11, -8(%rsp); imul $0x61c88647, %r11; cmp %rcx, %r11; jne 15f; mov -8(%rsp), %rax; ret; 15:\n"
        ".endm\n");

#ifdef AEGIS_LIBRARY /* whose state may be another image's */
__asm__(".macro recover_local\n.endm\n");
#else
_Static_assert(sizeof(struct entry) == 32 && offsetof(struct entry, what) == 8 && offsetof(struct entry, pc) == 24 &&
                   offsetof(struct stack, top) == 0 && offsetof(struct stack, bottom) == 16 && sizeof(aegis_local) == 24 &&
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
        ".rept 6; cmp -32(%rcx), %rax; jb 12f; sub $32, %rcx; .endr; jmp 16f\n"
        "12: try_entry\n"
        "mov %fs:__aegis_stack@tpoff, %r11; cmp (%r11), %rcx; jae 13f; add $32, %rcx; try_entry\n"
        "jmp 13f; 16: xor %edx, %edx; jmp 3f; 13:\n"
        ".endm\n");
#endif
