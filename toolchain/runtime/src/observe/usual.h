/* The usual case of malloc and free, a small block, for the shims to have in line. */
#ifndef AEGIS_USUAL_H
#define AEGIS_USUAL_H

#include "observer.h"

#pragma GCC visibility push(hidden)

enum { LEAST_REQUEST = 1 << SMALL_SHIFT };

#define CALL1(function, a) ((word(*)(word))(void *)(function))(a)
#define CALL2(function, a, b) ((word(*)(word, word))(void *)(function))(a, b)

/* heap_calls.c */
word __aegis_finish_malloc(word size, const struct function *function, word block);
void __aegis_finish_free(word block, const struct function *function);
word __aegis_observe_calloc(word count, word each, const struct function *function);
word __aegis_observe_realloc(word address, word size, const struct function *function);
/* __aegis_observe_heap_call, for a function that takes at most four words. */
word __aegis_observe_few(word a1, word a2, word a3, word a4, const struct function *function);

INLINE word padded(const struct function *function, word size) {
    if (!LOAD(function->padded)) return size;
    __asm__("" : "+r"(size)); /* keeps the branch, which is always foreseen */
    return size < LEAST_REQUEST ? LEAST_REQUEST : size + 1 ? size + 1 : size;
}

/* If the allocator calls itself, that call's block is at the same level. entry may be null. */
INLINE bool enter_small(uint16_t *entry, word base, word size, unsigned state) {
    if (unlikely(size >= SMALL_LIMIT - 2 || !entry || holds_memory(LOAD(*entry)))) return false;
    STORE(*entry, small_block(base, size, state));
    shade_block(&__aegis_own_records.shadow, base, size);
    return true;
}

INLINE bool leave_small(uint16_t *entry, word base, const struct function *function, word *size) {
    if (unlikely(!entry || LOAD(__aegis_own_observer.watchful))) return false;
    unsigned value = LOAD(*entry) & ~(BLOCK_RESIZED | BLOCK_INHERITED);
    if (unlikely((uint8_t)(value ^ small_block(base, 0, BLOCK_LIVE)))) return false;
    STORE(*entry, (uint16_t)(value | freed_by(function->signature)));
    *size = value >> 8;
    unshade_block(&__aegis_own_records.shadow, base, *size);
    return true;
}

INLINE word observe_malloc(word size, const struct function *function, enum heap heap) {
    word block = CALL1(function->real, padded(function, size));
    if (likely(heap == PROCESS_HEAP && enter_small(quick_small_entry(&__aegis_own_records.heaps[heap], block), block, size, BLOCK_LIVE))) return block;
    return __aegis_finish_malloc(size, function, block);
}

INLINE void observe_free(word block, const struct function *function, enum heap heap) {
    word size;
    if (likely(leave_small(quick_small_entry(&__aegis_own_records.heaps[heap], block), block, function, &size))) CALL1(function->real, block);
    else __aegis_finish_free(block, function);
}

#pragma GCC visibility pop

#endif
