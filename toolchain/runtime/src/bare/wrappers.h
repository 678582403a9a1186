/* The wrappers that a link puts round the allocators and longjmp that an image has.
 * One with arity n has the parameters a1 to an, and the macro is told which is which. */
typedef __UINTPTR_TYPE__ word;
#define NONE (~(word)0)

#define CALLER ((word)__builtin_return_address(0))

/* Returns how many bytes to add to a request, which is 0 in a call that one allocator makes of another. */
word __aegis_open_heap(void);
_Bool __aegis_is_allocator(word caller);
/* Forgets a block, and returns whether it is to be freed. Unless flags is 0, a bad free is reported. */
_Bool __aegis_free_block(word block, word caller, unsigned flags);
void __aegis_close_heap(void);
/* Puts a block on record, and returns it. On RV32 a tail call would make the caller longer. */
__attribute__((not_tail_called)) word __aegis_add_block(word block, word size);
void __aegis_skip_block(void); /* for one that gets no record */
/* Takes out the records that lie in a new block's way, in a family whose blocks may be freed behind our back. */
void __aegis_clear_way(word block, word size, word extra);
#define NO_RECORD 1 /* in place of extra: the block has no room for one */
word __aegis_block_size(word block); /* NONE if it is not on record */
void __aegis_note_move(word from, word to);
void __aegis_forget(word low, word high);
void __aegis_drop_frames(word low, word high);
void __aegis_before_longjmp(word buffer);

/* The link defines three things for each family. CHECKED: protected code may run inside it, which must not be given the
 * bounds of a block that was found lately. SEALED: every block comes and goes through the wrappers.
 * ALIGNED: every block begins at a multiple of the word. It also defines NESTS: some wrapped function may call another. */
static inline __attribute__((always_inline)) word close_heap(word block, word size, word extra, int is_sealed) {
    if (!extra) return block;
    __aegis_close_heap();
    if (!block) return block;
    if (!is_sealed) __aegis_clear_way(block, size, extra);
    if (extra != NO_RECORD) return __aegis_add_block(block, size);
    return __aegis_skip_block(), block;
}
#define CLOSE(block, size, extra) close_heap(block, size, extra, SEALED)

#define OPEN(freed, flags)                                                                         \
    _Bool is_inner = NESTS && __aegis_is_allocator(CALLER);                                        \
    word extra = is_inner ? 0 : __aegis_open_heap();                                               \
    __builtin_assume(extra != NO_RECORD);                                                          \
    if ((freed) && !is_inner && !__aegis_free_block(freed, CALLER, flags)) return 0;               \
    if (CHECKED) __aegis_forget(0, NONE)

#define PARAMETERS1 word a1
#define PARAMETERS2 PARAMETERS1, word a2
#define PARAMETERS3 PARAMETERS2, word a3
#define PARAMETERS4 PARAMETERS3, word a4
#define PARAMETERS10 PARAMETERS4, word a5, word a6, word a7, word a8, word a9, word a10
#define ARGUMENTS1 a1
#define ARGUMENTS2 a1, a2
#define ARGUMENTS3 a1, a2, a3
#define ARGUMENTS4 a1, a2, a3, a4
#define ARGUMENTS10 a1, a2, a3, a4, a5, a6, a7, a8, a9, a10
#define WRAPPER(name, arity) word __real_##name(PARAMETERS##arity); word __wrap_##name(PARAMETERS##arity)
#define ALSO_CALLED(name, label) __typeof__(__wrap_##name) also_##name __asm__(label) __attribute__((alias("__wrap_" #name)));

