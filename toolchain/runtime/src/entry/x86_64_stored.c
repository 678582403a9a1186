/* The entries that only objects from earlier releases call. Those push their operands, so their unwind tables are wrong meanwhile. */
#if defined __x86_64__ && defined __LP64__
#include "../base/sites.h"
#include "../base/x86_64_macros.h"
#include "x86_64_macros.h"

__attribute__((used)) static void miss_room(const aegis_site *site, const aegis_descriptor *descriptor) {
    __aegis_miss(site, descriptor->address, descriptor->base, descriptor->size);
}

__asm__("entry __aegis_x86_miss, 3, __aegis_miss, saves=1, relative=1\n"
        "entry __aegis_x86_miss_range, 4, __aegis_miss_range, saves=1\n"
        "entry __aegis_x86_miss_room, 1, miss_room, saves=1\n"
        "entry __aegis_x86_miss_linked, 3, __aegis_miss_linked, saves=1\n"
        "entry __aegis_x86_link, 3, __aegis_link\n"
        "entry __aegis_x86_stray, 3, __aegis_stray\n"
        "entry __aegis_x86_store, 4, __aegis_x86_stored_or_stray\n"
        "entry __aegis_x86_stored, 3, __aegis_stored\n"

        /* An entry that pops its word. The unwinder is told that the caller never pushed it. */
        ".macro begin_with name, words\n"
        "begin \\name\n"
        ".cfi_def_cfa_offset 8 + 8 * \\words; .cfi_offset %rip, -8 - 8 * \\words\n"
        ".endm\n"

        ".macro check_word address\n"
        "locate \\address; ja 8f; neg %r11; cmp 8(%rsp), %r11; jb 8f; ret $8\n"
        "8:\n"
        ".endm\n"

        "begin_with __aegis_x86_check, 1; check_word %rcx; missed %rcx; ret $8; end __aegis_x86_check\n"

        "begin_with __aegis_x86_find_room, 1\n"
        "find; check_word %rsi; missed %rsi; ret $8; find_elsewhere\n"
        "end __aegis_x86_find_room\n"

        "begin_with __aegis_x86_check_range, 1\n"
        "check_word %rcx; cmpq $0, 8(%rsp); je 9f\n"
        "save 8(%rsp); save %rdx; save %rax; save %rcx; save_site 32; hand_over __aegis_x86_miss_range_here, 5\n"
        "9: ret $8\n"
        "end __aegis_x86_check_range\n"

        /* This takes the address of a descriptor in r11. */
        "begin_with __aegis_x86_check_room, 1\n"
        "save %rax; mov 24(%r11), %rax; cmp 16(%rsp), %rax; pop %rax; .cfi_adjust_cfa_offset -8; jb 8f; ret $8\n"
        "8: save 16(%r11); save 8(%r11); save (%r11); save_site 24; hand_over __aegis_x86_miss_here, 4; ret $8\n"
        "end __aegis_x86_check_room\n"

        "begin_with __aegis_x86_note_store, 1\n"
        "cmpl $0, __aegis_slot_strays(%rip); jne 8f; ret $8\n"
        "8: save 8(%rsp); save %rsi; save %rcx; hand_over __aegis_x86_stored_here, 3; ret $8\n"
        "end __aegis_x86_note_store\n"
        ".text\n");

/* The rare paths of the checks that jump over them. Each entry takes r11 and the words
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

/* A stub was a call, a byte that names the registers of the base and the size, the distance back, and twice the site's
 * index, plus 1 for a check of the last byte. This is the stack of __aegis_x86_stub, from its lowest address. */
struct stub_frame {
    word registers[16]; /* by their numbers in an instruction; r11 holds the table of sites */
    const aegis_site *site;
    word address, base, size;
    word scratch; /* what the check left in r11: the address less base and size, or a descriptor */
    const unsigned char *next;
};

enum { RSP = 4, R11 = 11 };

static word take_leb128(const unsigned char **at) {
    word n = 0;
    for (unsigned shift = 0;; shift += 7) {
        n |= (word)(**at & 127) << shift;
        if (*(*at)++ < 128) return n;
    }
}

/* From the checked address to the last byte of the accesses that a check stands for. */
static word last_byte(const aegis_site *site) {
    word end = 0;
    for (struct access access = {AEGIS_SITE_MORE, 0, 0, site}; access.flags & AEGIS_SITE_MORE;) {
        access = __aegis_access(access.next);
        if (access.delta + access.size > end) end = access.delta + access.size;
    }
    return end - 1;
}

__attribute__((used)) static void read_stub(struct stub_frame *frame) {
    const unsigned char *distance = frame->next + 1, *at = distance;
    unsigned base = *frame->next % 16, size = *frame->next / 16;
    frame->next = distance - take_leb128(&at);
    word index = take_leb128(&at);
    frame->site = aegis_packed_site(frame->registers[R11] + index / 2 * 4);
    if (base == RSP) {
        const aegis_descriptor *descriptor = (const aegis_descriptor *)frame->scratch;
        frame->address = descriptor->address, frame->base = descriptor->base, frame->size = descriptor->size;
    } else {
        frame->base = frame->registers[base], frame->size = frame->registers[size];
        frame->address = frame->scratch + frame->base + frame->size - (index % 2 ? last_byte(frame->site) : 0);
    }
}

/* It ends with a jump, so it must drop its caller from a shadow stack. Without one, rdssp does nothing. */
__asm__("begin __aegis_x86_stub\n"
        ".cfi_adjust_cfa_offset 8; sub $32, %rsp; .cfi_adjust_cfa_offset 32\n"
        ".irp r, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rsp, rbx, rdx, rcx, rax; save %\\r; .endr\n"
        "mov %rsp, %rbx; .cfi_def_cfa_register %rbx; .cfi_rel_offset %rbx, 24\n"
        "mov %rsp, %rdi; and $-16, %rsp; call read_stub; mov %rbx, %rsp; .cfi_def_cfa_register %rsp\n"
        ".irp r, rax, rcx, rdx, rbx, r11, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
        "pop %\\r; .cfi_adjust_cfa_offset -8\n"
        ".endr\n"
        ".cfi_restore %rbx; hand_over __aegis_x86_miss_here, 4\n"
        "xor %r11d, %r11d; rdsspq %r11; test %r11, %r11; jz 1f; mov $1, %r11d; incsspq %r11\n"
        "1: pop %r11; .cfi_adjust_cfa_offset -8; pop %r11; .cfi_adjust_cfa_offset -8; .cfi_register %rip, %r11\n"
        "notrack jmp *%r11\n"
        "end __aegis_x86_stub\n"
        ".text\n");
#endif
