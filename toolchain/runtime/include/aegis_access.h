
/* The accessors: the only way in which generated functions touch memory. An address travels as an
 * aegis_ptr, which is never dereferenced elsewhere, and its bounds travel beside it as two words. */
#define AEGIS_INLINE static inline __attribute__((always_inline, nodebug, unused))
#define AEGIS_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define AEGIS_ALL (~(aegis_word)0)

/* A Checked C compiler gets its own forms of some accessors, from aegis_checked_c.h. */
#if defined __checkedc && !defined AEGIS_CHECKED_C
#define AEGIS_CHECKED_C
#endif
#ifdef AEGIS_CHECKED_C
typedef _Array_ptr<char> aegis_ptr;
#else
typedef char *aegis_ptr;
#endif
/* The convention of a function of this file alone that returns a pointer with its bounds. */
#define AEGIS_RETURNS_BOUNDS
#define AEGIS_CHECKED
#define AEGIS_UNCHECKED
#define aegis_begin() aegis_word scratch

typedef __UINT8_TYPE__ u8;
typedef __UINT16_TYPE__ u16;
typedef __UINT32_TYPE__ u32;
typedef __UINT64_TYPE__ u64;
typedef __INT8_TYPE__ s8;
typedef __INT16_TYPE__ s16;
typedef __INT32_TYPE__ s32;
typedef __INT64_TYPE__ s64;
typedef float f32;
typedef double f64;

/* With -fno-strict-overflow this wraps, so an address may leave its object and come back. */
#define aegis_add(p, n) ((aegis_ptr)((char *)(p) + (__INTPTR_TYPE__)(n)))
#define aegis_index(p, i, scale) ((aegis_ptr)((char(*)[scale])(p) + (__INTPTR_TYPE__)(i)))
#define aegis_address(p) ((aegis_word)(p))
#define aegis_pointer(address) ((aegis_ptr)(aegis_word)(address))
#define aegis_object(lvalue) ((aegis_ptr)&(lvalue))
#define aegis_at(T, p) (*(T *)(p))
/* A load or store that the last check covers, and one whose check m2c has proved needless or made earlier. */
#define aegis_viewed aegis_at
#define aegis_proved aegis_at
#define aegis_bits(To, From, x) (((union { From from; To to; }){(x)}).to)
#define aegis_unaligned(T, bytes) (((const struct __attribute__((packed, may_alias)) { T value; } *)(bytes))->value)
#define aegis_constant aegis_unaligned
#define aegis_peek(word, order) __atomic_load_n(&(word), order)

/* How many addresses in an object have n bytes from there on. Being the same for every access of a
 * width, it leaves one comparison for each check. */
#define aegis_limit(size, n) ((n) == 1 ? (size) : aegis_saturating_sub(size, (n) - 1))
AEGIS_INLINE aegis_word aegis_saturating_sub(aegis_word a, aegis_word b) { return a > b ? a - b : 0; }

#define aegis_check(p, n, base, size, site)                                                        \
    if (AEGIS_UNLIKELY(aegis_address(p) - (base) >= aegis_limit(size, n)))                         \
    aegis_miss(site, p, base, size)
#define aegis_miss(site, p, base, size) __aegis_miss(site, aegis_address(p), base, size)

AEGIS_INLINE void aegis_check_range(aegis_ptr p, aegis_word n, aegis_word base, aegis_word size,
                                    const aegis_site *site) {
    aegis_word offset = aegis_address(p) - base;
    if (AEGIS_UNLIKELY(offset > size || n > size - offset) && n != 0)
        __aegis_miss_range(site, aegis_address(p), base, size, n);
}

/* The forms for places where the compiler could not simplify a check anyway. A target may have
 * better ones, which can use the function's variable `scratch`. */
#define aegis_check_packed aegis_check
#define aegis_check_byte aegis_check
#define aegis_check_range_packed aegis_check_range

/* The forms for code outside tight loops. A target may make them smaller, and a little slower. */
#define aegis_leave_near aegis_leave
#define aegis_leave_to_near aegis_leave_to
#define aegis_note_store_near aegis_note_store

/* The forms for code that runs too seldom to repay its size. A target may make each of them a call. */
#define aegis_check_called aegis_check
#define aegis_check_range_called aegis_check_range
#define aegis_check_room_called aegis_check_room
#define aegis_keep_called aegis_keep
#define aegis_leave_called aegis_leave
#define aegis_leave_to_called aegis_leave_to
#define aegis_note_store_called aegis_note_store
/* A look-up, and the first check that uses it: of n bytes at q, or of those from p up to `end`. */
#define aegis_find_check(base, size, p, slot, k, q, n, site)                                       \
    aegis_recover(base, size, p, slot, k); aegis_check_called(q, n, base, size, site)
