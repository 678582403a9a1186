
/* How the accessors differ without an operating system. None needs atomics or initialised RAM. */
#define __aegis_recover(address, slot) aegis_unpack(__aegis_find(address, slot))
#define aegis_recover_inline __aegis_recover
#define aegis_recover_cast(address, slot) aegis_unpack(__aegis_find_cast(address, slot))

#define aegis_note_store(slot, p, from)                                                            \
    if (AEGIS_UNLIKELY(*(volatile int *)&__aegis_slot_strays))                                     \
    __aegis_overwrite(aegis_address(slot), aegis_address(p))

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
#define aegis_check_range_or_stop(p, n, base, size, text)                                          \
    if (AEGIS_UNLIKELY(aegis_overruns(aegis_address(p) - (base), n, size))) aegis_stop(text)
AEGIS_INLINE int aegis_overruns(aegis_word offset, aegis_word n, aegis_word size) {
    return n > aegis_saturating_sub(size, offset);
}
#define aegis_compact_site_at(record) ((const aegis_site *)((const char *)(record) - __builtin_offsetof(aegis_site, delta)))

/* The flags that the runtime must be compiled with, which a RISC-V triple does not settle. */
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
