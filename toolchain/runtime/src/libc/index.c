/* Finds a character within a string's bounds, about as quickly as the C library would. */
#include "text.h"

#ifdef HAS_CHUNKS
enum { GROUP = 128 };

/* Defines a function that steps over whole aligned groups which hold neither character, and returns where it stopped. */
#define DEFINE_SKIP(name, width, any, ...)                                                                            \
    __VA_ARGS__ static aegis_word name(aegis_word at, aegis_word groups, unsigned char a, unsigned char b) {          \
        typedef unsigned char bytes __attribute__((vector_size(width), may_alias));                                   \
        typedef char tested __attribute__((vector_size(width)));                                                      \
        for (; groups > 0; groups--, at += GROUP) {                                                                   \
            const bytes *part = (const bytes *)at;                                                                    \
            bytes lowest = ~(bytes){0};                                                                               \
            if (a | b)                                                                                                \
                for (int i = 0; i < GROUP / width; i++) lowest = LOWER(lowest, LOWER(part[i] ^ a, part[i] ^ b));      \
            else                                                                                                      \
                for (int i = 0; i < GROUP / width; i++) lowest = LOWER(lowest, part[i]);                              \
            if (any((tested)(lowest == 0))) break;                                                                    \
        }                                                                                                             \
        return at;                                                                                                    \
    }

#define DEFINE_SAME(name, width, any, ...)                                                                            \
    __VA_ARGS__ static aegis_word name(aegis_word a, aegis_word b, aegis_word groups) {                               \
        typedef unsigned char bytes __attribute__((vector_size(width), aligned(1), may_alias));                       \
        typedef char tested __attribute__((vector_size(width)));                                                      \
        aegis_word at = 0;                                                                                            \
        for (; groups > 0; groups--, at += GROUP) {                                                                   \
            const bytes *x = (const bytes *)(a + at), *y = (const bytes *)(b + at);                                   \
            bytes lowest = ~(bytes){0};                                                                               \
            for (int i = 0; i < GROUP / width; i++) lowest = LOWER(lowest, x[i] & (bytes)(x[i] == y[i]));             \
            if (any((tested)(lowest == 0))) break;                                                                    \
        }                                                                                                             \
        return at;                                                                                                    \
    }
#define LOWER __builtin_elementwise_min

DEFINE_SKIP(skip_groups, CHUNK, lanes_of, )
DEFINE_SAME(skip_same, CHUNK, lanes_of, )

#ifdef __SSE2__
#include <cpuid.h>

DEFINE_SKIP(skip_groups_with_avx2, 32, __builtin_ia32_pmovmskb256, __attribute__((target("avx2"))))
DEFINE_SAME(skip_same_with_avx2, 32, __builtin_ia32_pmovmskb256, __attribute__((target("avx2"))))

__attribute__((cold, target("xsave"))) static bool ask_for_avx2(void) {
    enum { SSE_AND_AVX_STATE = 6 };
    unsigned a, b, c, d;
    return __get_cpuid(1, &a, &b, &c, &d) && c & bit_OSXSAVE && (__builtin_ia32_xgetbv(0) & SSE_AND_AVX_STATE) == SSE_AND_AVX_STATE &&
           __get_cpuid_count(7, 0, &a, &b, &c, &d) && b & bit_AVX2;
}

static bool has_avx2(void) {
    static int answer = -1;
    if (__atomic_load_n(&answer, __ATOMIC_RELAXED) < 0) __atomic_store_n(&answer, ask_for_avx2(), __ATOMIC_RELAXED);
    return __atomic_load_n(&answer, __ATOMIC_RELAXED);
}
#define FASTEST(name, ...) (has_avx2() ? name##_with_avx2(__VA_ARGS__) : name(__VA_ARGS__))
#else
#define FASTEST(name, ...) name(__VA_ARGS__)
#endif

aegis_word __aegis_libc_skip_same(aegis_word a, aegis_word b, aegis_word count) {
    return FASTEST(skip_same, a, b, least(count, least(4096 - a % 4096, 4096 - b % 4096)) / GROUP);
}

CHUNK_INLINE lanes is_either(chunk text, const void *context) {
    const unsigned char *wanted = context;
    return lanes_of(equal(text, wanted[0]) | equal(text, wanted[1]));
}

/* Goes on from the start of a group. */
static __attribute__((noinline)) aegis_word far_index(aegis_word address, unsigned char a, unsigned char b, aegis_word count) {
    aegis_word skipped = FASTEST(skip_groups, address, count / GROUP, a, b) - address;
    return skipped + first_where(address + skipped, count - skipped, is_either, (unsigned char[]){a, b});
}

static aegis_word narrow_index(aegis_word address, unsigned char a, unsigned char b, aegis_word count) {
    aegis_word near = least(count, GROUP - address % GROUP), i = first_where(address, near, is_either, (unsigned char[]){a, b});
    return i < near || i == count ? i : i + far_index(address + i, a, b, count - i);
}

#else
typedef aegis_word __attribute__((may_alias)) any_word;

static bool has_zero_byte(aegis_word w) { return (w - ALL / 255) & ~w & ALL / 255 * 128; }

/* Whole words are aligned, so one that passes the terminator of unbounded text stays in its page. */
static aegis_word narrow_index(aegis_word address, unsigned char a, unsigned char b, aegis_word count) {
    const unsigned char *text = (const unsigned char *)address;
    aegis_word i = 0, all_a = ALL / 255 * a, all_b = ALL / 255 * b;
    for (; i < count && (address + i) % sizeof(any_word); i++)
        if (text[i] == a || text[i] == b) return i;
    for (; count - i >= sizeof(any_word); i += sizeof(any_word)) {
        aegis_word w = *(const any_word *)(text + i);
        if (has_zero_byte(w ^ all_a) || has_zero_byte(w ^ all_b)) break;
    }
    while (i < count && text[i] != a && text[i] != b) i++;
    return i;
}
#endif

static aegis_word wide_index(aegis_word address, uint32_t a, uint32_t b, aegis_word count) {
    aegis_word i = 0;
    while (i < count && char_at(address, i, WIDE) != a && char_at(address, i, WIDE) != b) i++;
    return i;
}

__attribute__((cold)) bool __aegis_libc_overrun(const aegis_site *site, aegis_span *s, aegis_word unit) {
    aegis_word count = units_left(*s, unit);
    aegis_span now = refreshed(site, *s, unit);
    if (units_left(now, unit) > count) {
        *s = now;
        return true;
    }
    reads(site, *s, (count + 1) * unit);
    return false;
}

aegis_word __aegis_libc_index(const aegis_site *site, aegis_span *s, uint32_t a, uint32_t b, aegis_word limit,
                              aegis_word unit) {
    for (;;) {
        aegis_word count = least(units_left(*s, unit), limit);
        aegis_word i = unit == NARROW ? narrow_index(s->address, a, b, count) : wide_index(s->address, a, b, count);
        if (i < count || i == limit || !__aegis_libc_overrun(site, s, unit)) return i;
    }
}
