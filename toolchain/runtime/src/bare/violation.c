/* The second look that a failed check gets, and what follows if it fails again. */
#include "bare.h"

enum { HEADER_REACH = 256 }; /* how far before a pool's piece its header may begin */

/* The C library's way to a console, if the project has given it one. */
__attribute__((weak, visibility("default"))) int _write(int file, const void *bytes, size_t length);

__attribute__((weak)) void aegis_print(const char *text) {
    size_t length = 0;
    while (text[length]) length++;
    if (_write) _write(2, text, length);
}

__attribute__((weak)) void aegis_abort(void) { __builtin_trap(); }

__attribute__((weak)) enum aegis_action aegis_on_violation(const struct aegis_violation *violation) {
    (void)violation;
    return AEGIS_DEFAULT;
}

void __aegis_print_hex(word number) {
    char text[2 * sizeof number + 1];
    text[2 * sizeof number] = 0;
    for (unsigned i = 2 * sizeof number; i-- > 0; number >>= 4) text[i] = (char)(number % 16 + (number % 16 < 10 ? '0' : 'a' - 10));
    aegis_print(text);
}

/* Returns only if the program is to carry on. v has its kind, its site and all that is known of the access. */
static void violate(struct aegis_violation *v, const aegis_site *site, unsigned flags, const char *detail) {
    v->file = v->function = "";
    if (site && !(flags & AEGIS_SITE_COMPACT) && __aegis_describe) {
        __aegis_describe(v, site, detail);
    } else if (!(flags & AEGIS_SITE_TRAP)) {
        aegis_print("aegis: violation at site 0x");
        __aegis_print_hex(v->site);
        aegis_print("\n");
    }
    enum aegis_action action = aegis_on_violation(v);
    if (action == AEGIS_DEFAULT) action = flags & AEGIS_SITE_LOG ? AEGIS_CONTINUE : flags & AEGIS_SITE_TRAP ? AEGIS_TRAP : AEGIS_ABORT;
    if (action == AEGIS_CONTINUE && v->length) return;
    if (action != AEGIS_TRAP) aegis_abort();
    __builtin_trap();
}

static __attribute__((noinline, noreturn)) void stop(word number, unsigned flags, const aegis_site *site, int fault) {
    struct aegis_violation v;
    for (volatile word *cell = (word *)&v; cell < (word *)(&v + 1); cell++) *cell = 0;
    v.kind = site ? AEGIS_UNDEFINED : AEGIS_OUT_OF_BOUNDS;
    v.site = number;
    violate(&v, site, flags, (const char *)(word)fault);
    __builtin_unreachable();
}

#define END_OF_CALL (((word)__builtin_return_address(0) & ~(word)1) - 1)
void __aegis_stop(void) { stop(END_OF_CALL, 0, 0, 0); }
void __aegis_stop_quietly(void) { stop(END_OF_CALL, AEGIS_SITE_TRAP, 0, 0); }
void __aegis_fault(const aegis_site *site, int fault) { stop((word)&site->delta, site->flags, site, fault); }

static pair second_look(unsigned flags, word address, word base, word size) {
    const struct entry *window = __aegis_search(base, WINDOWS);
    if (size == 0 && window && window->start == base && !(flags & AEGIS_SITE_WRITE)) size = window->size_and_flag / 2;
    word saved = __aegis_lock();
    pair now = make_pair(base, size), moved = __aegis_find_block(state.moved_to);
    /* A handle may have outlived its block's size or place, as after `p += new - old`. */
    if (base == state.moved_from && address - base_of(moved) < size_of(moved)) now = moved;
    /* An allocator may touch the header before a piece, and from there walk the rest of its pool. */
    if (flags & AEGIS_SITE_ALLOCATOR && base) {
        if (base - address - 1 < HEADER_REACH) state.opened_piece = base;
        if (state.opened_piece == base) now = __aegis_find_fixed(base, 0);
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
    if (flags & AEGIS_SITE_LOG) {
        if (state.last_logged == (word)site) return;
        state.last_logged = (word)site;
    }
    struct aegis_violation v;
    v.kind = AEGIS_OUT_OF_BOUNDS, v.line = 0, v.is_write = access, v.site = (word)site + offsetof(aegis_site, delta);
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
