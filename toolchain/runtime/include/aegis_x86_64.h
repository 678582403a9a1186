
/* Faster and smaller forms of the checks, for x86-64. Each is one asm statement whose rare path lies
 * at the end of the section and keeps every register. The compiler sees no branch and no call, so it
 * spills nothing for them, and compiles much sooner. The calls would overwrite a red zone. */
#if defined AEGIS_NO_RED_ZONE && defined __x86_64__ && defined __LP64__ && defined __linux__ &&    \
    defined __code_model_small__ && !defined AEGIS_CHECKED_C

/* It differs from C's in returning up to four words in registers. */
#define AEGIS_RETURNS_BOUNDS __attribute__((swiftcall))

#define AEGIS_COLD(code) "\n9:\n.subsection 1\n8:" code "\n.previous"
#define AEGIS_BACK ";.byte 0xe9;.long 9b-.-4" /* always five bytes, so that the entry can read it */
#define AEGIS_OUTLINE(pushes, entry) AEGIS_COLD(pushes "call " entry AEGIS_BACK)
/* The distance to the site, which is operand 1, follows the jump. */
#define AEGIS_MISS(pushes, entry) AEGIS_COLD(pushes "call " entry AEGIS_BACK ";.long %c1-.")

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
#define AEGIS_WORD(x) "re"((aegis_word)(x))

/* The distance to the site follows a call as the operand of a `test`, so that debuggers see only instructions. */
#define AEGIS_CALL(entry) "call __aegis_x86_" entry ";.byte 0xa9;.long %c[site]-."

/* It passes the offset, which the test has just worked out. */
#define aegis_miss(at, p, base, size)                                                              \
    __asm__ volatile("push %2;push %1;push %0;" AEGIS_CALL("missed_offset")                        \
                     : : AEGIS_WORD(aegis_address(p) - (base)), AEGIS_WORD(base), AEGIS_WORD(size), [site] "i"(at) : "r11")

/* The rare path of the commonest checks is a stub: a call, a byte that names the registers of the base and
 * the size, the distance back, and twice the site's index in the table. (Stored objects may add 1, for a check
 * of the last byte.) %rsp as the base says that r11 points to a descriptor. The first stub brings the routine that they
 * all call, which supplies the table. The bitcode of several files may be linked before this is assembled. */
__asm__(".ifndef .Laegis_number\n"
        ".set .Laegis_number, 0\n"
        ".irp name, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
        ".set .Laegis_\\name, .Laegis_number; .set .Laegis_number, .Laegis_number + 1\n"
        ".endr\n"
        ".macro aegis_stub base, size, table, words, index\n"
        "call .Lstubs.\\table; .byte .Laegis_\\base + 16 * .Laegis_\\size; .uleb128 . - 9b; .uleb128 \\index\n"
        ".ifndef .Lstubs.\\table\n"
        ".pushsection .text, 2\n"
        ".Lstubs.\\table: push %r11; lea \\words(%rip), %r11; jmp __aegis_x86_stub\n"
        ".popsection\n"
        ".endif\n"
        ".endm\n"
        ".endif");
#define AEGIS_STUB(setup, registers) AEGIS_COLD(setup "aegis_stub " registers ",%c[table],%c[words],%c[index]")
#define AEGIS_INDEX(site)                                                                          \
    [table] "i"(&aegis_table), [words] "i"(aegis_table.packed),                                    \
        [index] "i"(((const char *)(site) - (const char *)aegis_table.packed) / 4 * 2)

/* The second subtraction borrows if the offset is below the size, and leaves minus the bytes that remain.
 * The address is a memory operand so that lea can work it out. */
#define AEGIS_PACKED(test, p, n, base, size, site)                                                 \
    __asm__ volatile("lea %0,%%r11;sub %1,%%r11;sub %2,%%r11;" test "jae 8f" AEGIS_STUB("", "%V1,%V2") \
                     : : "m"(*(p)), "r"((aegis_word)(base)), "r"((aegis_word)(size)), "i"(1 - (n)), AEGIS_INDEX(site) : "r11")
#define aegis_check_packed(p, n, base, size, site) AEGIS_PACKED("jae 7f;cmp %3,%%r11;7:", p, n, base, size, site)
#define aegis_check_byte(p, n, base, size, site) AEGIS_PACKED("", p, n, base, size, site)

#define aegis_check_range_packed(p, n, base, size, site)                                           \
    __asm__ volatile("mov %2,%0;sub %3,%0;sub %4,%0;ja 8f;neg %0;cmp %5,%0;jb 8f"                  \
                     AEGIS_MISS("push %5;push %4;push %3;push %2;", "__aegis_x86_miss_range")      \
                     : "=&r"(scratch) : "i"(site), "r"(p), AEGIS_WORD(base), AEGIS_WORD(size), AEGIS_WORD(n))

