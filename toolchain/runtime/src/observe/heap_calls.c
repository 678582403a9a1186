/* What a shim does about a call of an allocator. A block goes off the record before the allocator has it back,
 * and on it after the allocator has handed it out, so threads need no lock. */
#include "../base/resident.h"

#include "../base/system.h"
#include "usual.h"

RESIDENT_PART(heap_calls);

#define observer (&__aegis_own_observer)
#define records (&__aegis_own_records)

void __aegis_clear_heaps(enum heap first, aegis_bounds range) {
    for (enum heap heap = first; heap < HEAPS; heap++) __aegis_clear_blocks(&records->heaps[heap], range);
    if (!LOAD(observer->forget_pieces)) return;
    __atomic_fetch_add(&observer->vetting, 1, __ATOMIC_SEQ_CST);
    void (*forget)(aegis_bounds) = __atomic_load_n(&observer->forget_pieces, __ATOMIC_SEQ_CST);
    if (forget) forget(range);
    __atomic_fetch_sub(&observer->vetting, 1, __ATOMIC_RELEASE);
}

void __aegis_observe_move(aegis_bounds from, word to) {
    struct observed_move *move = move_to(records, to);
    STORE(move->from, ~from.base), STORE(move->size, from.size), STORE(move->to, ~to);
}

/* A pool may be reset without a call for each piece. */
INLINE void clear_overlaps(struct block_map *map, aegis_bounds range) {
    for (word edge = range.base, i = 0; i < 2; edge = end_of(range), i++) {
        struct block old = __aegis_find_block(map, edge);
        if (old.state) __aegis_put_block(map, old.bounds, 0);
    }
    __aegis_clear_blocks(map, range);
}

/* A block that is on record at the same place comes from a call that the allocator made of itself, and is then
 * as large as the request. Otherwise it was freed unseen. */
static NOINLINE word enter(const struct function *function, word base, word size, unsigned state) {
    struct block_map *map = &records->heaps[function->heap];
    if (!base || (LOAD(observer->paused) && function->heap == PROCESS_HEAP)) return base;
    struct block old;
    while (life_of((old = __aegis_block_from(map, base)).state) == BLOCK_FREED) __aegis_put_block(map, old.bounds, 0);
    if (holds_memory(old.state)) {
        if (old.bounds.size < size && !(old.state & BLOCK_INHERITED) && function->heap != NAMED_HEAP)
            note_unseen(observer, function->heap, UNSEEN_ALLOCATIONS | UNSEEN_FREES);
        __aegis_put_block(map, old.bounds, 0);
    }
    if (function->heap == NAMED_HEAP) clear_overlaps(map, (aegis_bounds){base, size});
    if (function->heap != PROCESS_HEAP) unshade_outer(&records->shadow, (aegis_bounds){base, size});
    if (!__aegis_put_block(map, (aegis_bounds){base, size}, state)) note_unseen(observer, function->heap, UNSEEN_ALLOCATIONS);
    else if (observer->nest) observer->nest((aegis_bounds){base, size});
    if (observer->made) observer->made(base);
    return base;
}

INLINE uint16_t *entry_for(const struct function *function, word base) {
    uint16_t *entry = quick_small_entry(&records->heaps[function->heap], base);
    return likely(entry) ? entry : small_entry(&records->heaps[function->heap], base);
}

/* The usual case for a block at level 1, which was last used for one of the same level. */
INLINE bool enter_medium(word base, word size, unsigned state) {
    struct block_map *map = &records->heaps[PROCESS_HEAP];
    word first = boundary_from(1, base), index = span_index(1, first), count = (base + size - first - 1) / SMALL_LIMIT + 1;
    struct span_leaf *leaf = size - SMALL_LIMIT < (SMALL_LIMIT << LEVEL_BITS) - SMALL_LIMIT - LEAST_REQUEST ? span_leaf_at(map, 1, first) : NULL;
    if (!leaf || index + count > 1 << NODE_BITS || holds_memory((unsigned)LOAD(leaf->spans[index].head))) return false;
    uint16_t *small = small_entry(map, base);
    unsigned old = small ? LOAD(*small) : 0;
    if (holds_memory(old)) return false;
    if (old) STORE(*small, 0);
    for (word back = 0; back < count; back++) STORE(leaf->back[index + back], (uint8_t)back);
    STORE(leaf->spans[index].head, span_head(1, base, state));
    PUBLISH(leaf->spans[index].tail, base + size - first);
    return true;
}

/* For a call whose allocator, if it calls itself, asks for no more than a spare byte. */
INLINE word enter_any(const struct function *function, word base, word size, unsigned state) {
    bool is_plain = base && function->heap == PROCESS_HEAP && !observer->nest;
    return is_plain && (enter_small(entry_for(function, base), base, size, state) || enter_medium(base, size, state)) ? base : enter(function, base, size, state);
}

/* Memory in quarantine may be what an allocator lacks. */
INLINE bool may_try_again(const struct function *function) { return LOAD(observer->relieve) && observer->relieve(function->heap); }