#define aegis_find_room(base, size, p, slot, k, end, site) aegis_find_check(base, size, p, slot, k, p, end, site)
/* A look-up, and the test of q, which is made from p and is about to be stored. */
#define aegis_find_leave_to(base, size, p, slot, k, to, q)                                         \
    aegis_recover(base, size, p, slot, k); aegis_leave_to(to, q, base, size)
#define aegis_freeing(p, site) __aegis_freeing(site, aegis_address(p))

#define aegis_take(to_base, to_size, bounds)                                                     \
    { aegis_bounds found = bounds; to_base = found.base; to_size = found.size; }
#define aegis_recover(base, size, p, slot, k)                                                      \
    aegis_take(base, size, __aegis_recover(aegis_address(p), aegis_address(slot) + (k)))
#define aegis_recover_hot(base, size, p, slot)                                                     \
    aegis_take(base, size, aegis_recover_inline(aegis_address(p), aegis_address(slot)))

#define aegis_strays(p, base, size) AEGIS_UNLIKELY(aegis_address(p) - (base) > (size))
/* For a pointer that goes to native code, or becomes an integer. */
#define aegis_leave(p, base, size) \
    if (aegis_strays(p, base, size)) __aegis_stray(aegis_address(p), base, size, 0)
/* For a pointer about to be stored that is in range, or else is unchanged since it was loaded from `from`. */
#define aegis_note_store(slot, p, from)                                                            \
    if (AEGIS_UNLIKELY(aegis_peek(__aegis_slot_strays, __ATOMIC_RELAXED)))                         \
    __aegis_stored(aegis_address(slot), aegis_address(p), aegis_address(from))
/* For any other pointer about to be stored. */
#define aegis_leave_to(slot, p, base, size)                                                        \
    if (aegis_strays(p, base, size)) __aegis_stray(aegis_address(p), base, size, aegis_address(slot)); \
    else aegis_note_store(slot, p, 0)

/* The size after handle.setbounds, which never widens. */
AEGIS_INLINE aegis_word aegis_narrow(aegis_ptr p, aegis_word n, aegis_word base, aegis_word size) {
    aegis_word offset = aegis_address(p) - base;
    return offset > size ? 0 : n < size - offset ? n : size - offset;
}

#define aegis_keep(record, p, in_base, in_size)                                                    \
    record = (aegis_record){aegis_address(p), in_base, in_size, aegis_saturating_sub(in_size, aegis_address(p) - (in_base))}
/* For the bytes up to `end` after a record's address. The site says which of them are accessed. */
#define aegis_check_room(record, end, site)                                                        \
    if (AEGIS_UNLIKELY(record.room < (end))) __aegis_miss(site, record.address, record.base, record.size)

/* Null has the bounds that a memo starts with. */
#define aegis_forget(memo) memo.address = memo.base = memo.size = 0
#define aegis_recall(to_base, to_size, p, slot, memo)                                              \
    if (AEGIS_UNLIKELY(memo.address != aegis_address(p))) {                                        \
        memo.address = aegis_address(p);                                                           \
        aegis_recover_hot(memo.base, memo.size, p, slot);                                          \
    }                                                                                              \
    to_base = memo.base, to_size = memo.size

/* A global that the linker places has a static record, which is filled on first use. */
#define aegis_link(record, p, hash)                                                                \
    if (AEGIS_UNLIKELY(aegis_peek(record.size, __ATOMIC_ACQUIRE) == 0)) __aegis_link(&record, aegis_address(p), hash)
#define aegis_linked(to_base, to_size, record, p, hash) aegis_link(record, p, hash); to_base = record.base, to_size = record.size
#define aegis_check_linked(record, p, hash, end, site)                                             \
    if (AEGIS_UNLIKELY(record.room < (end))) __aegis_miss_linked(site, &record, aegis_address(p), hash)

/* Stands at the head of a loop, whose later passes begin at the label. */
#define aegis_rolled(again) _Pragma("clang loop unroll(disable)") for (;;) { break; again:; }

/* The number of a loop's last pass, for a counter of at most `most` that rises from `from` by `step`
 * while it is below (or at) the limit. AEGIS_ALL if it might wrap or never end. */
AEGIS_INLINE aegis_word aegis_last_pass(aegis_word from, aegis_word step, aegis_word limit, int inclusive,
                                        aegis_word most) {
    if (step == 0 || limit > most - step + !inclusive) return AEGIS_ALL;
    limit += inclusive;
    return from < limit ? (limit - from - 1) / step + 1 : 0;
}

