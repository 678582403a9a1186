/* An arena is reset, and its last piece grown in place, by a plain store to its cursor: no call shows either. So the
 * cursor is found, as the word of the allocator's argument that a call advances by about the size asked for, and is
 * read again when it matters. It may be a pointer or an offset, since only its changes count. */
#ifndef AEGIS_ARENAS_H
#define AEGIS_ARENAS_H

#include "map.h"
#include "pieces.h"

#pragma GCC visibility push(hidden)

enum { ARENA_BYTES = 64 }; /* how much of the argument is looked at */

enum { ARENA_BITS = 12, MOST_SLACK = 64, NO_SLOT = 255 };

/* Two threads' arenas may share a record and tear it. What follows from that is only that pieces lose their bounds. */
extern struct arena {
    word address, start;       /* its own, and that of its memory if it has a base */
    aegis_bounds holder, last; /* the memory that it cuts up, and the last piece that the cursor passed */
    uint32_t seen;             /* the cursor at that time */
    uint16_t hash;             /* of the object that the arena itself is in */
    uint8_t slack;             /* how much further than the piece's size the cursor went */
    uint8_t cursor, base;      /* offsets in the arena, or NO_SLOT */
} __aegis_arenas[1 << ARENA_BITS];

typedef uint32_t __attribute__((may_alias)) any_u32;

INLINE struct arena *record_for(uint32_t arena) { return &__aegis_arenas[hash_word(arena, ARENA_BITS)]; }
INLINE uint32_t cursor_of(word arena, unsigned offset) { return LOAD(*(const any_u32 *)(arena + offset)); }
INLINE bool has_passed(uint32_t was, uint32_t now, word size) { return now != was && (word)(now - was) - size < MOST_SLACK; }

INLINE void follow(struct arena *record, uint32_t now, aegis_bounds piece, aegis_bounds holder) {
    record->slack = (uint8_t)(now - record->seen - piece.size), record->seen = now, record->last = piece, record->holder = holder;
}

/* An arena as it was before a call of its allocator. */
struct snapshot {
    word arena; /* 0 if the argument is no pointer */
    unsigned count;
    uint32_t words[ARENA_BYTES / sizeof(uint32_t)];
};

/* Tells one stack object from those that had its place before, and is 0 for any other. */
uint16_t __aegis_stack_hash(struct object object);

/* Before the call. It first brings the arena's pieces up to date. */
void __aegis_open_arena(struct snapshot *before, word arena);
/* After the call. Returns whether the cursor has passed the piece. A pool whose pieces are freed has none. */
bool __aegis_close_arena(const struct snapshot *before, aegis_bounds piece, aegis_bounds holder, bool has_cursor);

/* Whether __aegis_open_arena would have nothing to do. */
INLINE bool is_up_to_date(word arena) {
    const struct arena *record = record_for((uint32_t)arena);
    unsigned cursor = LOAD(record->cursor);
    return LOAD(record->address) == arena && cursor != NO_SLOT && cursor_of(arena, cursor) == record->seen;
}

/* __aegis_close_arena, with its usual cases in line. */
INLINE bool close_arena(const struct snapshot *before, aegis_bounds piece, aegis_bounds holder, bool has_cursor) {
    struct arena *record = record_for((uint32_t)before->arena);
    unsigned cursor = LOAD(record->cursor);
    if (likely(!before->count && before->arena && LOAD(record->address) == before->arena && cursor != NO_SLOT)) {
        uint32_t now = cursor_of(before->arena, cursor);
        if (now == record->seen) return false;
        if (likely(record->last.size && has_passed(record->seen, now, piece.size))) return follow(record, now, piece, holder), true;
    }
    return __aegis_close_arena(before, piece, holder, has_cursor);
}

/* Where an arena keeps an address as that of all its memory, or 0 if it does not. */
INLINE word base_slot(uint32_t arena, word address) {
    const struct arena *record = record_for(arena);
    return address == LOAD(record->start) && record->base != NO_SLOT ? LOAD(record->address) + record->base : 0;
}

/* Whether an address is the end of the last piece of an arena, and so may be the cursor. */
INLINE bool is_at_cursor(uint32_t arena, word address) {
    const struct arena *record = record_for(arena);
    return address == end_of(record->last) && (!record->slack || (uint32_t)address == record->seen);
}

/* Whether a piece's arena has been reset past it. If the arena has grown instead, so has its last piece by the return. */
bool __aegis_is_abandoned(struct piece piece);

#pragma GCC visibility pop

#endif
