/* Reads the stub that aegis_x86_64.h makes the rare path of a check, and goes on after that check. */

/* The stack of __aegis_x86_stub, from its lowest address. */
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
