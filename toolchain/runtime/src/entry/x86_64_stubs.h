/* What the stubs of aegis_x86_64.h call. An entry saves every register, and its handler reads the stub's operands. */

struct stub {
    word registers[16]; /* by their numbers in an instruction */
    const uint8_t *operands;
    word resumption; /* what the unwinder takes for the return address */
};

struct pair {
    word *first, *second;
};

enum { R11 = 11 };

INLINE word take_number(struct stub *stub, unsigned size) {
    int32_t wide;
    const uint8_t *at = stub->operands;
    stub->operands += size;
    return size == 1 ? (word)(int8_t)*at : (__builtin_memcpy(&wide, at, sizeof wide), (word)wide);
}

INLINE struct pair take_pair(struct stub *stub) {
    unsigned numbers = *stub->operands++;
    return (struct pair){&stub->registers[numbers % 16], &stub->registers[numbers / 16]};
}

INLINE aegis_bounds take_bounds(struct stub *stub) {
    struct pair pair = take_pair(stub);
    return (aegis_bounds){*pair.first, *pair.second};
}

INLINE const aegis_site *take_site(struct stub *stub) {
    word at = (word)stub->operands;
    return (const aegis_site *)(at + take_number(stub, 4));
}

/* Works out the address in a lea. A nop stands for 0. */
static word take_address(struct stub *stub) {
    enum { NOP = 0x90, HAS_SIB = 4, NO_INDEX = 4, NO_BASE = 5 };
    unsigned rex = *stub->operands++;
    if (rex == NOP) return 0;
    unsigned mode = stub->operands[1] >> 6, base = stub->operands[1] % 8;
    word address = 0;
    stub->operands += 2;
    if (base == HAS_SIB) {
        unsigned sib = *stub->operands++, index = sib / 8 % 8 + (rex & 2) * 4;
        if (index != NO_INDEX) address = stub->registers[index] << (sib >> 6);
        if ((base = sib % 8) == NO_BASE && mode == 0) return address + take_number(stub, 4);
    } else if (base == NO_BASE && mode == 0) {
        address = take_number(stub, 4);
        return address + (word)stub->operands;
    }
    return address + stub->registers[base + (rex & 1) * 8] + (mode ? take_number(stub, mode == 1 ? 1 : 4) : 0);
}

