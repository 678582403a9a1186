#include "pool_calls.h"

#include "../map/answers.h"
#include "../map/arenas.h"
#include "../map/pages.h"
#include "observer.h"

enum {
    NEIGHBOURLY = 64, /* the most that lies between two pieces that were taken in turn */
    WIDEST_GAP = 1024 /* and between two of one arena, before the rest is taken to be unused */
};

static THREAD_LOCAL struct {
    struct snapshot before;
    aegis_bounds last; /* the piece that the thread took last */
    word depth;        /* the stack pointer of the call under way, or 0 */
} call;

static void forget(aegis_bounds range) { __aegis_remove_pieces(range); }

/* Makes look-ups of a piece go round every short cut, and has its holder's end be told. */
static void claim(aegis_bounds piece, struct object holder) {
    static bool has_image_pools;
    struct observer *observer = __aegis_observer;
    if (!LOAD(__aegis_has_pools)) STORE(__aegis_has_pools, true);
    /* The pointer to its end may be in the next granule. */
    unshade_outer(SHADOW, (aegis_bounds){piece.base, piece.size + (end_of(piece) < end_of(holder.bounds))});
    const struct page *page = heap_page_at(piece.base);
    if (page && observer->nest) {
        bool is_nested = LOAD(page->nested) && page == page_at(end_of(piece)) && LOAD(page_at(holder.bounds.base)->watched) & WATCH_NESTED;
        if (!is_nested) observer->nest(piece);
    } else if (holder.storage == HEAP || holder.storage == MAPPING) {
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

void __aegis_begin_pool_call(word arena, word freed) {
    call.depth = STACK_POINTER;
    call.before.arena = call.before.count = 0;
    if (arena) __aegis_open_arena(&call.before, arena);
    if (!freed) return;
    aegis_bounds piece = __aegis_find_piece(freed).bounds;
    if (piece.base == freed) __aegis_remove_piece(piece);
}

/* longjmp may have left the call, and then this is wrong only further down the stack. */
bool __aegis_in_pool_call(void) { return STACK_POINTER < call.depth; }

void __aegis_end_pool_call(word base, word size, const char *name, word is_freed) {
    /* One function of a pool may call another, or be both wrapped and protected. The inner call has said it all. */
    bool is_outer = !call.depth;
    call.depth = 0;
    if (!base || !size || (is_outer && call.last.base == base && call.last.size == (uint32_t)size)) return;
    struct object holder = __aegis_object_at(base);
    /* A link does not know how wide the argument is. */
    if (!aegis_within(base, size, holder.bounds) || size != (uint32_t)size) size = (uint32_t)size;
    aegis_bounds piece = {base, size};
    if (!size || !aegis_within(base, size, holder.bounds) || same_bounds(piece, holder.bounds)) return;
    uint32_t arena = (uint32_t)call.before.arena;
    bool is_followed = !is_outer && __aegis_close_arena(&call.before, piece, holder.bounds, !is_freed);
    /* Memory that is handed out twice was given back unseen. With no cursor to say how much, it is all that
     * lies beyond, unless the arena grows downward. */
    if (__aegis_remove_pieces(piece) && !is_freed && !is_followed && !is_outer && call.last.base - end_of(piece) > NEIGHBOURLY)
        __aegis_remove_arena_pieces(between(end_of(piece), end_of(holder.bounds)), arena, WIDEST_GAP);
    claim(piece, holder);
    struct provenance from = {arena, __aegis_stack_hash(holder) | (is_followed ? PIECE_FOLLOWED : 0), __aegis_number_pool(name)};
    if (holder.storage == HEAP && !__aegis_base_slot(from, base)) from.marks |= PIECE_PLAIN;
    __aegis_put_piece((struct piece){piece, from});
    call.last = piece;
}
