/* The second look that a failed check gets before it becomes a violation. */
#include "pages.h"
#include "stack.h"

enum { HEADER_REACH = 256 }; /* how far before a pool's piece its header may begin */

THREAD_LOCAL struct freeing __aegis_pending_free;

/* The blocks that realloc moved last. Their old places may be in use again already. */
static THREAD_LOCAL struct move {
    word from, to;
} moves[4]; /* the one used last comes first */

/* The piece whose header an allocator read last. */
static THREAD_LOCAL word opened_piece;

static void remember_move(word from, word to) {
    unsigned i = 0;
    while (i + 1 < COUNT(moves) && moves[i].from != from) i++;
    for (; i > 0; i--) moves[i] = moves[i - 1];
    moves[0] = (struct move){from, to};
}

/* A handle that is rebased again and again still has the block's first base. */
void __aegis_note_move(word from, word to) {
    for (unsigned i = 0; i < COUNT(moves); i++)
        if (moves[i].to == from) moves[i].to = to;
    remember_move(from, to);
}

void __aegis_freeing(const aegis_site *site, word address) {
    FORWARD(freeing(site, address));
    __aegis_pending_free = (struct freeing){site, address};
}

static bool was_moved(word from, word to) {
    for (unsigned i = 0; i < COUNT(moves); i++)
        if (moves[i].from == from && moves[i].to == to) return remember_move(from, to), true;
    return false;
}

/* A handle may have outlived its block's size or place, as after `p += new - old`. */
static aegis_bounds after_realloc(aegis_bounds bounds, struct object target) {
    struct object block = __aegis_heap_object(bounds.base);
    if (block.storage == FREED) {
        if (target.storage != HEAP || page_at(bounds.base)->locals) return bounds;
        remember_move(bounds.base, target.bounds.base);
        return target.bounds;
    }
    if (block.storage == NOWHERE) {
        const struct page *page = page_at(bounds.base);
        return page && target.storage == HEAP && was_moved(bounds.base, target.bounds.base) ? target.bounds : bounds;
    }
    if (target.storage != HEAP) return bounds;
    if (was_moved(bounds.base, target.bounds.base)) return target.bounds;
    /* Without the mark of a resize, narrower bounds at the same base are those of a pool's first piece. */
    bool resized = bounds.size == 0 || __aegis_pages[page_at(bounds.base)->head].resized;
    return block.bounds.base == bounds.base && resized ? block.bounds : bounds;
}

bool __aegis_was_resized_to(aegis_bounds bounds, word address) {
    aegis_bounds current = after_realloc(bounds, __aegis_object_at(address));
    return !same_bounds(current, bounds) && reaches(current, address);
}

/* An allocator may touch the header before a piece, and from there walk the rest of its pool. */
static aegis_bounds for_allocator(word address, aegis_bounds bounds) {
    aegis_bounds pool = __aegis_object_at(bounds.base).bounds;
    if (is_unknown(pool) && __aegis_on_own_stack(bounds.base)) return bounds;
    if (bounds.base - address - 1 < HEADER_REACH) opened_piece = bounds.base;
    return opened_piece == bounds.base ? pool : bounds;
}

aegis_bounds __aegis_second_look(const aegis_site *site, word address, word length, aegis_bounds bounds) {
    FORWARD(second_look(site, address, length, bounds));
    bool named = site && *__aegis_place(site).object;
    if (named || bounds.base == 0) return bounds;
    while (__aegis_disprove(bounds)) {
        aegis_bounds next = __aegis_object_at(address).bounds;
        if (same_bounds(next, bounds)) return UNKNOWN;
        bounds = next;
        if (aegis_within(address, length, bounds)) return bounds;
    }
    struct object target = __aegis_object_at(address);
    aegis_bounds current = after_realloc(bounds, target);
    if (aegis_within(address, length, current)) return current;
    if (__aegis_access(site).flags & AEGIS_SITE_ALLOCATOR) {
        aegis_bounds pool = for_allocator(address, bounds);
        if (aegis_within(address, length, pool)) return pool;
    }
    if (target.storage != FREED && __aegis_strayed_into(target.bounds, bounds)) return target.bounds;
    return current;
}

/* Of bounds that take in two neighbours, a report describes the one that the access left. */
static aegis_bounds side_of(aegis_bounds bounds, word address) {
    word end = bounds.base + bounds.size;
    aegis_bounds side = __aegis_object_at(address < bounds.base ? bounds.base + 1 : end - 1).bounds;
    bool at_edge = address < bounds.base ? side.base == bounds.base : side.base + side.size == end;
    return at_edge && side.size && side.size < bounds.size ? side : bounds;
}

void __aegis_miss_call(const aegis_site *site, word address, word length, aegis_bounds bounds, int access,
                       const char *callee) {
    if (__aegis_access(site).flags & AEGIS_SITE_LOG && __aegis_already_logged(site)) return;
    aegis_bounds current = __aegis_second_look(site, address, length, bounds);
    if (aegis_within(address, length, current)) return;
    if (reaches(current, address) && !is_unknown(current)) bounds = current;
    bounds = side_of(bounds, address);
    __aegis_report(
        &(struct fault){AEGIS_OUT_OF_BOUNDS, site, address, length, bounds, access == AEGIS_WRITE, callee, false});
}

void __aegis_miss_range(const aegis_site *site, word address, word base, word size, word length) {
    int access = __aegis_access(site).flags & AEGIS_SITE_WRITE;
    aegis_check_call(site, address, length, (aegis_bounds){base, size}, access, NULL);
}

void __aegis_miss(const aegis_site *site, word address, word base, word size) {
    while (site) {
        struct access access = __aegis_access(site);
        __aegis_miss_range(site, address + access.delta, base, size, access.size);
        site = access.flags & AEGIS_SITE_MORE ? access.next : NULL;
    }
}

void __aegis_fault(const aegis_site *site, int fault) {
    static const char names[][36] = {
        [AEGIS_FAULT_UNREACHABLE] = "unreachable code reached",
        [AEGIS_FAULT_DIVIDE] = "division by zero or overflow",
        [AEGIS_FAULT_CONVERSION] = "invalid conversion to an integer",
        [AEGIS_FAULT_STACK] = "stack allocation too large",
    };
    const char *name = (unsigned)fault < COUNT(names) ? names[fault] : "unknown fault";
    __aegis_report(&(struct fault){.kind = AEGIS_UNDEFINED, .site = site, .detail = name});
    __builtin_trap();
}
