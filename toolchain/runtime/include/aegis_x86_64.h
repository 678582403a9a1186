
/* Faster and smaller forms of the checks, for x86-64. Each is one asm statement whose rare path lies
 * outside the function and keeps every register. The compiler sees no branch and no call, so it
 * spills nothing for them, and compiles much sooner. The calls would overwrite a red zone.
 * No form moves the stack pointer in a function's own code, so its unwind table stays right. */
#if defined AEGIS_NO_RED_ZONE && defined __x86_64__ && defined __LP64__ && defined __linux__ &&    \
    defined __code_model_small__ && !defined AEGIS_CHECKED_C

/* It differs from C's in returning up to four words in registers. */
#define AEGIS_RETURNS_BOUNDS __attribute__((swiftcall))

/* A rare path is a stub: a call, a jump back, and then the operands, which entry/x86_64_stubs.h reads.
 * Each function's stubs have a section of their own, and one entry in the unwind tables. That says that a stub
 * has no frame, and returns to where its jump goes:
 *
 *   at = rip + 5 * (*rip != 0xe9); rip = at + 5 + *(int *)(at + 1)
 *
 * It keeps to the operations that Valgrind knows, which load only whole words. The bitcode of several files
 * may be linked before this is assembled. */
__asm__(".ifndef .Laegis_register\n"
        ".set .Laegis_register, 0\n"
        ".irp name, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
        ".set .Laegis_\\name, .Laegis_register; .set .Laegis_register, .Laegis_register + 1\n"
        ".endr\n"
        ".macro aegis_describe_stubs n\n"
        ".Laegis_stubs\\n: .subsection 1; .Laegis_end\\n: .long 0; .subsection 0\n"
#ifdef __GCC_HAVE_DWARF2_CFI_ASM
        ".pushsection .eh_frame, \"a\", @unwind\n"
        ".ifndef .Laegis_cie\n"
        ".balign 8; .Laegis_cie: .long 2f - . - 4, 0; .byte 1, 'z', 'R', 0, 1, 0x78, 16, 1, 0x1b, 0x0c, 7, 0, 0x16, 16, 1f - . - 1\n"
        ".rept 2; .byte 0x80, 0, 0x80, 0, 0x06, 0x30, 0x23, 0xff, 1, 0x1a, 0x30, 0x23, 0xe9, 1, 0x2e, 0x35, 0x1e, 0x22; .endr\n"
        ".byte 0x23, 1, 0x06, 0x23; .uleb128 1 << 31; .byte 0x30, 0x23; .uleb128 0xffffffff; .byte 0x1a, 0x22\n"
        ".byte 0x30, 0x23; .uleb128 (1 << 31) - 5; .byte 0x1c; 1: .balign 8, 0; 2:\n"
        ".endif\n"
        ".long 20, . - .Laegis_cie, .Laegis_stubs\\n - ., .Laegis_end\\n - .Laegis_stubs\\n, 0, 0\n"
        ".popsection\n"
#endif
        ".endm\n"
        ".macro aegis_stub_of n, entry\n"
        "9: .pushsection .text.unlikely.aegis, \"ax?\", @progbits, unique, \\n\n"
        ".ifndef .Laegis_stubs\\n; aegis_describe_stubs \\n; .endif\n"
        "8: call __aegis_x86_stub_\\entry; .byte 0xe9; .long 9b - . - 4\n"
        ".endm\n"
        ".endif");
#define AEGIS_STUB(entry, operands) "\naegis_stub_of %c[function]," entry "\n" operands ".popsection"
#define AEGIS_FUNCTION [function] "i"(aegis_function)
/* The operands of a stub. An address is an instruction that never runs, or a nop if there is none. */
#define AEGIS_PAIR(a, b) ".byte .Laegis_%V[" #a "]+16*.Laegis_%V[" #b "];"
#define AEGIS_BOUNDS_PAIR AEGIS_PAIR(base, size)
#define AEGIS_SITE ".long %c[site]-.;"
#define AEGIS_PLACE(name) "lea %[" #name "],%%rax;"
#define AEGIS_SLOT(name) ".if %c[has_" #name "];" AEGIS_PLACE(name) ".else;nop;.endif;"
/* A slot is a memory operand so that its address is not worked out on the common path. It may be a plain 0. */
#define AEGIS_HAS(slot) (sizeof(slot) != sizeof(int))
#define AEGIS_SLOT_IN(name, slot) [name] "m"(*(aegis_ptr)(aegis_word)(slot)), [has_##name] "i"(AEGIS_HAS(slot))
#define AEGIS_BOUNDS(in_base, in_size) [base] "r"((aegis_word)(in_base)), [size] "r"((aegis_word)(in_size))

