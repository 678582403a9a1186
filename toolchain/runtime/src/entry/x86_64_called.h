/* The checks that aegis_x86_64.h makes calls of. When its test fails, an entry hands over to one that calls C. */
__asm__(".macro is_noted p\n"
        "lea -1(\\p), %r11d; test %r11d, __aegis_shadow + 16(%rip); jz 8f\n"
        ".endm\n"

        "begin __aegis_x86_find; find; ret; find_elsewhere; end __aegis_x86_find\n"

        ".irp n, 1, 2, 4, 8, 16\n"
        "begin __aegis_x86_check\\n; check_width \\n; end __aegis_x86_check\\n\n"
        "begin __aegis_x86_find_check\\n; find; check_width \\n; find_elsewhere; end __aegis_x86_find_check\\n\n"
        ".endr\n"

        /* These two take a number of bytes in r11. A span is that of the site's accesses. */
        ".macro check_r11\n"
        "save %r11; locate %rcx; ja 8f; neg %r11; cmp (%rsp), %r11; jb 8f; pop %r11; .cfi_adjust_cfa_offset -8; ret\n"
        "8: .cfi_adjust_cfa_offset 8\n"
        ".endm\n"
        "begin __aegis_x86_check_span; check_r11; pop %r11; .cfi_adjust_cfa_offset -8; missed %rcx; ret; end __aegis_x86_check_span\n"

        "entry __aegis_x86_miss_range_here, 5, __aegis_miss_range, saves=1, outlined=0\n"
        "begin __aegis_x86_check_length\n"
        "test %r11, %r11; jz 9f; check_r11\n"
        "save %rdx; save %rax; save %rcx; save_site 32; hand_over __aegis_x86_miss_range_here, 5\n"
        "9: ret\n"
        "end __aegis_x86_check_length\n"

        /* The number of bytes follows the site. */
        "begin __aegis_x86_find_prefix\n"
        "find; mov (%rsp), %r11; movzbl 6(%r11), %r11d; mov %r11, -8(%rsp)\n"
        "locate %rsi; ja 8f; neg %r11; cmp -8(%rsp), %r11; jb 8f; ret\n"
        "8: missed %rsi; ret; find_elsewhere\n"
        "end __aegis_x86_find_prefix\n"

        /* The descriptor is in r11. */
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

        "entry __aegis_x86_store_here, 4, __aegis_x86_stored_or_stray, outlined=0\n"
        "begin __aegis_x86_leave_to\n"
        "locate %rsi; ja 8f; is_noted %rsi; ret\n"
        "8: save %rdx; save %rax; save %rsi; save %rcx; hand_over __aegis_x86_store_here, 4; ret\n"
        "end __aegis_x86_leave_to\n"

        /* The pointer that is stored is in rcx, and its slot in r11. */
        "begin __aegis_x86_find_leave_to\n"
        "save %r11; find; locate %rcx; ja 8f; is_noted %rcx; pop %r11; .cfi_adjust_cfa_offset -8; ret\n"
        "8: .cfi_adjust_cfa_offset 8; pop %r11; .cfi_adjust_cfa_offset -8; save %rdx; save %rax; save %rcx; save %r11; hand_over __aegis_x86_store_here, 4; ret\n"
        ".cfi_adjust_cfa_offset 8; find_elsewhere\n"
        "end __aegis_x86_find_leave_to\n"

        "entry __aegis_x86_stored_here, 3, __aegis_stored, outlined=0\n"
        "begin __aegis_x86_note\n"
        "is_noted %rsi; ret\n"
        "8: save $0; save %rsi; save %rcx; hand_over __aegis_x86_stored_here, 3; ret\n"
        "end __aegis_x86_note\n"

        /* The slot that the pointer was loaded from is in rdx. */
        "begin __aegis_x86_note_move\n"
        "is_noted %rsi; ret\n"
        "8: save %rdx; save %rsi; save %rcx; hand_over __aegis_x86_stored_here, 3; ret\n"
        "end __aegis_x86_note_move\n"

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
