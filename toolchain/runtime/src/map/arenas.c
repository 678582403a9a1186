#include "arenas.h"

#include "shadow.h"
#include "stack.h"

struct arena __aegis_arenas[1 << ARENA_BITS];

typedef word __attribute__((may_alias)) any_word;

uint16_t __aegis_stack_hash(struct object object) {
    if (object.storage != STACK && object.storage != FRAME) return 0;
    word origin = object.storage == STACK ? (word)__aegis_stack_origin(object.bounds) : 0;
    return (uint16_t)((hash_word(object.bounds.base + hash_word(object.bounds.size + origin, 32), 16 - PIECE_FLAG_BITS) | 1) << PIECE_FLAG_BITS);
}

/* Where the pieces end that a cursor, which has gone back, still holds. */
static word rewound_to(const struct arena *record, uint32_t now) {
    word back = record->seen - now, end = end_of(record->last);
    return back < end - record->holder.base ? end - back : record->holder.base;
}

/* What was handed out unseen may be more of the last piece, or other pieces. Bounds that take in all of it are right for both. */
static void grow_last(struct arena *record, uint32_t now) {
    struct piece piece = __aegis_find_piece(record->last.base);
    aegis_bounds added = {end_of(record->last), (word)(now - record->seen) + record->slack};
    if (!same_bounds(piece.bounds, record->last) || !aegis_within(added.base, 0, record->holder)) return;
    if (added.size > end_of(record->holder) - added.base) added = between(added.base, end_of(record->holder));
    __aegis_remove_piece(piece.bounds);
    __aegis_remove_pieces(added);
    piece.bounds.size += added.size, piece.from.marks |= PIECE_GROWN;
    __aegis_put_piece(piece);
    record->last = piece.bounds, record->seen = now, record->slack = 0;
}

/* If the last piece is still there, so is its holder, and all that the cursor went back over is the arena's own. */
static void remove_beyond(const struct arena *record, uint32_t now) {
    aegis_bounds range = between(rewound_to(record, now), end_of(record->last));
    struct piece last = __aegis_find_piece(record->last.base);
    uint32_t arena = (uint32_t)record->address;
    /* A cell at the holder's edge may name a neighbour's arena. */
    bool is_own = last.from.arena == arena || !aegis_within(last.bounds.base & -(word)CELL, CELL, record->holder);
    if (!is_own || range.size != record->seen - now || !same_bounds(last.bounds, record->last)) return __aegis_remove_arena_pieces(range, arena, ~(word)0);
    __aegis_remove_pieces(between(__aegis_next_piece(range.base, end_of(range)), end_of(range)));
}

static NOINLINE void catch_up(struct arena *record, uint32_t now) {
    if ((int32_t)(now - record->seen) > 0) grow_last(record, now);
    else if (record->last.size) remove_beyond(record, now), record->last.size = 0;
    record->seen = now;
}

void __aegis_open_arena(struct snapshot *before, word arena) {
    struct arena *record = record_for((uint32_t)arena);
    unsigned cursor = LOAD(record->cursor);
    before->arena = arena, before->count = 0;
    if (arena && LOAD(record->address) == arena && cursor != NO_SLOT) {
        uint32_t now = cursor_of(arena, cursor);
        if (now != record->seen) catch_up(record, now);
        return;
    }
    struct object object = arena % sizeof(uint32_t) ? NO_OBJECT : __aegis_object_at(arena);
    if (object.storage <= NULL_OBJECT || object.storage == FREED || !reaches(object.bounds, arena)) return (void)(before->arena = 0);
    for (word left = end_of(object.bounds) - arena; before->count < COUNT(before->words) && left >= sizeof(uint32_t); left -= sizeof(uint32_t))
        before->words[before->count] = cursor_of(arena, before->count * sizeof(uint32_t)), before->count++;
}

/* An arena that loses its record can no longer be seen to grow, so its last piece must go too. */
static NOINLINE void learn(struct arena *record, const struct snapshot *before, aegis_bounds piece, aegis_bounds holder, bool has_cursor) {
    word arena = before->arena;
    if (record->address != arena && record->last.size && same_bounds(__aegis_find_piece(record->last.base).bounds, record->last))
        __aegis_remove_piece(record->last);
    uint8_t base = record->address == arena && same_bounds(record->holder, holder) ? record->base : NO_SLOT, cursor = NO_SLOT;
    for (unsigned i = 0, at = 0; i < before->count; i++, at += sizeof(uint32_t)) {
        bool is_word = (arena + at) % sizeof(word) == 0 && at + sizeof(word) <= before->count * sizeof(uint32_t);
        word value = is_word ? LOAD(*(const any_word *)(arena + at)) : 0;
        /* Later, such a word could be the user's pointer to a piece that had this place before. */
        if (base == NO_SLOT && value == piece.base && (value == holder.base || record->address != arena)) base = (uint8_t)at, record->start = value;
        if (has_cursor && cursor == NO_SLOT && has_passed(before->words[i], cursor_of(arena, at), piece.size)) cursor = (uint8_t)at;
    }
    if (base != NO_SLOT) __aegis_want_every_slot();
    STORE(record->address, 0);
    record->seen = cursor == NO_SLOT ? 0 : before->words[cursor / sizeof(uint32_t)];
    record->holder = holder, record->last = (aegis_bounds){0, 0}, record->cursor = cursor, record->base = base;
    record->hash = __aegis_stack_hash(__aegis_object_at(arena));
    PUBLISH(record->address, arena);
}

bool __aegis_close_arena(const struct snapshot *before, aegis_bounds piece, aegis_bounds holder, bool has_cursor) {
    struct arena *record = record_for((uint32_t)before->arena);
    if (before->count) learn(record, before, piece, holder, has_cursor);
    unsigned cursor = LOAD(record->cursor);
    if (!before->arena || LOAD(record->address) != before->arena || cursor == NO_SLOT) return false;
    uint32_t now = cursor_of(before->arena, cursor);
    if (now == record->seen) return false; /* the piece is from another of its blocks */
    if (!has_passed(record->seen, now, piece.size)) return record->cursor = NO_SLOT, record->last.size = 0, false;
    /* Another arena may have taken this one's place on the stack. */
    if (record->hash && !record->last.size) record->hash = __aegis_stack_hash(__aegis_object_at(before->arena));
    /* An arena that is given other memory, or another that takes its place, has its base where it was. */
    if (record->base != NO_SLOT && !record->last.size && LOAD(*(const any_word *)(before->arena + record->base)) == piece.base) record->start = piece.base;
    follow(record, now, piece, holder);
    return true;
}

bool __aegis_is_abandoned(struct piece piece) {
    struct arena *record = record_for(piece.from.arena);
    word arena = ACQUIRE(record->address);
    unsigned cursor = LOAD(record->cursor);
    if (!arena || (uint32_t)arena != piece.from.arena || cursor == NO_SLOT || !record->last.size) return false;
    /* The pieces may have outlived the arena itself. */
    struct object object = __aegis_object_at(arena);
    if (!object.storage || !aegis_within(arena + cursor, sizeof(uint32_t), object.bounds) || __aegis_stack_hash(object) != record->hash) return false;
    uint32_t now = cursor_of(arena, cursor);
    if ((int32_t)(now - record->seen) > 0) grow_last(record, now);
    return (int32_t)(now - record->seen) < 0 && piece.bounds.base >= rewound_to(record, now) && piece.bounds.base < end_of(record->last);
}
