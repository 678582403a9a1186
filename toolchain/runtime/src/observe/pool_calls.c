#include "pool_calls.h"

#include "../map/answers.h"
#include "observer.h"

enum {
    NEIGHBOURLY = 64, /* the most that lies between two pieces that were taken in turn */
    WIDEST_GAP = 1024 /* and between two of one arena, before the rest is taken to be unused */
};

static THREAD_LOCAL struct {
    struct snapshot before;
    aegis_bounds last;   /* the piece that the thread took last */
    aegis_bounds holder; /* what that was cut from */
    uint16_t marks;      /* those that come from the holder */
    word depth;          /* the stack pointer of the call under way, or 0 */
} call;

static void forget(aegis_bounds range) { __aegis_remove_pieces(range); }

/* Only near a piece's end could its holder's entries promise too much. The pointer to that end may be in the next granule. */
INLINE void unshade_holder(aegis_bounds piece) {
    word end = end_of(piece), start = piece.size > SHADED_AT_ONCE ? end - SHADED_AT_ONCE : piece.base;
    if (!LOAD(SHADOW->active) || end / GRANULE > SHADOW->mask) return;
    uint8_t *entry = shadow_of(SHADOW, start), *last = entry + (end / GRANULE - start / GRANULE);
#pragma nounroll
    do withdraw(entry);
    while (entry++ != last);
}

/* Makes look-ups of a piece go round every short cut, and has its holder's end be told. */
INLINE void claim(aegis_bounds piece, struct object holder) {
    static bool has_image_pools;
    struct observer *observer = __aegis_observer;
    if (!LOAD(__aegis_has_pools)) STORE(__aegis_has_pools, true);
    /* The pages of our own heap say for themselves where objects nest, so the rest of memory keeps its short cuts. */
    const struct page *page = heap_page_at(piece.base);
    if (page && observer->nest) {
        bool is_nested = LOAD(page->nested) && (piece.base ^ end_of(piece)) < PAGE && LOAD(page_at(holder.bounds.base)->watched) & WATCH_NESTED;
        if (!is_nested) __aegis_nest_in(__aegis_heap_object(piece.base).bounds.base, piece);
        return;
    }
    if (!LOAD(SHADOW->cleared)) STORE(SHADOW->cleared, NO_BYTES);
    if (holder.storage == HEAP || holder.storage == MAPPING) {
        if (!LOAD(observer->forget_pieces)) STORE(observer->forget_pieces, forget), STORE(observer->watchful, true);
    } else if (holder.storage == STACK || holder.storage == FRAME) {
        __aegis_want_every_slot();
    } else if (!LOAD(has_image_pools)) {
        STORE(has_image_pools, true);
        __aegis_forget_answers(true);
    }
}

void __aegis_watch_pool_array(struct pool_array *array) {
    claim(array->bounds, (struct object){array->bounds, GLOBAL});
    __aegis_add_pool_array(array);
    clear_shadow(SHADOW, array->bounds);
}

static NOINLINE void begin_slowly(word arena, word freed) {
    call.before.arena = 0;
    if (arena) __aegis_open_arena(&call.before, arena);
    if (!freed) return;
    aegis_bounds piece = __aegis_find_piece(freed).bounds;
    if (piece.base == freed) __aegis_remove_piece(piece);
}

void __aegis_begin_pool_call(word arena, word freed) {
    call.depth = STACK_POINTER;
    call.before.arena = arena, call.before.count = 0;
    if (!arena || freed || !is_up_to_date(arena)) begin_slowly(arena, freed);
}

/* longjmp may have left the call, and then this is wrong only further down the stack. */
bool __aegis_in_pool_call(void) { return STACK_POINTER < call.depth; }

/* Memory that is handed out twice was given back unseen. With no cursor to say how much, it is all that
 * lies beyond, unless the arena grows downward. */
static NOINLINE void put_over_others(aegis_bounds piece, struct provenance from, bool may_show_reset) {
    if (__aegis_remove_pieces(piece) && may_show_reset && call.last.base - end_of(piece) > NEIGHBOURLY)
        __aegis_remove_arena_pieces(between(end_of(piece), end_of(call.holder)), from.arena, WIDEST_GAP);
    __aegis_put_piece((struct piece){piece, from});
}

/* Whether a piece follows the last one, which is still on record. What holds both has then been claimed, and has not ended,
 * unless it is on a stack, which gives no word of that. */
INLINE bool is_next(aegis_bounds piece) {
    word last = end_of(call.last) - 1;
    if (call.marks >> PIECE_FLAG_BITS) return false;
    if (piece.base - last - 1 >= NEIGHBOURLY || (last ^ end_of(piece)) >= LEAF || end_of(piece) > end_of(call.holder)) return false;
    const struct cell *cell = cell_in(leaf_of(last), last);
    return cell && LOAD(cell->lasts) >> last % CELL & 1;
}

static NOINLINE bool find_holder(aegis_bounds piece) {
    struct object holder = __aegis_object_at(piece.base);
    if (!aegis_within(piece.base, piece.size, holder.bounds) || same_bounds(piece, holder.bounds)) return false;
    claim(piece, holder);
    call.holder = holder.bounds, call.marks = holder.storage == HEAP ? PIECE_PLAIN : __aegis_stack_hash(holder);
    return true;
}

void __aegis_end_pool_call(word base, word size, const char *name, word is_freed) {
    /* One function of a pool may call another, or be both wrapped and protected. The inner call has said it all. */
    bool is_outer = !call.depth;
    call.depth = 0;
    size = (uint32_t)size; /* A link does not know how wide the argument is. */
    aegis_bounds piece = {base, size};
    if (!base || !size || (is_outer && same_bounds(call.last, piece))) return;
    if (!is_next(piece) && !find_holder(piece)) return;
    unshade_holder(piece);
    struct provenance from = {(uint32_t)call.before.arena, call.marks, number_pool(name)};
    bool is_followed = !is_outer && close_arena(&call.before, piece, call.holder, !is_freed);
    if (is_followed) from.marks |= PIECE_FOLLOWED;
    if (unlikely(base_slot(from.arena, base))) from.marks &= ~PIECE_PLAIN;
    if (!put_piece_quickly((struct piece){piece, from})) put_over_others(piece, from, !is_freed && !is_followed && !is_outer);
    call.last = piece;
}