#define aegis_check_descriptor(descriptor, end, site)                                              \
    __asm__ volatile("cmpq %2,%0;jb 8f" AEGIS_STUB("lea %1,%%r11;", "rsp,rsp")                     \
                     : : "m"(descriptor.remaining), "m"(descriptor), "i"(end), AEGIS_INDEX(site) : "r11")

#define aegis_check_linked(descriptor, p, hash, end, site)                                         \
    __asm__ volatile("cmpq %3,%2;jb 8f" AEGIS_MISS("lea %4,%0;push %5;push %0;lea %6,%0;push %0;", "__aegis_x86_miss_linked") \
                     : "=&r"(scratch) : "i"(site), "m"(descriptor.remaining), "i"(end), "m"(*(p)), "i"((s32)hash), "m"(descriptor) \
                     : AEGIS_VECTORS)

#define aegis_link(descriptor, p, hash)                                                            \
    __asm__ volatile("cmpq $0,%4;je 8f" AEGIS_OUTLINE("lea %2,%0;push %3;push %0;lea %1,%0;push %0;", "__aegis_x86_link") \
                     : "=&r"(scratch), "+m"(descriptor) : "m"(*(p)), "i"((s32)hash), "m"(descriptor.size) : AEGIS_VECTORS)

#define aegis_leave(p, base, size)                                                                 \
    __asm__ volatile("mov %1,%0;sub %2,%0;cmp %3,%0;ja 8f"                                         \
                     AEGIS_OUTLINE("push %3;push %2;push %1;", "__aegis_x86_stray")                \
                     : "=&r"(scratch) : "r"(p), AEGIS_WORD(base), AEGIS_WORD(size) : AEGIS_VECTORS)

/* A slot is a memory operand only so that its address is not worked out on the common path. */
#define aegis_note_store(slot, p, from)                                                            \
    __asm__ volatile("cmpl $0,__aegis_slot_strays(%%rip);jne 8f"                                   \
                     AEGIS_OUTLINE("lea %1,%0;push %3;push %2;push %0;", "__aegis_x86_stored")     \
                     : "=&r"(scratch) : "m"(*(slot)), "r"(p), AEGIS_WORD(from) : AEGIS_VECTORS)

#define aegis_leave_to(slot, p, base, size)                                                        \
    __asm__ volatile("mov %2,%0;sub %3,%0;cmp %4,%0;ja 7f;cmpl $0,__aegis_slot_strays(%%rip);7:ja 8f" \
                     AEGIS_OUTLINE("lea %1,%0;push %4;push %3;push %2;push %0;", "__aegis_x86_store") \
                     : "=&r"(scratch) : "m"(*(slot)), "r"(p), AEGIS_WORD(base), AEGIS_WORD(size) : AEGIS_VECTORS)

#define aegis_recover_cached(to_base, to_size, p, slot, cache)                                     \
    __asm__ volatile("cmp %5,%2;jne 8f;mov %3,%0;mov %4,%1"                                        \
                     AEGIS_COLD("mov %5,%2;lea %6,%1;mov %5,%0;call __aegis_x86_recover;mov %0,%3;mov %1,%4" AEGIS_BACK) \
                     : "=&a"(to_base), "=&d"(to_size), "+m"(cache.address), "+m"(cache.base), "+m"(cache.size) \
                     : "r"(p), "m"(*(aegis_ptr)(slot)) : "rcx", "r11", AEGIS_VECTORS)

/* A look-up with the heap's case in line. */
#define aegis_recover_hot(base, size, p, slot)                                                     \
    __asm__ volatile("mov %2,%1;shr $16,%1;sub __aegis_heap(%%rip),%1;cmp __aegis_heap+8(%%rip),%1;jae 8f;" \
                     "shl $4,%1;add __aegis_heap+16(%%rip),%1;mov (%1),%%r11;mov %2,%0;add %%r11,%0;jnc 8f;" \
                     "mov 8(%1),%%ecx;imul %%rcx,%0;shr $35,%0;imul 12(%1),%k0;sub %%r11,%0;mov -1(%0),%1;add $7,%0" \
                     AEGIS_OUTLINE("lea %3,%1;mov %2,%0;", "__aegis_x86_recover")                  \
                     : "=&a"(base), "=&d"(size) : "r"(p), "m"(*(aegis_ptr)(slot)) : "rcx", "r11", AEGIS_VECTORS)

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

/* The near forms jump over their rare path, which spares them two long jumps. */
#define aegis_leave_near(p, base, size)                                                            \
    __asm__ volatile("mov %0,%%r11;sub %1,%%r11;cmp %2,%%r11;jbe 9f;push %2;push %1;call __aegis_x86_left;9:" \
                     : : "r"(p), AEGIS_WORD(base), AEGIS_WORD(size) : "r11", AEGIS_VECTORS)

