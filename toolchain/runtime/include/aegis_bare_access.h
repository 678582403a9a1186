
/* How the accessors differ without an operating system. None needs atomics or initialised RAM. */
#define __aegis_recover(address, slot) aegis_unpack(__aegis_find(address, slot))
#define aegis_recover_inline __aegis_recover
#define aegis_recover_cast(address, slot) aegis_unpack(__aegis_find_cast(address, slot))

#if defined(__thumb2__) && defined(__OPTIMIZE_SIZE__)
#define AEGIS_SMALL_FORMS
/* Each call is a third the size of the test and the call that it stands for. */
#define aegis_note_store(slot, p, from) aegis_thumb_note(aegis_address(p), aegis_address(slot))
#define aegis_leave_to(slot, p, base, size) aegis_thumb_leave_to(aegis_address(p), aegis_address(slot), base, size)
AEGIS_INLINE void aegis_thumb_note(aegis_word p, aegis_word slot) {
    register aegis_word r0 __asm__("r0") = p, r1 __asm__("r1") = slot;
    __asm__ volatile("bl __aegis_thumb_note" : : "r"(r0), "r"(r1) : "r12", "lr", "cc");
}
AEGIS_INLINE void aegis_thumb_leave_to(aegis_word p, aegis_word slot, aegis_word base, aegis_word size) {
    register aegis_word r0 __asm__("r0") = p, r1 __asm__("r1") = slot, r2 __asm__("r2") = base, r3 __asm__("r3") = size;
    __asm__ volatile("bl __aegis_thumb_leave_to" : : "r"(r0), "r"(r1), "r"(r2), "r"(r3) : "r12", "lr", "cc");
}
#else
#define aegis_note_store(slot, p, from)                                                            \
    if (AEGIS_UNLIKELY(*(volatile int *)&__aegis_slot_strays))                                     \
    __aegis_overwrite(aegis_address(slot), aegis_address(p))
#endif

#ifdef __arm__
#define AEGIS_RETURNS_BOUNDS __attribute__((swiftcall)) /* which has registers for three words */
#endif

/* The link writes the bounds of a global into a constant in flash. */
#define aegis_linked_bounds(linked) ((aegis_bounds){(aegis_word)(linked).base, (linked).size})
typedef const volatile struct {
    aegis_ptr base;
    aegis_word size;
} aegis_link_bounds;

#define aegis_block_align(align) ((align) > sizeof(aegis_word) ? (align) : sizeof(aegis_word))
#define aegis_block_lead(align) ((6 * sizeof(aegis_word) + (align) - 1) / (align) * (align))
#define aegis_alloca(n, align, site)                                                               \
    (AEGIS_UNLIKELY((n) > AEGIS_ALL / 4) ? __aegis_fault(site, AEGIS_FAULT_STACK) : (void)0,       \
     (aegis_ptr)__builtin_alloca_with_align((n) + aegis_block_lead(align) + 1, 8 * aegis_block_align(align)) + \
         aegis_block_lead(align))
/* A block whose size turns out constant may be placed above the function's mark. */
#define __aegis_enter_block(base, size, site) (mark = mark > (base) ? mark : (base), __aegis_enter_block(base, size, 0))

/* A loop's range test would call the compiler's library, which the project need not link. */
#if defined(__arm__) && !defined(__ARM_FEATURE_IDIV) || defined(__riscv) && !defined(__riscv_div)
#define aegis_covers(...) 0
#endif

/* The checks of compact mode. aegis_stop is an assembler macro that m2c defines. It overwrites the
 * link register unannounced, so that a leaf function stays one. */
