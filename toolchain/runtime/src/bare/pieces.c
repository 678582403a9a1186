/* The pieces that pools' allocators have handed out, in a sorted table of fixed size. When it is full the
 * oldest goes, and is left with the bounds of what holds it. */
#include "pools.h"

enum { PIECES = 64, NEIGHBOURLY = 64, ARENA_WORDS = 4 };

static struct {
    word magic; /* the rest is rubbish unless this is MAGIC */
    word count, serial;
    word arena, depth; /* of the call under way; depth is its stack pointer, or 0 */
    word last;         /* the piece that was taken last */
    struct piece {
        word base, size, serial;
        word holder;    /* the sum of its bounds, so that a piece does not outlive them */
        word base_slot; /* where its arena keeps the address of its memory, or 0 */
        const char *name;
    } pieces[PIECES];
} table;

INLINE word lock(void) {
    word saved = aegis_lock();
    if (table.magic != MAGIC) table.count = table.depth = 0, table.magic = MAGIC;
    return saved;
}

INLINE word holder_of(pair bounds) { return base_of(bounds) + 3 * size_of(bounds); }

/* The first piece that ends after an address. */
static struct piece *first_after(word address) {
    word low = 0;
    for (word high = table.count; low < high;) {
        word middle = (low + high) / 2;
        if (table.pieces[middle].base + table.pieces[middle].size > address) high = middle;
        else low = middle + 1;
    }
    return table.pieces + low;
}

static struct piece *piece_at(word address) {
    struct piece *piece = first_after(address);
    return piece < table.pieces + table.count && piece->base <= address ? piece : 0;
}

static void copy(struct piece *to, const struct piece *from) {
    for (unsigned i = 0; i < sizeof *to / sizeof(word); i++) ((volatile word *)to)[i] = ((const word *)from)[i];
}

/* Removes the pieces that overlap a range. Returns whether there were any. */
static bool remove_pieces(word low, word high) {
    struct piece *to = first_after(low), *from = to, *end = table.pieces + table.count;
    for (; from < end && from->base < high; from++) table.count--;
    bool any = from != to;
    while (any && from < end) copy(to++, from++);
    return any;
}

static void add_piece(word base, word size, word holder, word base_slot, const char *name) {
    if (table.count == PIECES) {
        const struct piece *oldest = table.pieces;
        for (const struct piece *piece = oldest; piece < table.pieces + PIECES; piece++)
            if (table.serial - piece->serial > table.serial - oldest->serial) oldest = piece;
        remove_pieces(oldest->base, oldest->base + 1);
    }
    struct piece *added = first_after(base);
    for (struct piece *piece = table.pieces + table.count++; piece > added; piece--) copy(piece, piece - 1);
    added->base = table.last = base, added->size = size, added->serial = ++table.serial;
    added->holder = holder, added->base_slot = base_slot, added->name = name;
}

/* Only the first piece has the address that an arena may keep for all of its memory. */
static word find_base_slot(word base, pair holder) {
    word arena = table.arena;
    if (!base || base != base_of(holder) || !arena || arena % sizeof(word)) return 0;
    pair around = __real___aegis_find(arena, 0);
    for (word slot = arena; base_of(around) && slot < arena + ARENA_WORDS * sizeof(word); slot += sizeof(word))
        if (aegis_within(slot, sizeof(word), aegis_unpack(around)) && *(const volatile word *)slot == base) return slot;
    return 0;
}

/* Protected functions of a pool, and a link's wrappers of others, call these two on the way in and out. */
AEGIS_HIDDEN void __aegis_enter_pool(word arena, word freed) {
    word saved = lock();
    table.arena = arena, table.depth = stack_pointer() + NEIGHBOURLY;
    if (freed) remove_pieces(freed, freed + 1);
    aegis_unlock(saved);
}

AEGIS_HIDDEN void __aegis_leave_pool(word base, word size, const char *name, word is_freed) {
    pair holder = base && __real___aegis_find ? __real___aegis_find(base + (size > 1), 0) : 0;
    word base_slot = find_base_slot(base, holder), saved = lock();
    bool is_outer = !table.depth; /* another function of the pool has answered this call */
    table.depth = 0;
    if (base && size && size != size_of(holder) && aegis_within(base, size, aegis_unpack(holder))) {
        /* Memory that is handed out twice was given back unseen, and so was all beyond it, unless the arena grows downward. */
        if (remove_pieces(base, base + size) && !is_freed && !is_outer && table.last - (base + size) > NEIGHBOURLY && base_of(holder))
            remove_pieces(base, base_of(holder) + size_of(holder));
        add_piece(base, size, holder_of(holder), base_slot, name);
    }
    aegis_unlock(saved);
}

/* Where one piece ends and the next begins, a pointer may reach both. A pool's own functions see all of it. */
pair __aegis_find_piece(word address, word slot, pair holder) {
    word saved = lock();
    const struct piece *piece = table.depth - stack_pointer() < ALLOCATOR_STACK ? 0 : piece_at(address);
    if (piece && (!slot || slot != piece->base_slot) && piece->holder == holder_of(holder)) {
        bool is_seam = address == piece->base && piece > table.pieces && piece[-1].base + piece[-1].size == address;
        word before = is_seam ? piece[-1].size : 0;
        holder = make_pair(piece->base - before, piece->size + before);
    }
    aegis_unlock(saved);
    return holder;
}

const char *__aegis_piece_name(word last, word *base) {
    word saved = lock();
    const struct piece *piece = piece_at(last);
    const char *name = piece && piece->base + piece->size - 1 == last ? piece->name : 0;
    if (name) *base = piece->base;
    aegis_unlock(saved);
    return name;
}

/* Pieces go with the heap block that holds them. */
AEGIS_HIDDEN void __aegis_drop_pieces(word low, word high) {
    word saved = lock();
    remove_pieces(low, high);
    aegis_unlock(saved);
}