/* No allocator can meet a request that would wrap. A block that is aligned needs no room to align its record. */
#define GROWN(size, extra) ((size) + (extra) < (size) ? (size) : ((size) + (extra)) & (ALIGNED && (extra) ? -sizeof(word) : NONE))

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
    OPEN(0, 0);                                                                                    \
    word wanted = size;                                                                            \
    size = GROWN(wanted, extra);                                                                   \
    return CLOSE(__real_##name(ARGUMENTS##arity), wanted, extra);

#define WRAP_ALLOCATE(name, arity, size) WRAPPER(name, arity) { ALLOCATE(name, arity, size) }

#define WRAP_ARRAY(name, arity, count, size)                                                       \
    WRAPPER(name, arity) {                                                                         \
        size = times(count, size), count = 1;                                                      \
        ALLOCATE(name, arity, size)                                                                \
    }

/* Whether a parameter that holds one number also holds a larger one. limits has each power of two at which its type may end. */
static inline int still_fits(word old, word grown, word limits) { return grown > old && (grown & ~old & limits) <= old; }

/* For the policy's heaps, of which little is known. A request is for some units, and more of those make room for the record.
 * One that cannot grow, or that is refused once it has grown, is made as the caller made it. */
#define WRAP_OWN(name, arity, units, unit, limits)                                                 \
    WRAPPER(name, arity) {                                                                         \
        OPEN(0, 0);                                                                                \
        word asked = units, wanted = times(asked, unit), grown = wanted, block = 0;                \
        for (; wanted && grown - wanted < extra; grown += unit) units++;                           \
        if (still_fits(asked, units, limits) && still_fits(wanted, grown, limits)) block = __real_##name(ARGUMENTS##arity); \
        if (block) return CLOSE(block, wanted, extra);                                             \
        units = asked;                                                                             \
        return CLOSE(__real_##name(ARGUMENTS##arity), wanted, extra ? NO_RECORD : 0);              \
    }

/* One of the policy's has all its arguments passed on, and may have a result. */
#define WRAP_FREE(name, arity, block, flags)                                                       \
    WRAPPER(name, arity) {                                                                         \
        OPEN(block, flags);                                                                        \
        word result = __real_##name(ARGUMENTS##arity);                                             \
        if (extra) __aegis_close_heap();                                                           \
        return arity == 4 ? result : 0;                                                            \
    }

/* Resizing to nothing may mean freeing, so that request is passed on as it is. */
#define WRAP_RESIZE(name, arity, old, size, flags)                                                 \
    WRAPPER(name, arity) {                                                                         \
        word had = __aegis_block_size(old), wanted = size;                                         \
        OPEN(old, flags);                                                                          \
        if (wanted) size = GROWN(wanted, extra);                                                   \
        word block = __real_##name(ARGUMENTS##arity);                                              \
        if (block) had = wanted, __aegis_note_move(old, block), old = block;                       \
        else if (!wanted) old = 0;                                                                 \
        if (extra && (!wanted || had == NONE)) had = 0, extra = NO_RECORD;                         \
        CLOSE(old, had, extra);                                                                    \
        return block;                                                                              \
    }

/* A new task's stack may hold the frames of one that was killed. */
#define WRAP_NEW_TASK(name, stack, bytes)                                                          \
    WRAPPER(name, 10) {                                                                            \
        if (stack) __aegis_drop_frames(stack, stack + (bytes));                                    \
        return __real_##name(ARGUMENTS10);                                                         \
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

/* Bounds that hold the stack pointer are those of the whole stack, or wider. */
#define WRAP_FIND                                                                                  \
    typedef unsigned pair __attribute__((mode(PAIR_MODE)));                                        \
    pair __real___aegis_find(word, word), __aegis_narrow_to_frame(word, word, pair);               \
    pair __wrap___aegis_find(word address, word slot) {                                            \
        pair found = __real___aegis_find(address, slot);                                           \
        word base = (word)found, size = (word)(found >> 8 * sizeof(word)), here = (word)&address;  \
        return here - base < size ? __aegis_narrow_to_frame(address, slot, found) : found;         \
    }
#if __SIZEOF_POINTER__ == 4
#define PAIR_MODE DI
#else
#define PAIR_MODE TI
#endif
