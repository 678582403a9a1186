/* Look-ups in an image with pools. The equal pieces of an array need only arithmetic. */
#include "pools.h"

/* The link makes this list, which a piece of 0 ends. Each array's place and size follow the table of globals. */
AEGIS_HIDDEN extern const struct pool_array {
    word piece;
    const char *name;
} __aegis_pool_arrays[];

INLINE const aegis_bounds *array_places(void) { return (const aegis_bounds *)(__aegis_globals.entries + __aegis_globals.first[LISTS]); }

INLINE word remainder_of(word number, word divisor) {
#if defined(__ARM_FEATURE_IDIV) || defined(__riscv_div)
    return number % divisor;
#else
    word multiple = divisor;
    while (multiple <= number / 2) multiple *= 2;
    for (; multiple >= divisor; multiple /= 2)
        if (number >= multiple) number -= multiple;
    return number;
#endif
}

INLINE bool holds(word base, word size, pair outer) { return aegis_within(base, size, aegis_unpack(outer)); }

/* Where one piece ends and the next begins, a pointer may reach both. It is never a stray of a third,
 * since that is how a pool's own code lays it out. */
INLINE pair in_array(aegis_bounds array, word piece, word address, pair found) {
    word into = remainder_of(address - array.base, piece), base = address - into, left = array.base + array.size - base;
    word size = left < piece ? left : piece;
    if (!holds(base, size, found) && (into || base_of(found) + size_of(found) - 1 - array.base >= array.size)) return found;
    word before = into ? 0 : base > array.base ? piece : base_of(found) < base ? base - base_of(found) : 0;
    return make_pair(base - before, size + before);
}

AEGIS_HIDDEN pair __wrap___aegis_find(word address, word slot) {
    pair found = __real___aegis_find(address, slot);
    const aegis_bounds *place = array_places();
    for (const struct pool_array *array = __aegis_pool_arrays; array->piece; array++, place++)
        if (address - place->base < place->size) return in_array(*place, array->piece, address, found);
    if (__aegis_find_piece) found = __aegis_find_piece(address, slot, found);
    return __aegis_narrow_to_frame && stack_pointer() - base_of(found) < size_of(found) ? __aegis_narrow_to_frame(address, slot, found) : found;
}

__attribute__((weak)) void __real___aegis_stray(word address, word base, word size, word slot);

/* One stray on record would slow every look-up, and a pool's free list is made of what look like strays. */
AEGIS_HIDDEN void __wrap___aegis_stray(word address, word base, word size, word slot) {
    const aegis_bounds *place = array_places();
    for (const struct pool_array *array = __aegis_pool_arrays; array->piece; array++, place++)
        if (address - place->base < place->size && base + size - 1 - place->base < place->size && !remainder_of(address - place->base, array->piece)) return;
    __real___aegis_stray(address, base, size, slot);
}

/* The name of the piece that ends with a byte, and its base. */
static const char *piece_ending(word last, word *base) {
    const aegis_bounds *place = array_places();
    for (const struct pool_array *array = __aegis_pool_arrays; array->piece; array++, place++)
        if (last - place->base < place->size) return *base = last - remainder_of(last - place->base, array->piece), array->name;
    return __aegis_piece_name ? __aegis_piece_name(last, base) : 0;
}

const char *__aegis_pool_name(word address, aegis_bounds *bounds) {
    word end = bounds->base + bounds->size, second, first = bounds->base;
    const char *name = piece_ending(end - 1, &second);
    if (!name || second < bounds->base || (second > bounds->base && piece_ending(second - 1, &first) && first != bounds->base)) return 0;
    if (second > bounds->base && address < bounds->base) bounds->size = second - bounds->base;
    else bounds->base = second, bounds->size = end - second;
    return name;
}
