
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
#define AEGIS_CHECKED
#define AEGIS_UNCHECKED
/* Numbers a function, for a target whose rare paths lie outside it. */
#define aegis_begin() enum { aegis_function = __COUNTER__ }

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

AEGIS_INLINE void aegis_check_range(aegis_ptr p, aegis_word n, aegis_word base, aegis_word size,
                                    const aegis_site *site) {
    aegis_word offset = aegis_address(p) - base;
    if (AEGIS_UNLIKELY(offset > size || n > size - offset) && n != 0)
        __aegis_miss_range(site, aegis_address(p), base, size, n);
}

#define aegis_take(to_base, to_size, bounds)                                                       \
    { aegis_bounds found = bounds; to_base = found.base; to_size = found.size; }

#define aegis_strays(p, base, size) AEGIS_UNLIKELY(aegis_address(p) - (base) > (size))

/* The size after handle.setbounds, which never widens. */
AEGIS_INLINE aegis_word aegis_narrow(aegis_ptr p, aegis_word n, aegis_word base, aegis_word size) {
    aegis_word offset = aegis_address(p) - base;
    return offset > size ? 0 : n < size - offset ? n : size - offset;
}

/* Null has the bounds that a cache starts with. */
#define aegis_empty_cache(cache) cache.address = cache.base = cache.size = 0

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
#define aegis_va_list(p) (*(__builtin_va_list *)(p))

AEGIS_INLINE u32 aegis_clz32(u32 x) { return x ? (u32)__builtin_clz(x) : 32; }
AEGIS_INLINE u32 aegis_ctz32(u32 x) { return x ? (u32)__builtin_ctz(x) : 32; }
AEGIS_INLINE u64 aegis_clz64(u64 x) { return x ? (u64)__builtin_clzll(x) : 64; }
AEGIS_INLINE u64 aegis_ctz64(u64 x) { return x ? (u64)__builtin_ctzll(x) : 64; }
/* Wasm's minimum and maximum, which keep NaNs and order the zeros. */
AEGIS_INLINE f64 aegis_min(f64 a, f64 b) { return a < b ? a : b < a ? b : a != b ? a + b : __builtin_signbit(a) ? a : b; }
AEGIS_INLINE f64 aegis_max(f64 a, f64 b) { return -aegis_min(-a, -b); }
