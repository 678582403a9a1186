/* The wrappers that a link puts round the allocators and longjmp that an image has.
 * One with arity n has the parameters a1 to an, and the macro is told which is which. */
typedef __UINTPTR_TYPE__ word;
#define NONE (~(word)0)

/* Forgets the block that is about to be freed, if any. Returns how many bytes to add to a request,
 * which is 0 in a call that one allocator makes of another. */
word __aegis_open_heap(word freed);
/* Puts the block, if any, on record, and returns it. On RV32 a tail call would make the caller longer. */
__attribute__((not_tail_called)) word __aegis_close_heap(word block, word size, word extra);
word __aegis_block_size(word block); /* NONE if it is not on record */
void __aegis_note_move(word from, word to);
void __aegis_before_longjmp(word buffer);

#define PARAMETERS1 word a1
#define PARAMETERS2 PARAMETERS1, word a2
#define PARAMETERS3 PARAMETERS2, word a3
#define PARAMETERS4 PARAMETERS3, word a4
#define ARGUMENTS1 a1
#define ARGUMENTS2 a1, a2
#define ARGUMENTS3 a1, a2, a3
#define ARGUMENTS4 a1, a2, a3, a4
#define WRAPPER(name, arity) word __real_##name(PARAMETERS##arity); word __wrap_##name(PARAMETERS##arity)
#define ALSO_CALLED(name, label) __typeof__(__wrap_##name) also_##name __asm__(label) __attribute__((alias("__wrap_" #name)));

/* No allocator can meet a request that would wrap. */
#define GROWN(size, extra) ((size) + (extra) < (size) ? (size) : (size) + (extra))

static inline word times(word a, word b) {
    word product = 0;
#if __ARM_ARCH_ISA_THUMB >= 2 || defined(__riscv_mul)
    return __builtin_mul_overflow(a, b, &product) ? NONE : product;
#endif
    for (word bit = ~(NONE >> 1); bit; bit >>= 1)
        if (__builtin_add_overflow(product, product, &product) || (b & bit && __builtin_add_overflow(product, a, &product))) return NONE;
    return product;
}

#define ALLOCATE(name, arity, size)                                                                \
    word wanted = size, extra = __aegis_open_heap(0);                                              \
    size = GROWN(wanted, extra);                                                                   \
    return __aegis_close_heap(__real_##name(ARGUMENTS##arity), wanted, extra);

#define WRAP_ALLOCATE(name, arity, size) WRAPPER(name, arity) { ALLOCATE(name, arity, size) }

#define WRAP_ARRAY(name, arity, count, size)                                                       \
    WRAPPER(name, arity) {                                                                         \
        size = times(count, size), count = 1;                                                      \
        ALLOCATE(name, arity, size)                                                                \
    }

#define WRAP_FREE(name, arity, block)                                                              \
    WRAPPER(name, arity) {                                                                         \
        word extra = __aegis_open_heap(block), result = __real_##name(ARGUMENTS##arity);           \
        __aegis_close_heap(0, 0, extra);                                                           \
        return result;                                                                             \
    }

/* Resizing to nothing may mean freeing, so that request is passed on as it is. */
#define WRAP_RESIZE(name, arity, old, size)                                                        \
    WRAPPER(name, arity) {                                                                         \
        word had = __aegis_block_size(old), wanted = size, extra = __aegis_open_heap(old);         \
        if (wanted) size = GROWN(wanted, extra);                                                   \
        word block = __real_##name(ARGUMENTS##arity);                                              \
        if (block) had = wanted, __aegis_note_move(old, block), old = block;                       \
        __aegis_close_heap(wanted && had != NONE ? old : 0, had, extra);                           \
        return block;                                                                              \
    }

/* The record's bytes must not be offered. */
#define WRAP_USABLE_SIZE                                                                           \
    WRAPPER(malloc_usable_size, 1) {                                                               \
        word size = __aegis_block_size(a1);                                                        \
        return size == NONE ? __real_malloc_usable_size(a1) : size;                                \
    }

#define WRAP_LONGJMP                                                                               \
    WRAPPER(longjmp, 2) {                                                                          \
        __aegis_before_longjmp(a1);                                                                \
        return __real_longjmp(a1, a2);                                                             \
    }