/* The same for a counter that goes on until it equals the limit. */
AEGIS_INLINE aegis_word aegis_exact_pass(aegis_word from, aegis_word step, aegis_word limit, aegis_word most) {
    aegis_word distance = (limit - from) & most;
    return step != 0 && distance % step == 0 ? distance / step : AEGIS_ALL;
}

/* Whether n bytes at first + k * step are in bounds for every k from 0 to last. It does not
 * branch, so that clang can work out parts of it before an outer loop. */
AEGIS_INLINE int aegis_covers(aegis_word first, aegis_word step, aegis_word last, aegis_word n, aegis_word base,
                              aegis_word size) {
    int falls = (__INTPTR_TYPE__)step < 0;
    aegis_word travel;
    int wraps = __builtin_mul_overflow(falls ? -step : step, last, &travel);
    aegis_word offset = (falls ? first - travel : first) - base, limit = aegis_limit(size, n);
    return !wraps & (offset < limit) & (travel < limit - offset);
}

/* A number of bytes from `first` on that are in bounds and are none of four stops. A target may find more. */
#define aegis_skip(first, base, size, ...) 0
#define aegis_skipped(first, count) aegis_proved(u8, aegis_pointer((first) + (count) - 1))

#define aegis_copy(d, da, s, sa, n) __builtin_memcpy(aegis_aligned(d, da), aegis_aligned(s, sa), n)
#define aegis_move(d, da, s, sa, n) __builtin_memmove(aegis_aligned(d, da), aegis_aligned(s, sa), n)
#define aegis_fill(d, da, byte, sa, n) __builtin_memset(aegis_aligned(d, da), byte, n)
#define aegis_copy_inline(d, da, s, sa, n) __builtin_memcpy_inline(aegis_aligned(d, da), aegis_aligned(s, sa), n)
#define aegis_fill_inline(d, da, byte, sa, n) __builtin_memset_inline(aegis_aligned(d, da), byte, n)
#define aegis_aligned(p, align) ((aegis_unit##align *)(p))
/* A volatile struct is copied or cleared by a volatile memcpy. */
#define aegis_copy_volatile(T, d, s) (*(volatile T *)(d) = *(volatile T *)(s))
#define aegis_clear_volatile(T, d) (*(volatile T *)(d) = (T){0})
#define aegis_read_bytes(variable, p, n) __builtin_memcpy(&(variable), (char *)(p), n)
#define aegis_write_bytes(p, variable, n) __builtin_memcpy((char *)(p), &(variable), n)

extern aegis_ptr aegis_new_segment(aegis_word) __asm__("malloc");
extern void aegis_free_segment(aegis_ptr) __asm__("free");
extern void aegis_resume(aegis_word) __asm__("_Unwind_Resume");

#if __clang_major__ >= 18
extern aegis_ptr aegis_stack_save(void) __asm__("llvm.stacksave.p0");
extern void aegis_stack_restore(aegis_ptr) __asm__("llvm.stackrestore.p0");
#else
extern aegis_ptr aegis_stack_save(void) __asm__("llvm.stacksave");
extern void aegis_stack_restore(aegis_ptr) __asm__("llvm.stackrestore");
#endif
/* For a stack object that may be larger than the guard page. Clang's own probes see to it. */
#define aegis_probe(p, n) (p)
/* n bytes with unused ones on both sides. The limit keeps the sum from wrapping. */
#define aegis_alloca(n, align, site)                                                               \
    (AEGIS_UNLIKELY((n) > AEGIS_ALL / 4) ? __aegis_fault(site, AEGIS_FAULT_STACK) : (void)0,       \
     aegis_add(aegis_probe((aegis_ptr)__builtin_alloca_with_align((n) + (align) + 1, 8 * (align)), (n) + (align)), align))
#define aegis_va_list(p) (*(__builtin_va_list *)(p))

AEGIS_INLINE u32 aegis_clz32(u32 x) { return x ? (u32)__builtin_clz(x) : 32; }
AEGIS_INLINE u32 aegis_ctz32(u32 x) { return x ? (u32)__builtin_ctz(x) : 32; }
AEGIS_INLINE u64 aegis_clz64(u64 x) { return x ? (u64)__builtin_clzll(x) : 64; }
AEGIS_INLINE u64 aegis_ctz64(u64 x) { return x ? (u64)__builtin_ctzll(x) : 64; }
/* Wasm's minimum and maximum, which keep NaNs and order the zeros. */
AEGIS_INLINE f64 aegis_min(f64 a, f64 b) { return a < b ? a : b < a ? b : a != b ? a + b : __builtin_signbit(a) ? a : b; }
AEGIS_INLINE f64 aegis_max(f64 a, f64 b) { return -aegis_min(-a, -b); }