word __aegis_finish_malloc(word size, const struct function *function, word block) {
    if (!block && may_try_again(function)) block = CALL1(function->real, padded(function, size));
    return enter_any(function, block, size, BLOCK_LIVE);
}

word __aegis_observe_malloc(word size, const struct function *function) { return observe_malloc(size, function, function->heap); }

static NOINLINE bool vet(const struct function *function, word address) {
    __atomic_fetch_add(&observer->vetting, 1, __ATOMIC_SEQ_CST);
    bool (*judge)(const struct function *, word) = __atomic_load_n(&observer->vet_free, __ATOMIC_SEQ_CST);
    bool allowed = !judge || judge(function, address);
    __atomic_fetch_sub(&observer->vetting, 1, __ATOMIC_RELEASE);
    return allowed;
}

/* Returns whether the address may be freed. Its block has a state only if it is live. */
INLINE bool find_to_free(const struct function *function, word address, struct block *block) {
    struct block_map *map = &records->heaps[function->heap];
    *block = __aegis_block_from(map, address);
    unsigned state = block->state;
    if (likely(life_of(state) == BLOCK_LIVE)) {
        if (unlikely(LOAD(observer->watchful))) __aegis_clear_heaps(function->heap + 1, block->bounds);
        return true;
    }
    block->state = 0;
    if (life_of(state) != BLOCK_FREED || (function->signature && state == freed_by(function->signature))) return vet(function, address);
    __aegis_put_block(map, block->bounds, freed_by(function->signature));
    return true;
}

/* Returns whether the allocator is to have the block back now. */
INLINE bool leave(const struct function *function, struct block block) {
    if (!block.state) return true;
    if (unlikely(LOAD(observer->detain)) && observer->detain(function, block)) return false;
    __aegis_put_block(&records->heaps[function->heap], block.bounds, freed_by(function->signature));
    return true;
}

static NOINLINE bool release(const struct function *function, word address) {
    struct block block;
    return !address || (find_to_free(function, address, &block) && leave(function, block));
}

/* The usual case for a block at level 1. Returns its size, or 0 if it was not that. */
INLINE word leave_medium(const struct function *function, word base) {
    word first = boundary_from(1, base);
    struct span_leaf *leaf = LOAD(observer->watchful) ? NULL : span_leaf_at(&records->heaps[function->heap], 1, first);
    struct span *span = leaf ? &leaf->spans[span_index(1, first)] : NULL;
    if (!span || (LOAD(span->head) & ~(word)BLOCK_RESIZED) != span_head(1, base, BLOCK_LIVE) || !LOAD(span->tail)) return 0;
    STORE(span->head, span_head(1, base, freed_by(function->signature)));
    unshade_block(&records->shadow, base, first - base + span->tail);
    return first - base + span->tail;
}

INLINE bool release_any(const struct function *function, word address) {
    word size;
    return leave_small(entry_for(function, address), address, function, &size) || leave_medium(function, address) || release(function, address);
}

void __aegis_finish_free(word block, const struct function *function) {
    if (!block || release_any(function, block)) CALL1(function->real, block);
}

void __aegis_observe_free(word block, const struct function *function) { observe_free(block, function, function->heap); }

word __aegis_observe_calloc(word count, word each, const struct function *function) {
    word size;
    if (__builtin_mul_overflow(count, each, &size)) size = ~(word)0;
    word block = CALL2(function->real, 1, padded(function, size));
    if (!block && may_try_again(function)) block = CALL2(function->real, 1, padded(function, size));
    return enter_any(function, block, size, BLOCK_LIVE);
}

/* Pads the request among the arguments, and returns the size that the caller wanted.
 * That is ~0 if the block is not to go on record. */
INLINE word pad_request(const struct function *function, word *a) {
    word size = a[function->size];
    if (function->count && __builtin_mul_overflow(size, a[function->count], &size)) return ~(word)0;
    /* The policy does not say how wide the argument is. */
    if (function->heap == NAMED_HEAP && (size == UINT8_MAX || size == UINT16_MAX || size >= UINT32_MAX)) return ~(word)0;
    word request = padded(function, size), unit = function->alignment ? a[function->alignment] : 1;
    /* Some allocators insist on a multiple of the alignment. */
    if (request != size && unit > 1 && (request + unit - 1) > request) request = (request + unit - 1) & -unit;
    if (request == size || request < size) return size;
    a[function->size] = request;
    if (function->count) a[function->count] = 1;
    return size;
}

static word allocate(const struct function *function, any_function *real, word *a) {
    if (function->call == CALL_ALLOCATE_PAGES && a[1] + NULL_PAGE > a[1]) a[1] = (a[1] + NULL_PAGE - 1) & -(word)NULL_PAGE;
    word size = pad_request(function, a), result = real(SPREAD(a));
    bool is_status = function->call == CALL_ALLOCATE_INTO;
    if ((is_status ? (int)result != 0 : !result) && may_try_again(function)) result = real(SPREAD(a));
    if (size + 1) enter(function, !is_status ? result : (int)result ? 0 : *(const word *)a[1], size, BLOCK_LIVE);
    return result;
}

