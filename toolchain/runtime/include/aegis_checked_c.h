/* The accessors in Checked C. This stands just before the functions, since data needs the plain ones.
 * A body's statements are in checked scope, where an aegis_ptr has no bounds and so cannot be
 * dereferenced. A check gives the function a view with bounds, and the access goes through that. */
#ifdef AEGIS_CHECKED_C
#ifndef __linux__
#error checked_c_compiler needs a Linux target
#endif
#undef AEGIS_CHECKED
#define AEGIS_CHECKED _Checked
#undef AEGIS_UNCHECKED
#define AEGIS_UNCHECKED _Unchecked
#define AEGIS_RAW(T, value) ({ T raw = 0; _Unchecked { raw = value; } raw; })
#define AEGIS_DO(statement) ({ _Unchecked { statement; } (void)0; })

typedef struct {
    _Array_ptr<char> at : count(size);
    aegis_word size;
} aegis_view;
#undef aegis_begin
#define aegis_begin() aegis_view view = {0}

/* The bytes from p on that may be accessed, up to n. After a second look, the runtime answers for all n. */
AEGIS_INLINE aegis_view aegis_view_of(aegis_ptr p, aegis_word n, aegis_word base, aegis_word size, const aegis_site *site) {
    aegis_word room = aegis_narrow(p, n, base, size);
    if (AEGIS_UNLIKELY(room < n)) __aegis_miss(site, aegis_address(p), base, size), room = n;
    aegis_view view = {_Assume_bounds_cast<_Array_ptr<char>>(p, count(room)), room};
    return view;
}
#undef aegis_check
#define aegis_check(p, n, base, size, site) AEGIS_DO(view = aegis_view_of(p, n, base, size, site))

#undef aegis_viewed
#define aegis_viewed(T, p)                                                                         \
    (*({                                                                                           \
        aegis_word offset = aegis_address(p) - aegis_address(view.at);                             \
        _Dynamic_check(offset < view.size);                                                        \
        _Ptr<T> typed = _Dynamic_bounds_cast<_Ptr<T>>(view.at + offset);                           \
        typed;                                                                                     \
    }))
#undef aegis_proved
#define aegis_proved(T, p) (*AEGIS_RAW(_Ptr<T>, _Assume_bounds_cast<_Ptr<T>>(p)))

/* Arithmetic on a null _Array_ptr would trap, and a handle's must not. */
#undef aegis_add
#define aegis_add(p, n) AEGIS_RAW(aegis_ptr, (char *)(p) + (__INTPTR_TYPE__)(n))
#undef aegis_index
#define aegis_index(p, i, scale) AEGIS_RAW(aegis_ptr, (char *)((char(*)[scale])(p) + (__INTPTR_TYPE__)(i)))
#undef aegis_object
#define aegis_object(lvalue) AEGIS_RAW(aegis_ptr, (char *)&(lvalue))
#undef aegis_constant
#define aegis_constant(T, bytes) AEGIS_RAW(T, aegis_unaligned(T, bytes))

/* What hands the runtime a pointer. */
#define __aegis_miss(...) AEGIS_DO(__aegis_miss(__VA_ARGS__))
#define __aegis_miss_extent(...) AEGIS_DO(__aegis_miss_extent(__VA_ARGS__))
#define __aegis_miss_linked(...) AEGIS_DO(__aegis_miss_linked(__VA_ARGS__))
#define __aegis_link(...) AEGIS_DO(__aegis_link(__VA_ARGS__))
#define __aegis_fault(...) AEGIS_DO(__aegis_fault(__VA_ARGS__))
#define __aegis_freeing(...) AEGIS_DO(__aegis_freeing(__VA_ARGS__))
#define __aegis_end_local(...) AEGIS_DO(__aegis_end_local(__VA_ARGS__))
#define __aegis_move_local(...) AEGIS_RAW(aegis_word, __aegis_move_local(__VA_ARGS__))
#define aegis_check_range(...) AEGIS_DO(aegis_check_range(__VA_ARGS__))
#undef aegis_peek
#define aegis_peek(word, order) AEGIS_RAW(aegis_word, __atomic_load_n(&(word), order))

/* Compilers of Checked C derive from a clang that lacks these two. */
#define __builtin_memcpy_inline __builtin_memcpy
#define __builtin_memset_inline __builtin_memset

/* They lack -fstack-clash-protection too, so a large stack object touches each page, from the top down. */
AEGIS_INLINE aegis_ptr aegis_touch(aegis_ptr p, aegis_word n) {
    for (; n > 4096; n -= 4096) (void)((volatile char *)p)[n - 1];
    return p;
}
#undef aegis_probe
#define aegis_probe(p, n) aegis_touch(p, n)
#endif
