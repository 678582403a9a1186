/* The second look that a failed check gets, and what follows if it fails again. */
#include "bare.h"

enum { HEADER_REACH = 256 }; /* how far before a pool's piece its header may begin */

/* Returns only if the program is to carry on. */
static void violate(struct aegis_violation *v, const aegis_site *site, unsigned flags, const char *detail) {
    v->file = v->function = "";
    v->site = (word)site + offsetof(aegis_site, delta);
    if (site && !(flags & AEGIS_SITE_COMPACT) && __aegis_describe) {
        __aegis_describe(v, site, detail);
        flags |= DESCRIBED;
    }
    enum aegis_action action = __aegis_react(v, flags);
    if (action != AEGIS_CONTINUE || v->kind == AEGIS_UNDEFINED) __aegis_end(action);
}

void __aegis_fault(const aegis_site *site, int fault) {
    struct aegis_violation v;
    clear(&v, sizeof v);
    v.kind = AEGIS_UNDEFINED;
    violate(&v, site, site->flags, (const char *)(word)fault);
    __builtin_unreachable();
}

static pair second_look(unsigned flags, word address, word base, word size) {
    const struct entry *window = __aegis_search(base, WINDOWS);
    if (size == 0 && window && window->start == base && !(flags & AEGIS_SITE_WRITE)) size = window->size_and_flag / 2;
    word saved = __aegis_lock();
    pair now = make_pair(base, size);
    /* A handle may have outlived its block's size or place, as after `p += new - old`. */
    const struct block *b = *__aegis_link_to(address, address);
    if (b && base == state.moved_from && b->base == state.moved_to) now = make_pair(b->base, b->size);
    /* An allocator may touch the header before a piece, and from there walk the rest of its pool. */
    if (flags & AEGIS_SITE_ALLOCATOR && base) {
        if (base - address - 1 < HEADER_REACH) state.opened_piece = base;
        if (state.opened_piece == base) now = __aegis_find(base, 0);
    }
    aegis_unlock(saved);
    return now;
}

aegis_bounds __aegis_second_look(const aegis_site *site, word address, word length, aegis_bounds bounds) {
    (void)length;
    return aegis_unpack(second_look(site ? site->flags & ~AEGIS_SITE_WRITE : 0, address, bounds.base, bounds.size));
}

void __aegis_miss_call(const aegis_site *site, word address, word length, aegis_bounds bounds, int access,
                       const char *callee) {
    unsigned flags = (site ? site->flags & ~AEGIS_SITE_WRITE : 0) | (unsigned)access;
    if (aegis_within(address, length, aegis_unpack(second_look(flags, address, bounds.base, bounds.size)))) return;
    if (flags & AEGIS_SITE_LOG) { /* a loop reports its fault once */
        if (state.last_logged == (word)site) return;
        state.last_logged = (word)site;
    }
    struct aegis_violation v;
    v.kind = AEGIS_OUT_OF_BOUNDS, v.line = 0, v.is_write = access;
    v.address = (const void *)address, v.length = length;
    v.object = (const void *)bounds.base, v.object_size = bounds.size;
    violate(&v, site, flags, callee);
}

void __aegis_miss_range(const aegis_site *site, word address, word base, word size, word length) {
    aegis_check_call(site, address, length, (aegis_bounds){base, size}, site->flags & AEGIS_SITE_WRITE, 0);
}

void __aegis_miss(const aegis_site *site, word address, word base, word size) {
    word stride = site->flags & AEGIS_SITE_COMPACT ? sizeof(aegis_compact_site) : sizeof *site;
    for (;; site = (const aegis_site *)((word)site + stride)) {
        __aegis_miss_range(site, address + site->delta, base, size, site->size);
        if (!(site->flags & AEGIS_SITE_MORE)) return;
    }
}