static word duplicate(const struct function *function, const word *a) {
    const char *text = (const char *)a[1];
    word length = 0, limit = function->size ? a[function->size] : ~(word)0;
    if (!text) return function->real(SPREAD(a));
    while (length < limit && text[length]) length++;
    char *copy = (char *)CALL1(function->allocate, padded(function, length + 1));
    if (!copy) return function->real(SPREAD(a));
    for (word i = 0; i <= length; i++) copy[i] = i < length ? text[i] : '\0';
    return enter(function, (word)copy, length + 1, BLOCK_LIVE);
}

/* Under quarantine a block always moves, since the allocator would reuse a place that it left. */
static word relocate(const struct function *function, struct block old, word size) {
    word block = CALL1(function->allocate, padded(function, size));
    if (!block && may_try_again(function)) block = CALL1(function->allocate, padded(function, size));
    if (!block) return 0;
    word had = function->measure ? CALL1(function->measure, old.bounds.base) : old.bounds.size;
    observer->copy((void *)block, (const void *)old.bounds.base, size < had ? size : had);
    __aegis_observe_move(old.bounds, block);
    if (leave(function, old)) CALL1(function->release, old.bounds.base);
    return enter(function, block, size, BLOCK_LIVE);
}

static word resize(const struct function *function, word *a) {
    struct block_map *map = &records->heaps[function->heap];
    struct block old;
    word address = a[function->block];
    if (!address) return allocate(function, function->real, a);
    if (!find_to_free(function, address, &old)) return 0;
    /* Resizing to nothing may mean freeing, so that request is passed on as it is. */
    word size = a[function->size] && (!function->count || a[function->count]) ? pad_request(function, a) : 0;
    if (old.state && LOAD(observer->detain) && function->allocate && size + 1 > 1) return relocate(function, old, size);
    if (old.state) __aegis_put_block(map, old.bounds, freed_by(function->signature));
    word block = function->real(SPREAD(a));
    if (!block && size && old.state) __aegis_put_block(map, old.bounds, old.state);
    if (!block || size + 1 == 0) return block;
    if (block != address && old.state) __aegis_observe_move(old.bounds, block);
    return enter(function, block, size, block == address ? BLOCK_LIVE | BLOCK_RESIZED : BLOCK_LIVE);
}

/* Whoever asks how much a block holds may use all of that, but for the spare byte. */
static word grant(const struct function *function, word address, word usable) {
    struct block_map *map = &records->heaps[function->heap];
    struct block block = __aegis_block_from(map, address);
    if (life_of(block.state) != BLOCK_LIVE) return usable;
    if (LOAD(function->padded) && usable > block.bounds.size) usable--;
    if (usable == block.bounds.size) return usable;
    __aegis_put_block(map, block.bounds, 0);
    __aegis_put_block(map, (aegis_bounds){address, usable}, block.state | BLOCK_RESIZED);
    return usable;
}

/* The caller compares the result with what it asked for, so that must not lose the spare byte. */
static word resize_in_place(const struct function *function, word *a) {
    a[function->size] = padded(function, a[function->size]);
    return grant(function, a[function->block], function->real(SPREAD(a)));
}

/* resize, for the plain realloc. */
word __aegis_observe_realloc(word address, word size, const struct function *function) {
    word had = 0;
    bool is_usual = size && !LOAD(observer->watchful) &&
                    (!address || leave_small(entry_for(function, address), address, function, &had) || (had = leave_medium(function, address)));
    if (unlikely(!is_usual)) return __aegis_observe_few(address, size, 0, 0, function);
    word block = CALL2(function->real, address, padded(function, size));
    if (!block) return address ? enter(function, address, had, BLOCK_LIVE | BLOCK_RESIZED), 0 : 0;
    if (address && block != address) __aegis_observe_move((aegis_bounds){address, had}, block);
    return enter_any(function, block, size, block == address ? BLOCK_LIVE | BLOCK_RESIZED : BLOCK_LIVE);
}

word __aegis_observe_heap_call(const struct function *function, word *a) {
    word address = a[function->block];
    switch (function->call) {
    case CALL_NEW: return allocate(function, function->allocate, a);
    case CALL_DUPLICATE: return duplicate(function, a);
    case CALL_RESIZE: return resize(function, a);
    case CALL_RESIZE_IN_PLACE: return resize_in_place(function, a);
    case CALL_MEASURE: return grant(function, address, function->real(SPREAD(a)));
    case CALL_FREE: case CALL_RELEASE: return release_any(function, address) ? function->real(SPREAD(a)) : 0;
    /* The caller does not know of the spare byte, so the size that it gives may be wrong. */
    case CALL_RELEASE_SIZED: return release_any(function, address) ? CALL1(function->release, address) : 0;
    default: return allocate(function, function->real, a);
    }
}

word __aegis_observe_few(word a1, word a2, word a3, word a4, const struct function *function) {
    word a[MOST_ARGUMENTS + 1];
    a[0] = 0, a[1] = a1, a[2] = a2, a[3] = a3, a[4] = a4;
    for (unsigned i = 5; i <= MOST_ARGUMENTS; i++) a[i] = 0;
    return __aegis_observe_heap_call(function, a);
}