/* A shared library reaches its thread-locals through a function that may use vector registers. */
#if defined __PIC__ && !defined __PIE__
#define AEGIS_VECTORS                                                                              \
    "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7", "xmm8", "xmm9", "xmm10", "xmm11", "xmm12", \
        "xmm13", "xmm14", "xmm15", "xmm16", "xmm17", "xmm18", "xmm19", "xmm20", "xmm21", "xmm22", "xmm23", \
        "xmm24", "xmm25", "xmm26", "xmm27", "xmm28", "xmm29", "xmm30", "xmm31", "k0", "k1", "k2", "k3", "k4", \
        "k5", "k6", "k7"
#else
#define AEGIS_VECTORS "cc"
#endif

/* It passes the offset, which the test has just worked out. */
#define aegis_miss(at, p, base, size)                                                              \
    __asm__ volatile("mov %0,%%r11;jmp 8f" AEGIS_STUB("miss", AEGIS_BOUNDS_PAIR AEGIS_SITE)   \
                     : : "re"(aegis_address(p) - (base)), AEGIS_BOUNDS(base, size), [site] "i"(at), AEGIS_FUNCTION : "r11")

/* The second subtraction borrows if the offset is below the size, and leaves minus the bytes that remain.
 * The address is a memory operand so that lea can work it out. */
#define AEGIS_PACKED(test, p, n, base, size, at)                                                   \
    __asm__ volatile("lea %0,%%r11;sub %[base],%%r11;sub %[size],%%r11;" test "jae 8f" AEGIS_STUB("check", AEGIS_BOUNDS_PAIR AEGIS_SITE) \
                     : : "m"(*(p)), "i"(1 - (n)), AEGIS_BOUNDS(base, size), [site] "i"(at), AEGIS_FUNCTION : "r11")
#define aegis_check_packed(p, n, base, size, site) AEGIS_PACKED("jae 7f;cmp %1,%%r11;7:", p, n, base, size, site)
#define aegis_check_byte(p, n, base, size, site) AEGIS_PACKED("", p, n, base, size, site)

#define aegis_check_range_packed(p, n, base, size, at)                                             \
    __asm__ volatile("mov %[first],%%r11;sub %[base],%%r11;sub %[size],%%r11;ja 8f;neg %%r11;cmp %[length],%%r11;jb 8f" \
                     AEGIS_STUB("range", AEGIS_BOUNDS_PAIR AEGIS_PAIR(first, length) AEGIS_SITE) \
                     : : [first] "r"(p), [length] "r"((aegis_word)(n)), AEGIS_BOUNDS(base, size), [site] "i"(at), AEGIS_FUNCTION : "r11")

/* The address is left out, since each check has it in a register. */
#define aegis_describe(descriptor, p, in_base, in_size)                                            \
    __asm__ volatile("mov %[base],%0;mov %[size],%1;lea (%[base],%[size]),%%r11;sub %3,%%r11;cmp %[size],%%r11;ja 8f" \
                     AEGIS_STUB("outside", "") ";mov %%r11,%2"                                     \
                     : "=m"(descriptor.base), "=m"(descriptor.size), "=m"(descriptor.remaining)    \
                     : "r"(p), AEGIS_BOUNDS(in_base, in_size), AEGIS_FUNCTION : "r11")

#define aegis_check_descriptor(descriptor, p, end, at)                                             \
    __asm__ volatile("cmpq %1,%0;jb 8f" AEGIS_STUB("described", AEGIS_PAIR(address, address) AEGIS_SITE AEGIS_PLACE(whole)) \
                     : : "m"(descriptor.remaining), "i"(end), [address] "r"(p), [whole] "m"(descriptor), [site] "i"(at), AEGIS_FUNCTION)