#define aegis_note_store_near(slot, p, from)                                                       \
    __asm__ volatile("cmpl $0,__aegis_slot_strays(%%rip);je 9f;lea %0,%%r11;push %2;push %1;call __aegis_x86_noted;9:" \
                     : : "m"(*(slot)), "r"(p), AEGIS_WORD(from) : "r11", AEGIS_VECTORS)

#define aegis_leave_to_near(slot, p, base, size)                                                   \
    __asm__ volatile("mov %1,%%r11;sub %2,%%r11;cmp %3,%%r11;ja 8f;cmpl $0,__aegis_slot_strays(%%rip);je 9f;" \
                     "8:lea %0,%%r11;push %3;push %2;push %1;call __aegis_x86_left_to;9:"          \
                     : : "m"(*(slot)), "r"(p), AEGIS_WORD(base), AEGIS_WORD(size) : "r11", AEGIS_VECTORS)

/* The forms that are calls. entry/x86_64_called.h says which registers they use. */
#define AEGIS_IN(base, size) "a"((aegis_word)(base)), "d"((aegis_word)(size))
#define AEGIS_HAS_ENTRY(n) ((n) <= 16 && ((n) & ((n) - 1)) == 0)

#define aegis_check_called(p, n, base, size, at)                                                   \
    if (AEGIS_HAS_ENTRY(n))                                                                        \
        __asm__ volatile(AEGIS_CALL("check%c0") : : "i"(n), "c"(p), AEGIS_IN(base, size), [site] "i"(at) : "r11"); \
    else __asm__ volatile("push %0;" AEGIS_CALL("check") : : "i"(n), "c"(p), AEGIS_IN(base, size), [site] "i"(at) : "r11")

#define aegis_check_range_called(p, n, base, size, at)                                             \
    __asm__ volatile("push %0;" AEGIS_CALL("check_range") : : AEGIS_WORD(n), "c"(p), AEGIS_IN(base, size), [site] "i"(at) : "r11")

#define aegis_check_descriptor_called(descriptor, end, at)                                         \
    __asm__ volatile("lea %0,%%r11;push %1;" AEGIS_CALL("check_room") : : "m"(descriptor), "i"(end), [site] "i"(at) : "r11")

#define aegis_describe_called(descriptor, p, base, size)                                           \
    __asm__ volatile("lea %0,%%r11;call __aegis_x86_keep" : "=m"(descriptor) : "S"(p), AEGIS_IN(base, size) : "r11")

#define aegis_leave_called(p, base, size)                                                          \
    __asm__ volatile("call __aegis_x86_leave" : : "S"(p), AEGIS_IN(base, size) : "r11", AEGIS_VECTORS)

#define aegis_leave_to_called(slot, p, base, size)                                                 \
    __asm__ volatile("call __aegis_x86_leave_to" : : "c"(slot), "S"(p), AEGIS_IN(base, size) : "r11", AEGIS_VECTORS)

#define aegis_note_store_called(slot, p, from)                                                     \
    __asm__ volatile("push %2;call __aegis_x86_note_store" : : "c"(slot), "S"(p), AEGIS_WORD(from) : "r11", AEGIS_VECTORS)

#define AEGIS_FIND(first, entry, base, size, p, slot, offset, ...)                                 \
    if (sizeof(slot) == sizeof(int)) /* a plain 0 */                                               \
        __asm__ volatile(first "xor %k1,%k1;" entry : "=a"(base), "=d"(size)                       \
                         : "i"(0), "i"(0), "S"(p), ##__VA_ARGS__ : "r11", AEGIS_VECTORS);          \
    else __asm__ volatile(first "lea %c3(%2),%1;" entry : "=a"(base), "=d"(size)                   \
                          : "r"(aegis_address(slot)), "i"(offset), "S"(p), ##__VA_ARGS__ : "r11", AEGIS_VECTORS)
#define aegis_recover(base, size, p, slot, k) AEGIS_FIND("", "call __aegis_x86_find", base, size, p, slot, k)
#define aegis_find_check(base, size, p, slot, k, q, n, at)                                         \
    if (AEGIS_HAS_ENTRY(n)) { AEGIS_FIND("", AEGIS_CALL("find_check%c5"), base, size, p, slot, k, "i"(n), "c"(q), [site] "i"(at)); } \
    else { aegis_recover(base, size, p, slot, k); aegis_check_called(q, n, base, size, at); }
#define aegis_find_check_prefix(base, size, p, slot, k, end, at)                                   \
    AEGIS_FIND("", "push %5;" AEGIS_CALL("find_room"), base, size, p, slot, k, "i"(end), [site] "i"(at))

#define aegis_find_leave_to(base, size, p, slot, k, to, q)                                         \
    AEGIS_FIND("lea %6,%%r11;", "call __aegis_x86_find_leave_to", base, size, p, slot, k, "c"(q), "m"(*(to)))

#define aegis_freeing(p, at) __asm__ volatile(AEGIS_CALL("freeing") : : "D"(p), [site] "i"(at) : "r11", AEGIS_VECTORS)
#endif