#define HANDLER(name)                                                                              \
    __asm__("stub_entry " #name "\n.text");                                                        \
    __attribute__((used)) static void __aegis_x86_handle_##name(struct stub *stub)

__asm__(".macro stub_entry name\n"
        "begin __aegis_x86_stub_\\name\n"
        ".ifc \\name, stored; cmpl $0, __aegis_slot_strays(%rip); jne 1f; ret; 1:; .endif\n"
        "sub $144, %rsp; .cfi_adjust_cfa_offset 144; mov %r11, 88(%rsp); lea __aegis_x86_handle_\\name(%rip), %r11; jmp __aegis_x86_run_handler\n"
        "end __aegis_x86_stub_\\name\n"
        ".endm\n"

        ".macro each_register do\n"
        ".set .Lat, 0\n"
        ".irp r, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
        ".if .Lat != 32 && .Lat != 88; \\do %\\r; .endif; .set .Lat, .Lat + 8\n"
        ".endr\n"
        ".endm\n"
        ".macro put_register r; mov \\r, .Lat(%rsp); .endm\n"
        ".macro get_register r; mov .Lat(%rsp), \\r; .endm\n"

        ".section .text.__aegis_x86_run_handler, \"ax\", @progbits; .p2align 4; .type __aegis_x86_run_handler, @function\n"
        "__aegis_x86_run_handler: .cfi_startproc; .cfi_adjust_cfa_offset 144\n"
        "each_register put_register\n"
        "lea 152(%rsp), %rax; mov %rax, 32(%rsp)\n"
        "mov 144(%rsp), %rax; movslq 1(%rax), %rcx; add $5, %rax; mov %rax, 128(%rsp)\n"
        "add %rcx, %rax; mov %rax, 136(%rsp); .cfi_offset %rip, -16\n"
        ".cfi_offset %rbp, -112; mov %rsp, %rbp; .cfi_def_cfa_register %rbp\n"
        "mov %rsp, %rdi; and $-16, %rsp; call *%r11; mov %rbp, %rsp; .cfi_def_cfa_register %rsp\n"
        "each_register get_register\n"
        ".cfi_restore %rbp; .cfi_offset %rip, -8; mov 88(%rsp), %r11; add $144, %rsp; .cfi_def_cfa_offset 8; ret\n"
        "end __aegis_x86_run_handler\n"

        "begin __aegis_x86_stub_outside; xor %r11d, %r11d; ret; end __aegis_x86_stub_outside\n"

        /* Only a stray needs its slot. The entry's name has the register, and the operand is the distance from it. */
        ".irp r, none, rbx, rbp, rsi, rdi, r8, r9, r10, r12, r13, r14, r15\n"
        "begin __aegis_x86_stub_recover_\\r\n"
        "lea -1(%rax), %ecx; test %ecx, __aegis_shadow + 20(%rip); jnz recover_elsewhere\n"
        ".ifc \\r, none; xor %edx, %edx; .else; mov (%rsp), %rdx; movslq 5(%rdx), %rdx; add %\\r, %rdx; .endif\n"
        "jmp recover_in_slot\n"
        "end __aegis_x86_stub_recover_\\r\n"
        ".endr\n"
        ".text");

_Static_assert(sizeof(struct stub) == 144 && offsetof(aegis_shadow_view, mask) == 8 && offsetof(aegis_shadow_view, slot_bits) == 16 &&
                   offsetof(aegis_shadow_view, value_bits) == 20 && AEGIS_SHADOW_SHIFT == 4,
               "the assembly repeats these");

INLINE void miss_at(struct stub *stub, aegis_bounds bounds, word offset) {
    KEEPING_VECTORS(__aegis_miss, take_site(stub), bounds.base + offset, bounds.base, bounds.size);
}

HANDLER(miss) { miss_at(stub, take_bounds(stub), stub->registers[R11]); }

HANDLER(check) {
    aegis_bounds bounds = take_bounds(stub);
    miss_at(stub, bounds, stub->registers[R11] + bounds.size);
}

HANDLER(range) {
    aegis_bounds bounds = take_bounds(stub), range = take_bounds(stub);
    if (range.size) KEEPING_VECTORS(__aegis_miss_range, take_site(stub), range.base, bounds.base, bounds.size, range.size);
}

/* A stray's accesses may be in bounds, though its descriptor or its extent cannot say so. */
INLINE void check_each(const aegis_site *site, word address, aegis_bounds bounds) {
    for (struct access access = {AEGIS_SITE_MORE, 0, 0, site}; access.flags & AEGIS_SITE_MORE;) {
        access = __aegis_access(access.next);
        if (!aegis_within(address + access.delta, access.size, bounds)) return KEEPING_VECTORS(__aegis_miss, site, address, bounds.base, bounds.size);
    }
}

HANDLER(described) {
    word address = *take_pair(stub).first;
    const aegis_site *site = take_site(stub);
    const aegis_descriptor *descriptor = (const aegis_descriptor *)take_address(stub);
    check_each(site, address, (aegis_bounds){descriptor->base, descriptor->size});
}

HANDLER(linked) {
    const aegis_site *site = take_site(stub);
    word descriptor = take_address(stub), address = take_address(stub);
    KEEPING_VECTORS(__aegis_miss_linked, site, descriptor, address, (uint32_t)take_number(stub, 4));
}

HANDLER(link) {
    word descriptor = take_address(stub), address = take_address(stub);
    __aegis_link((aegis_descriptor *)descriptor, address, (uint32_t)take_number(stub, 4));
}

HANDLER(leave) {
    aegis_bounds bounds = take_bounds(stub);
    word address = *take_pair(stub).first;
    __aegis_x86_stored_or_stray(take_address(stub), address, bounds.base, bounds.size);
}

HANDLER(stored) {
    word address = *take_pair(stub).first, slot = take_address(stub);
    __aegis_stored(slot, address, take_address(stub));
}

INLINE word find_extent(struct stub *stub, struct pair pair) {
    return *pair.second = __aegis_extent_of(*pair.first, unlikely(may_be_stray(*pair.first)) ? take_address(stub) : 0);
}

HANDLER(extent) { find_extent(stub, take_pair(stub)); }

/* In a library, a look-up may use vector registers, which a plain check does not give up. */
INLINE void miss_extent(const aegis_site *site, word address, word extent) {
#ifdef AEGIS_LIBRARY
    KEEPING_VECTORS(__aegis_miss_extent, site, address, extent);
#else
    check_each(site, address, __aegis_recover(address, extent));
#endif
}

HANDLER(extent_check) {
    struct pair pair = take_pair(stub);
    intptr_t end = *stub->operands++;
    const aegis_site *site = take_site(stub);
    if (unlikely((intptr_t)find_extent(stub, pair) <= end)) miss_extent(site, *pair.first, *pair.second);
}

HANDLER(beyond) {
    struct pair pair = take_pair(stub);
    miss_extent(take_site(stub), *pair.first, *pair.second);
}

HANDLER(leave_extent) {
    struct pair pair = take_pair(stub);
    word distance = *stub->operands++;
    __aegis_leave_extent(*pair.first, *pair.first - distance, *pair.second, take_address(stub));
}