#define aegis_stop(text)                                                                           \
    do {                                                                                           \
        __asm__ volatile("aegis_stop " #text AEGIS_STOP_ROOM);                                     \
        __builtin_unreachable();                                                                   \
    } while (0)
#ifdef __riscv
#define AEGIS_STOP_ROOM "\n.p2align 0" /* clang allows four bytes for a statement, and a call may take eight */
#else
#define AEGIS_STOP_ROOM
#endif
#define aegis_check_or_stop(p, n, base, size, text)                                                \
    if (AEGIS_UNLIKELY(aegis_address(p) - (base) >= aegis_limit(size, n))) aegis_stop(text)
#ifdef AEGIS_SMALL_FORMS
/* For the n bytes that lie `low` after a root. It needs no limit for each width, which clang would keep in registers. */
#define aegis_check_field_or_stop(p, n, base, size, text, root, low)                               \
    do {                                                                                           \
        aegis_word last;                                                                           \
        __asm__ volatile(".if " #low "\nadds %0, %1, " #low "\nadds %0, " #n " - 1\n.else\nadds %0, %1, " #n " - 1\n.endif\n" \
                         "it cc\ncmpcc %0, %2\nit cs\naegis_stop " #text ", cs"                    \
                         : "=&l"(last) : "r"(aegis_address(root) - (base)), "r"(size) : "cc");     \
    } while (0)
#define aegis_check_byte_or_stop(p, n, base, size, text, root, offset)                             \
    do {                                                                                           \
        aegis_word at;                                                                             \
        __asm__ volatile(".if " #offset "\nadds %0, %1, " #offset "\ncmp %0, %2\n.else\ncmp %1, %2\n.endif\nit cs\naegis_stop " #text ", cs" \
                         : "=&l"(at) : "r"(aegis_address(root) - (base)), "r"(size) : "cc");       \
    } while (0)
#else
#define aegis_check_field_or_stop(p, n, base, size, text, root, low) aegis_check_or_stop(p, n, base, size, text)
#define aegis_check_byte_or_stop(p, n, base, size, text, root, offset) aegis_check_or_stop(aegis_add(root, offset), 1, base, size, text)
#endif
#define aegis_check_nothing(...) (void)0
#define aegis_check_range_or_stop(p, n, base, size, text)                                          \
    if (AEGIS_UNLIKELY(aegis_overruns(aegis_address(p) - (base), n, size))) aegis_stop(text)
AEGIS_INLINE int aegis_overruns(aegis_word offset, aegis_word n, aegis_word size) {
    return n > aegis_saturating_sub(size, offset);
}
#define aegis_compact_site_at(record) ((const aegis_site *)((const char *)(record) - __builtin_offsetof(aegis_site, delta)))

/* The flags that the runtime must be compiled with: those that the driver names, and those that a RISC-V triple does not settle. */
#ifndef AEGIS_RESTRICTIONS
#define AEGIS_RESTRICTIONS
#endif
#ifdef __riscv
#ifdef __riscv_32e
#define AEGIS_BASE_ISA "e"
#else
#define AEGIS_BASE_ISA "i"
#endif
#ifdef __riscv_div
#define AEGIS_M "m"
#else
#define AEGIS_M ""
#endif
#if defined(__riscv_float_abi_double)
#define AEGIS_F "fd"
#define AEGIS_ABI_SUFFIX "d"
#elif defined(__riscv_float_abi_single)
#define AEGIS_F "f"
#define AEGIS_ABI_SUFFIX "f"
#elif defined(__riscv_abi_rve)
#define AEGIS_F ""
#define AEGIS_ABI_SUFFIX "e"
#else
#define AEGIS_F ""
#define AEGIS_ABI_SUFFIX ""
#endif
#ifdef __riscv_compressed
#define AEGIS_C "c"
#else
#define AEGIS_C ""
#endif
#if __riscv_xlen == 32
#define AEGIS_MACHINE "rv32" AEGIS_BASE_ISA AEGIS_M AEGIS_F AEGIS_C "/ilp32" AEGIS_ABI_SUFFIX
#else
#define AEGIS_MACHINE "rv64" AEGIS_BASE_ISA AEGIS_M AEGIS_F AEGIS_C "/lp64" AEGIS_ABI_SUFFIX
#endif
#else
#define AEGIS_MACHINE ""
#endif
