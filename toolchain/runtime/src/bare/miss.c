/* The second look that a failed check gets, and what follows if it fails again. */
#include "bare.h"

enum { HEADER_REACH = 256 }; /* how far before a pool's piece its header may begin */

#define CALLER ((word)__builtin_return_address(0))

static word opened_piece, last_logged;

INLINE word number_of(const aegis_site *site) { return (word)site + offsetof(aegis_site, delta); }

/* Returns only if the program is to carry on. */
INLINE void report(const aegis_site *site, unsigned flags, const char *detail) {
    if (site && !(flags & AEGIS_SITE_COMPACT) && __aegis_describe) {
        __aegis_find_storage();
        __aegis_describe(site, detail, flags);
        flags |= DESCRIBED;
    }
    __aegis_react(flags);
}

void __aegis_fault(const aegis_site *site, int fault) {
    __aegis_begin_report(AEGIS_UNDEFINED, number_of(site), CALLER);
    report(site, site->flags | FATAL, (const char *)(word)fault);
    __builtin_unreachable();
}

/* A read-only window travels with no size. */
INLINE word readable_size(word base, word size) {
    const struct entry *window = size ? 0 : __aegis_search(base, WINDOWS);
    return window && window->start == base ? window->size_and_flag / 2 : size;
}

static pair second_look(unsigned flags, word address, word base, word size) {
    /* A handle may have outlived its block's size or place, as after `p += new - old`. */
    if (base && base == __aegis_moved.from) {
        pair block = __aegis_block_in(address, address);
        if (block && base_of(block) == __aegis_moved.to) return block;
    }
    /* An allocator may touch the header before a piece, and from there walk the rest of its pool. */
    if (flags & AEGIS_SITE_ALLOCATOR && base) {
        if (base - address - 1 < HEADER_REACH) opened_piece = base;
        if (opened_piece == base) {
            pair around = __aegis_look_up(base, 0);
            return around == make_pair(base, size) ? __aegis_look_up(base, UNDER_BLOCKS) : around;
        }
    }
    return make_pair(base, flags & AEGIS_SITE_WRITE ? size : readable_size(base, size));
}

aegis_bounds __aegis_second_look(const aegis_site *site, word address, word length, aegis_bounds bounds) {
    (void)length;
    return aegis_unpack(second_look(site ? site->flags & ~AEGIS_SITE_WRITE : 0, address, bounds.base, bounds.size));
}

static __attribute__((noinline)) void name_object(word address, word base, word size) {
    violation.address = (const void *)address;
    /* A pointer between two globals may reach both. The overflow is of the second. */
    const struct entry *second = __aegis_search(base + size - 1, OBJECTS);
    if (second && second->start > base && address >= second->start && second->start + second->size_and_flag / 2 == base + size)
        base = second->start, size = second->size_and_flag / 2;
    violation.object = (const void *)base, violation.object_size = readable_size(base, size);
}

/* Returns false if the site was the last to be logged, so that a loop reports its fault once. */
static __attribute__((noinline)) bool begin_overflow(const aegis_site *site, unsigned flags, word length, word caller) {
    if (flags & AEGIS_SITE_LOG) {
        if (last_logged == (word)site) return false;
        last_logged = (word)site;
    }
    __aegis_begin_report(AEGIS_OUT_OF_BOUNDS, number_of(site), caller);
    violation.is_write = flags & AEGIS_SITE_WRITE, violation.length = length;
    return true;
}

/* It is inline so that a report has only one frame of this file's beneath it. */
INLINE void judge(const aegis_site *site, unsigned flags, word address, word length, aegis_bounds bounds, const char *callee, word caller) {
    if (aegis_within(address, length, aegis_unpack(second_look(flags, address, bounds.base, bounds.size))) || !begin_overflow(site, flags, length, caller)) return;
    name_object(address, bounds.base, bounds.size);
    report(site, flags, callee);
}

void __aegis_miss_call(const aegis_site *site, word address, word length, aegis_bounds bounds, int access, const char *callee) {
    judge(site, (site ? site->flags & ~AEGIS_SITE_WRITE : 0) | (unsigned)access, address, length, bounds, callee, 0);
}

void __aegis_miss_range(const aegis_site *site, word address, word base, word size, word length) {
    if (length) judge(site, site->flags, address, length, (aegis_bounds){base, size}, 0, CALLER);
}

void __aegis_miss(const aegis_site *site, word address, word base, word size) {
    for (address += site->delta;; address += site->delta) {
        judge(site, site->flags, address, site->size, (aegis_bounds){base, size}, 0, CALLER);
        if (!(site->flags & AEGIS_SITE_MORE)) return;
        address = opaque(address - site->delta);
        site = (const aegis_site *)((word)site + (site->flags & AEGIS_SITE_COMPACT ? sizeof(aegis_compact_site) : sizeof *site));
    }
}
