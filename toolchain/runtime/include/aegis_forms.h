
/* The portable forms of the checks and look-ups. A target's own header comes before this one, and may define
 * any of them in a better way. Each must decide as the portable one does. */

/* The convention of a function of this file alone that returns a pointer with its bounds. */
#ifndef AEGIS_RETURNS_BOUNDS
#define AEGIS_RETURNS_BOUNDS
#endif
#ifndef aegis_miss
#define aegis_miss(site, p, base, size) __aegis_miss(site, aegis_address(p), base, size)
#endif

/* The forms for places where the compiler could not simplify a check anyway. */
#ifndef aegis_check_packed
#define aegis_check_packed aegis_check
#endif
#ifndef aegis_check_byte
#define aegis_check_byte aegis_check
#endif
#ifndef aegis_check_range_packed
#define aegis_check_range_packed aegis_check_range
#endif

/* The forms for code that runs too seldom to repay its size. A target may make each of them a call. */
#ifndef aegis_check_called
#define aegis_check_called aegis_check
#endif
#ifndef aegis_check_range_called
#define aegis_check_range_called aegis_check_range
#endif
#ifndef aegis_describe_called
#define aegis_describe_called aegis_describe
#endif
#ifndef aegis_leave_called
#define aegis_leave_called aegis_leave
#endif
#ifndef aegis_leave_to_called
#define aegis_leave_to_called aegis_leave_to
#endif
#ifndef aegis_note_store_called
#define aegis_note_store_called aegis_note_store
#endif
/* A look-up, and the first check that uses it: of n bytes at q, or of those from p up to `end`. */
#ifndef aegis_find_check
#define aegis_find_check(base, size, p, slot, k, q, n, site)                                       \
    aegis_recover(base, size, p, slot, k); aegis_check_called(q, n, base, size, site)
#endif
#ifndef aegis_find_check_prefix
#define aegis_find_check_prefix(base, size, p, slot, k, end, site) aegis_find_check(base, size, p, slot, k, p, end, site)
#endif
/* A look-up, and the test of q, which is made from p and is about to be stored. */
#ifndef aegis_find_leave_to
#define aegis_find_leave_to(base, size, p, slot, k, to, q)                                         \
    aegis_recover(base, size, p, slot, k); aegis_leave_to(to, q, base, size)
#endif
#ifndef aegis_freeing
#define aegis_freeing(p, site) __aegis_freeing(site, aegis_address(p))
#endif

#ifndef aegis_recover
#define aegis_recover(base, size, p, slot, k)                                                      \
    aegis_take(base, size, __aegis_recover(aegis_address(p), aegis_address(slot) + (k)))
#endif
#ifndef aegis_recover_hot
#define aegis_recover_hot(base, size, p, slot, k)                                                  \
    aegis_take(base, size, aegis_recover_inline(aegis_address(p), aegis_address(slot) + (k)))
#endif

/* For a pointer that goes to native code, or becomes an integer. */
#ifndef aegis_leave
#define aegis_leave(p, base, size)                                                                 \
    if (aegis_strays(p, base, size)) __aegis_stray(aegis_address(p), base, size, 0)
#endif
#define aegis_is_noted(p) AEGIS_UNLIKELY(!((u32)(aegis_address(p) - 1) & aegis_peek(__aegis_shadow.slot_bits, __ATOMIC_RELAXED)))
/* For a pointer about to be stored that is in range, or else is unchanged since it was loaded from `from`. */
#ifndef aegis_note_store
#define aegis_note_store(slot, p, from)                                                            \
    if (aegis_is_noted(p)) __aegis_stored(aegis_address(slot), aegis_address(p), aegis_address(from))
#endif
/* For any other pointer about to be stored. */
#ifndef aegis_leave_to
#define aegis_leave_to(slot, p, base, size)                                                        \
    if (aegis_strays(p, base, size)) __aegis_stray(aegis_address(p), base, size, aegis_address(slot)); \
    else aegis_note_store(slot, p, 0)
#endif

#ifndef aegis_describe
#define aegis_describe(descriptor, p, in_base, in_size)                                            \
    descriptor = (aegis_descriptor){aegis_address(p), in_base, in_size, aegis_saturating_sub(in_size, aegis_address(p) - (in_base))}
#endif
/* For the bytes up to `end` after a descriptor's address. The site says which of them are accessed. */
#ifndef aegis_check_descriptor
#define aegis_check_descriptor(descriptor, p, end, site)                                           \
    if (AEGIS_UNLIKELY(descriptor.remaining < (end))) __aegis_miss(site, aegis_address(p), descriptor.base, descriptor.size)
#endif

