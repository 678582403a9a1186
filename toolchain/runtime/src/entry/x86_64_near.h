/* The rare paths of the checks that aegis_x86_64.h keeps in line. Each entry takes r11 and the words
 * that were pushed, pops those, and keeps every other register. */
__asm__(/* Offset, base and size. */
        "begin_with __aegis_x86_missed_offset, 3\n"
        "mov 8(%rsp), %r11; add 16(%rsp), %r11\n"
        "save 24(%rsp); save 24(%rsp); save %r11; save_site 24; hand_over __aegis_x86_miss_here, 4; ret $24\n"
        "end __aegis_x86_missed_offset\n"

        /* Base and size. r11 is the offset. */
        "begin_with __aegis_x86_left, 2\n"
        "add 8(%rsp), %r11; save 16(%rsp); save 16(%rsp); save %r11; hand_over __aegis_x86_stray_here, 3; ret $16\n"
        "end __aegis_x86_left\n"

        /* Address, base and size. r11 is the slot. */
        "begin_with __aegis_x86_left_to, 3\n"
        ".rept 3; save 24(%rsp); .endr; save %r11; hand_over __aegis_x86_store_here, 4; ret $24\n"
        "end __aegis_x86_left_to\n"

        /* Address, and where it was loaded from. r11 is the slot. */
        "begin_with __aegis_x86_noted, 2\n"
        "save 16(%rsp); save 16(%rsp); save %r11; hand_over __aegis_x86_stored_here, 3; ret $16\n"
        "end __aegis_x86_noted\n"
        ".text\n");