#define AEGIS_LINKED AEGIS_PLACE(whole) AEGIS_PLACE(global) ".long %c[name];"
#define aegis_check_linked(descriptor, p, hash, end, at)                                           \
    __asm__ volatile("cmpq %1,%0;jb 8f" AEGIS_STUB("linked", AEGIS_SITE AEGIS_LINKED)              \
                     : : "m"(descriptor.remaining), "i"(end), [whole] "m"(descriptor), [global] "m"(*(p)), [name] "i"((s32)hash), \
                       [site] "i"(at), AEGIS_FUNCTION : AEGIS_VECTORS)

#define aegis_link(descriptor, p, hash)                                                            \
    __asm__ volatile("cmpq $0,%1;je 8f" AEGIS_STUB("link", AEGIS_LINKED)                           \
                     : [whole] "+m"(descriptor) : "m"(descriptor.size), [global] "m"(*(p)), [name] "i"((s32)hash), AEGIS_FUNCTION : AEGIS_VECTORS)

/* Branches if a pointer may be on record for a slot. */
#define AEGIS_IS_NOTED(p) "lea -1(%[" #p "]),%%r11d;test %%r11d,__aegis_shadow+16(%%rip);jz 8f"
#define AEGIS_LEAVE(more, slot, p, base, size)                                                     \
    __asm__ volatile("mov %[value],%%r11;sub %[base],%%r11;cmp %[size],%%r11;ja 8f;" more          \
                     AEGIS_STUB("leave", AEGIS_BOUNDS_PAIR AEGIS_PAIR(value, value) AEGIS_SLOT(to)) \
                     : : [value] "r"(p), AEGIS_BOUNDS(base, size), AEGIS_SLOT_IN(to, slot), AEGIS_FUNCTION : "r11", AEGIS_VECTORS)
#define aegis_leave(p, base, size) AEGIS_LEAVE("", 0, p, base, size)
#define aegis_leave_to(slot, p, base, size) AEGIS_LEAVE(AEGIS_IS_NOTED(value), slot, p, base, size)

#define aegis_note_store(slot, p, source)                                                          \
    __asm__ volatile(AEGIS_IS_NOTED(value) AEGIS_STUB("stored", AEGIS_PAIR(value, value) AEGIS_PLACE(to) AEGIS_SLOT(from)) \
                     : : [value] "r"(p), [to] "m"(*(slot)), AEGIS_SLOT_IN(from, source), AEGIS_FUNCTION : "r11", AEGIS_VECTORS)