/* A pointer's extent, which travels as an aegis_ptr since it may stand for a slot. See aegis_shadow_view. */
#define aegis_exceeds(extent, end) AEGIS_UNLIKELY((__INTPTR_TYPE__)aegis_address(extent) <= (end))
#ifndef aegis_extent
AEGIS_INLINE aegis_word aegis_shadowed(aegis_word address) {
    aegis_word mask = __atomic_load_n(&__aegis_shadow.mask, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_ACQUIRE);
    const u8 *table = __atomic_load_n(&__aegis_shadow.table, __ATOMIC_RELAXED);
    return AEGIS_UNLIKELY(!table) ? 0 : __atomic_load_n(&table[address >> AEGIS_SHADOW_SHIFT & mask], __ATOMIC_RELAXED) - address % (1 << AEGIS_SHADOW_SHIFT);
}
#define aegis_extent(extent, p, slot)                                                              \
    extent = aegis_pointer(aegis_shadowed(aegis_address(p)));                                      \
    if (aegis_exceeds(extent, 0)) extent = aegis_pointer(__aegis_extent_of(aegis_address(p), aegis_address(slot)))
/* The same, with the first check that uses it. */
#define aegis_extent_check(extent, p, slot, end, site)                                             \
    extent = aegis_pointer(aegis_shadowed(aegis_address(p)));                                      \
    if (aegis_exceeds(extent, end)) {                                                              \
        extent = aegis_pointer(__aegis_extent_of(aegis_address(p), aegis_address(slot)));          \
        aegis_check_extent(extent, p, end, site);                                                  \
    }
/* Something to stand for a slot that is about to be overwritten. Only a stray needs any. */
#define aegis_save_slot(saved, p, slot) saved = aegis_pointer(aegis_is_noted(p) ? __aegis_extent_of(aegis_address(p), aegis_address(slot)) : 0)
#define aegis_check_extent(extent, p, end, site)                                                   \
    if (aegis_exceeds(extent, end)) __aegis_miss_extent(site, aegis_address(p), aegis_address(extent))
/* aegis_leave and aegis_leave_to, for a pointer at some distance after the one whose extent this is. */
#define aegis_leave_extent(p, distance, extent) aegis_leave_beyond(0, p, distance, extent)
#define aegis_leave_extent_to(slot, p, distance, extent) aegis_leave_beyond(slot, p, distance, extent); else aegis_note_store(slot, p, 0)
#define aegis_leave_beyond(slot, p, distance, extent)                                              \
    if (aegis_exceeds(extent, distance))                                                           \
    __aegis_leave_extent(aegis_address(p), aegis_address(p) - (distance), aegis_address(extent), aegis_address(slot))
#endif

#ifndef aegis_recover_cached
#define aegis_recover_cached(to_base, to_size, p, slot, k, cache)                                  \
    if (AEGIS_UNLIKELY(cache.address != aegis_address(p))) {                                       \
        cache.address = aegis_address(p);                                                          \
        aegis_recover_hot(cache.base, cache.size, p, slot, k);                                     \
    }                                                                                              \
    to_base = cache.base, to_size = cache.size
#endif

/* A global that the linker places has a static descriptor, which is filled on first use. */
#ifndef aegis_link
#define aegis_link(descriptor, p, hash)                                                            \
    if (AEGIS_UNLIKELY(aegis_peek(descriptor.size, __ATOMIC_ACQUIRE) == 0)) __aegis_link(&descriptor, aegis_address(p), hash)
#endif
#ifndef aegis_linked
#define aegis_linked(to_base, to_size, descriptor, p, hash) aegis_link(descriptor, p, hash); to_base = descriptor.base, to_size = descriptor.size
#endif
#ifndef aegis_check_linked
#define aegis_check_linked(descriptor, p, hash, end, site)                                         \
    if (AEGIS_UNLIKELY(descriptor.remaining < (end))) __aegis_miss_linked(site, &descriptor, aegis_address(p), hash)
#endif

/* A number of bytes from `first` on that are in bounds and are none of four stops. A target may find more. */
#ifndef aegis_skip
#define aegis_skip(first, base, size, ...) 0
#endif

/* n bytes with unused ones on both sides. The limit keeps the sum from wrapping. */
#ifndef aegis_alloca
#define aegis_alloca(n, align, site)                                                               \
    (AEGIS_UNLIKELY((n) > AEGIS_ALL / 4) ? __aegis_fault(site, AEGIS_FAULT_STACK) : (void)0,       \
     aegis_add(aegis_probe((aegis_ptr)__builtin_alloca_with_align((n) + (align) + 1, 8 * (align)), (n) + (align)), align))
#endif
