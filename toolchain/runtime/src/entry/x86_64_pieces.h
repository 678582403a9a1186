/* The usual cases of find_in_pool_quickly, without the cost of calling C. The address is in rax and is no stray, and __aegis_leaves is in rdx.
 * It returns bounds in rax and rdx, or gives up by a jump to `otherwise`. A cell is in rdx throughout, and a piece's base in rcx. */
_Static_assert(CELL == 64 && LEAF == 1 << 16 && NODE == 1 << 16 && ROOTS == 1 << 16 && sizeof(struct leaf) == 16 && offsetof(struct leaf, covering) == 8 &&
                   sizeof(struct cell) == 32 && offsetof(struct cell, lasts) == 8 && offsetof(struct cell, back) == 16 && offsetof(struct cell, ahead) == 20 &&
                   offsetof(struct cell, marks) == 28 && PIECE_PLAIN == 4 && sizeof(struct page) == 64 && offsetof(struct page, landed) == 16,
               "the assembly below repeats these");

__asm__(/* Leaves in r11 how far the last start lies from the 63rd byte before the one in ecx, and sets ZF if there is none. */
        ".macro find_start\n"
        "not %ecx; mov (%rdx), %r11; shl %cl, %r11; bsr %r11, %r11\n"
        ".endm\n"

        ".macro recover_piece otherwise\n"
        "mov %rax, %rcx; shr $32, %rcx; cmp $0xffff, %rcx; ja \\otherwise; mov (%rdx, %rcx, 8), %rdx; test %rdx, %rdx; jz \\otherwise\n"
        "mov %eax, %ecx; shr $16, %ecx; add %ecx, %ecx; cmpq $0, 8(%rdx, %rcx, 8); jne \\otherwise\n"
        "mov (%rdx, %rcx, 8), %rdx; test %rdx, %rdx; jz \\otherwise\n"
        /* The first cell of a leaf has none before it. */
        "mov %eax, %ecx; and $0xffc0, %ecx; jz \\otherwise; shr $1, %ecx; add %rcx, %rdx\n"
        "mov %eax, %ecx; find_start; jz 24f\n"
        "lea -63(%rax, %r11), %rcx; testb $4, 28(%rdx); jz \\otherwise\n"
        "mov 8(%rdx), %r11; shr %cl, %r11; bsf %r11, %r11; jz 25f; lea 1(%rcx, %r11), %r11\n"
        /* The piece's end is in r11. */
        "20: cmp %r11, %rax; jae 27f; cmp %rcx, %rax; je 22f\n"
        "21: mov %rcx, %rax; mov %r11, %rdx; sub %rcx, %rdx; ret\n"

        /* Another piece may end where this one begins. */
        "22: mov %r11, -8(%rsp); test $63, %al; jnz 23f; sub $32, %rdx\n"
        "23: lea -1(%rax), %ecx; mov 8(%rdx), %r11; bt %rcx, %r11; jnc 29f\n"
        "find_start; jz 28f; lea -64(%rax, %r11), %rax\n"
        "29: mov -8(%rsp), %rdx; sub %rax, %rdx; ret\n"
        "28: mov 16(%rdx), %ecx; dec %rax; and $-64, %rax; sub %rcx, %rax; jmp 29b\n"

        /* The piece, if any, began in an earlier cell. */
        "24: mov 16(%rdx), %r11d; test %r11d, %r11d; jz 26f\n"
        "mov %rax, %rcx; and $-64, %rcx; cmp %r11w, %cx; jb \\otherwise; cmp $0xffff, %r11d; ja \\otherwise\n"
        "sub %r11, %rcx; neg %r11; sar $6, %r11; shl $5, %r11; testb $4, 28(%rdx, %r11); jz \\otherwise\n"
        "bsf 8(%rdx), %r11; jz 25f; mov %rcx, -8(%rsp); mov %rax, %rcx; and $-64, %rcx; lea 1(%rcx, %r11), %r11; mov -8(%rsp), %rcx; jmp 20b\n"
        /* It ends in a later one. */
        "25: mov 20(%rdx), %r11d; lea 64(%rax, %r11), %r11; mov %rcx, -8(%rsp); mov %eax, %ecx; and $63, %ecx; sub %rcx, %r11; mov -8(%rsp), %rcx; jmp 20b\n"

        /* An address that no piece holds or ends at has the bounds of its block. */
        "26: test $63, %al; jnz 30f; cmpq $0, 8 - 32(%rdx); js \\otherwise; jmp 30f\n"
        "27: je \\otherwise\n"
        "30: mov __aegis_owners_records(%rip), %rcx; cmpb $0, 35(%rcx); jne \\otherwise\n"
        "mov %rax, %rcx; shr $16, %rcx; sub __aegis_heap(%rip), %rcx; cmp __aegis_heap + 8(%rip), %rcx; jae \\otherwise\n"
        "shl $4, %rcx; mov __aegis_pages(%rip), %rdx; cmpl $0, 16(%rdx, %rcx, 4); jne \\otherwise\n"
        "mov (%rdx, %rcx, 4), %r11; mov %rax, %rdx; add %r11, %rdx; jnc \\otherwise\n"
        "add __aegis_heap + 16(%rip), %rcx; mov %rdx, %rax; return_block\n"
        ".endm\n");