/* A look-up with the heap's case in line. */
#define AEGIS_RECOVER(entry, operands, base, size, ...)                                            \
    __asm__ volatile("mov %0,%1;shr $16,%1;sub __aegis_heap(%%rip),%1;cmp __aegis_heap+8(%%rip),%1;jae 8f;" \
                     "shl $4,%1;add __aegis_heap+16(%%rip),%1;mov (%1),%%r11;add %0,%%r11;jnc 8f;" \
                     "sub %%r11,%0;mov 8(%1),%%ecx;imul %%r11,%%rcx;shr $35,%%rcx;imul 12(%1),%%ecx;lea 7(%0,%%rcx),%0;mov -8(%0),%1" \
                     AEGIS_STUB(entry, operands)                                                   \
                     : "+&a"(base), "=&d"(size) : AEGIS_FUNCTION, ##__VA_ARGS__ : "rcx", "r11", AEGIS_VECTORS)
#define aegis_recover_hot(base, size, p, slot, k)                                                  \
    base = aegis_address(p);                                                                       \
    if (AEGIS_HAS(slot)) AEGIS_RECOVER("recover_%V[from]", ".long %c[offset];", base, size, [from] "r"(aegis_address(slot)), [offset] "i"(k)); \
    else AEGIS_RECOVER("recover_none", "", base, size)

#define AEGIS_EXTENT(test, entry, operands, result, p, slot, ...)                                  \
    __asm__ volatile("mov %[address],%0;shr $4,%0;and __aegis_shadow+8(%%rip),%0;add __aegis_shadow(%%rip),%0;movzbl (%0),%k0;" \
                     "mov %k[address],%%r11d;and $15,%%r11d;sub %%r11,%0;" test "jle 8f"           \
                     AEGIS_STUB(entry, AEGIS_PAIR(address, extent) operands AEGIS_SLOT(from))      \
                     : [extent] "=&r"(result) : [address] "r"(p), AEGIS_SLOT_IN(from, slot), ##__VA_ARGS__, AEGIS_FUNCTION : "r11", AEGIS_VECTORS)
#define aegis_extent(extent, p, slot) AEGIS_EXTENT("", "extent", "", extent, p, slot)
#define aegis_extent_check(extent, p, slot, n, at)                                                 \
    AEGIS_EXTENT("cmp %[end],%0;", "extent_check", ".byte %c[end];" AEGIS_SITE, extent, p, slot, [end] "i"(n), [site] "i"(at))

#define aegis_save_slot(result, p, slot)                                                           \
    __asm__ volatile("xor %k0,%k0;" AEGIS_IS_NOTED(address) AEGIS_STUB("extent", AEGIS_PAIR(address, extent) AEGIS_SLOT(from)) \
                     : [extent] "=&r"(result) : [address] "r"(p), AEGIS_SLOT_IN(from, slot), AEGIS_FUNCTION : "r11", AEGIS_VECTORS)

#define aegis_check_extent(in_extent, p, end, at)                                                  \
    __asm__ volatile("cmp %0,%[extent];jle 8f" AEGIS_STUB("beyond", AEGIS_PAIR(address, extent) AEGIS_SITE) \
                     : : "i"(end), [address] "r"(p), [extent] "r"(in_extent), [site] "i"(at), AEGIS_FUNCTION)

#define AEGIS_LEAVE_EXTENT(more, slot, p, distance, in_extent)                                     \
    __asm__ volatile("cmp %[end],%[extent];jle 8f;" more                                           \
                     AEGIS_STUB("leave_extent", AEGIS_PAIR(value, extent) ".byte %c[end];" AEGIS_SLOT(to)) \
                     : : [end] "i"(distance), [value] "r"(p), [extent] "r"(in_extent), AEGIS_SLOT_IN(to, slot), AEGIS_FUNCTION : "r11", AEGIS_VECTORS)
#define aegis_leave_extent(p, distance, extent) AEGIS_LEAVE_EXTENT("", 0, p, distance, extent)
#define aegis_leave_extent_to(slot, p, distance, extent) AEGIS_LEAVE_EXTENT(AEGIS_IS_NOTED(value), slot, p, distance, extent)

/* No load leaves the bounds, or enters a page that reading byte by byte would not reach. */
#ifdef __SSE2__
#define aegis_skip aegis_skip
AEGIS_INLINE aegis_word aegis_skip(aegis_word first, aegis_word base, aegis_word size, u8 a, u8 b, u8 c, u8 d) {
    typedef u8 bytes __attribute__((vector_size(16), aligned(1), may_alias));
    typedef char lanes __attribute__((vector_size(16)));
    aegis_word at = first;
    if (AEGIS_UNLIKELY(first % 4096 > 4096 - 16)) return 0;
    for (; at - base < aegis_limit(size, 16); at = (at | 15) + 1) {
        bytes read = *(const bytes *)at;
        __asm__("" : "+x"(read)); /* those after the first stop may never have been written */
        u32 stops = __builtin_ia32_pmovmskb128((lanes)((read == a) | (read == b) | (read == c) | (read == d)));
        if (stops) return at - first + __builtin_ctz(stops);
    }
    return at - first;
}
#endif

/* The forms that are calls. entry/x86_64_called.h says which registers they use. The distance to the site
 * follows a call as the operand of a `test`, so that debuggers see only instructions. */
#define AEGIS_CALL(entry) "call __aegis_x86_" entry ";.byte 0xa9;.long %c[site]-."
#define AEGIS_IN(base, size) "a"((aegis_word)(base)), "d"((aegis_word)(size))
#define AEGIS_HAS_ENTRY(n) ((n) <= 16 && ((n) & ((n) - 1)) == 0)

#define aegis_check_called(p, n, base, size, at)                                                   \
    if (AEGIS_HAS_ENTRY(n))                                                                        \
        __asm__ volatile(AEGIS_CALL("check%c0") : : "i"(n), "c"(p), AEGIS_IN(base, size), [site] "i"(at) : "r11"); \
    else __asm__ volatile("mov %0,%%r11d;" AEGIS_CALL("check_span") : : "i"(n), "c"(p), AEGIS_IN(base, size), [site] "i"(at) : "r11")

#define aegis_check_range_called(p, n, base, size, at)                                             \
    __asm__ volatile("mov %0,%%r11;" AEGIS_CALL("check_length") : : "re"((aegis_word)(n)), "c"(p), AEGIS_IN(base, size), [site] "i"(at) : "r11")

#define aegis_describe_called(descriptor, p, base, size)                                           \
    __asm__ volatile("lea %0,%%r11;call __aegis_x86_keep" : "=m"(descriptor) : "S"(p), AEGIS_IN(base, size) : "r11")

#define aegis_leave_called(p, base, size)                                                          \
    __asm__ volatile("call __aegis_x86_leave" : : "S"(p), AEGIS_IN(base, size) : "r11", AEGIS_VECTORS)

#define aegis_leave_to_called(slot, p, base, size)                                                 \
    __asm__ volatile("call __aegis_x86_leave_to" : : "c"(slot), "S"(p), AEGIS_IN(base, size) : "r11", AEGIS_VECTORS)

#define aegis_note_store_called(slot, p, from)                                                     \
    if (AEGIS_HAS(from))                                                                           \
        __asm__ volatile("call __aegis_x86_note_move" : : "c"(slot), "S"(p), "d"(aegis_address(from)) : "r11", AEGIS_VECTORS); \
    else __asm__ volatile("call __aegis_x86_note" : : "c"(slot), "S"(p) : "r11", AEGIS_VECTORS)

#define AEGIS_FIND(first, entry, base, size, p, slot, offset, ...)                                 \
    if (AEGIS_HAS(slot))                                                                           \
        __asm__ volatile(first "lea %c3(%2),%1;" entry : "=a"(base), "=d"(size)                    \
                         : "r"(aegis_address(slot)), "i"(offset), "S"(p), ##__VA_ARGS__ : "r11", AEGIS_VECTORS); \
    else __asm__ volatile(first "xor %k1,%k1;" entry : "=a"(base), "=d"(size)                      \
                          : "i"(0), "i"(0), "S"(p), ##__VA_ARGS__ : "r11", AEGIS_VECTORS)
#define aegis_recover(base, size, p, slot, k) AEGIS_FIND("", "call __aegis_x86_find", base, size, p, slot, k)
#define aegis_find_check(base, size, p, slot, k, q, n, at)                                         \
    if (AEGIS_HAS_ENTRY(n)) { AEGIS_FIND("", AEGIS_CALL("find_check%c5"), base, size, p, slot, k, "i"(n), "c"(q), [site] "i"(at)); } \
    else { aegis_recover(base, size, p, slot, k); aegis_check_called(q, n, base, size, at); }
/* The end follows the site, as the operand of another `test`. */
#define aegis_find_check_prefix(base, size, p, slot, k, end, at)                                   \
    if ((end) < 256) { AEGIS_FIND("", AEGIS_CALL("find_prefix") ";.byte 0xa8,%c5", base, size, p, slot, k, "i"(end), [site] "i"(at)); } \
    else { aegis_recover(base, size, p, slot, k); aegis_check_called(p, end, base, size, at); }

#define aegis_find_leave_to(base, size, p, slot, k, to, q)                                         \
    AEGIS_FIND("lea %6,%%r11;", "call __aegis_x86_find_leave_to", base, size, p, slot, k, "c"(q), "m"(*(to)))

#define aegis_freeing(p, at) __asm__ volatile(AEGIS_CALL("freeing") : : "D"(p), [site] "i"(at) : "r11", AEGIS_VECTORS)
#endif
