/* The rule: a stray that is loaded from where it was stored has its own object's bounds. Met anywhere else, that exact
 * value may reach its own object or the one that it points into. Three tables of fixed size keep it:
 *
 *   slots   from a place in memory to the stray stored there. These records may be lost at any time.
 *   values  from a stray's value to its objects, of which there may be several.
 *   owners  the objects. The other records die with these.
 *
 * A value that could be either object's gets empty bounds which begin at the value, and the second look decides each access.
 * A full table must not cause a false alarm. So a value that is pushed out leaves a range with its owner, and an owner
 * leaves a distance in `reach`.
 *
 * Writers take a lock that is also a sequence count. Nobody waits for it for long, so signal handlers are safe. */
#include "strays.h"

#include "../base/system.h"
#include "globals.h"
#include "moves.h"
#include "pages.h"
#include "records.h"
#include "stack.h"

enum { WAYS = STRAY_WAYS, SLOT_BITS = STRAY_SLOT_BITS, VALUE_BITS = 12, OWNER_BITS = 12, MAX_HOPS = 4, SWEEP_INTERVAL = 1 << 17, NEAR = 32, PATIENCE = 2000 };

struct owner {
    aegis_bounds bounds; /* of the whole object, even if the handle was narrower */
    word low, high;           /* of the values that were pushed out */
    word lowest, highest;     /* of all its values */
    uint32_t serial; /* 0 in a free record */
    uint8_t storage;
    bool watched; /* in its page */
};

static struct tables {
    struct stray values[WAYS << VALUE_BITS], slots[WAYS << SLOT_BITS];
    struct owner owners[WAYS << OWNER_BITS];
} *tables;

static word reach[256];

/* The last strays that were met while the lock could not be had. */
static struct unrecorded {
    aegis_bounds owner;
    word value;
} unrecorded[64];
static unsigned next_unrecorded;

struct stray_view __aegis_stray_view;
#define sequence (__aegis_stray_view.sequence)

static unsigned abandoned, slot_count, next_serial, next_victim;
static bool has_lost_values;
static THREAD_LOCAL bool writing;
static THREAD_LOCAL unsigned since_sweep;

static bool lock(void) {
    for (int tries = 0; tries < PATIENCE && !writing; tries++) {
        unsigned seen = LOAD(sequence);
        if (seen % 2 == 0) {
            writing = true;
            if (SWAP(sequence, seen, seen + 1)) return true;
            writing = false;
        } else if (seen == LOAD(abandoned)) {
            break;
        } else if (tries == PATIENCE - 1) {
            STORE(abandoned, seen);
        } else if (tries > 100) {
            SYSTEM(sched_yield, 0);
        }
    }
    return false;
}

static void unlock(void) {
    PUBLISH(sequence, sequence + 1);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    writing = false;
}

/* The holder may be a thread that the child does not have. */
static void after_fork(void) {
    if (!writing) sequence += sequence % 2;
}

void __aegis_start_strays(void) { pthread_atfork(NULL, NULL, after_fork); }

static bool unchanged(unsigned seen) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    return seen % 2 == 0 && LOAD(sequence) == seen;
}

static struct stray *set_for(struct stray *table, word key) {
    return &table[hash_word(key, table == tables->values ? VALUE_BITS : SLOT_BITS) * WAYS];
}

static struct owner *owners_for(word base) { return &tables->owners[hash_word(base, OWNER_BITS) * WAYS]; }
static word *reach_for(word base) { return &reach[(base >> AEGIS_PAGE_SHIFT) % COUNT(reach)]; }

static inline struct stray *find(struct stray *table, word key) {
    struct stray *set = set_for(table, key);
    for (int way = 0; way < WAYS; way++)
        if (LOAD(set[way].key) == key) return &set[way];
    return NULL;
}

static inline struct stray *find_value(word value, aegis_bounds bounds) {
    struct stray *set = set_for(tables->values, value);
    for (int way = 0; way < WAYS; way++)
        if (LOAD(set[way].key) == value && same_bounds(set[way].bounds, bounds)) return &set[way];
    return NULL;
}

static struct owner *owner_in(const struct stray *record) { return &tables->owners[record->owner % COUNT(tables->owners)]; }

static struct owner *find_owner(word base) {
    struct owner *set = owners_for(base);
    for (int way = 0; way < WAYS; way++)
        if (set[way].serial && set[way].bounds.base == base) return &set[way];
    return NULL;
}

/* Aegis's own heap tells us when a block dies. Nothing else does. */
static bool owner_lives(const struct owner *owner) {
    if (owner->storage == STACK) return __aegis_stack_origin(owner->bounds);
    return owner->storage != HEAP || owner->watched || same_bounds(object_of(__aegis_observed_block(owner->bounds.base).block).bounds, owner->bounds);
}

static bool is_current(const struct stray *record) {
    return owner_in(record)->serial == record->serial && owner_lives(owner_in(record));
}

static word distance(aegis_bounds bounds, word low, word high) {
    word end = bounds.base + bounds.size, below = low < bounds.base ? bounds.base - low : 0;
    return high > end && high - end > below ? high - end : below;
}

static void widen_reach(aegis_bounds bounds, word low, word high) {
    word *known = reach_for(bounds.base), needed = distance(bounds, low, high);
    if (bounds.base == 0) return;
    for (word old; (old = LOAD(*known)) < needed;) SWAP(*known, old, needed);
}

static void watch(const struct owner *owner, int change) {
    if (owner->watched) __atomic_fetch_add(&page_at(owner->bounds.base)->watched, change, __ATOMIC_RELAXED);
}

static void drop_owner(struct owner *owner) {
    if (owner->serial) watch(owner, -1);
    owner->serial = 0;
}

static void add_bits(const struct stray *record, uint32_t bits[2]) {
    if (record >= tables->slots) bits[0] &= bits_of_stray(record->value);
    bits[1] &= bits_of_stray(record->value);
}

static void drop(struct stray *record) {
    if (!record || !record->key) return;
    STORE(record->key, 0);
    if (record->counted) page_at(record->value)->landed--;
    __aegis_count_landing(record->value, -1);
    if (record < tables->slots || --slot_count) return;
    __aegis_set_slot_strays(0);
    __aegis_set_stray_bits(~0u, __aegis_shadow.value_bits);
}

static void widen(word *low, word *high, word value) {
    if (value < *low) *low = value;
    if (value > *high) *high = value;
}

static void put(struct stray *table, struct stray record) {
    struct stray *set = set_for(table, record.key), *place = table == tables->values ? find_value(record.key, record.bounds) : find(table, record.key);
    for (int way = 0; way < WAYS && !place; way++)
        if (!set[way].key || !is_current(&set[way])) place = &set[way];
    if (!place) {
        place = &set[next_victim++ % WAYS];
        if (table == tables->values) widen(&owner_in(place)->low, &owner_in(place)->high, place->value), has_lost_values = true;
    }
    if (table == tables->slots && slot_count++ == 0) __aegis_set_slot_strays(1);
    drop(place);
    struct page *page = page_at(record.value);
    record.counted = page != NULL;
    if (page) {
        page->landed++;
        STORE(__aegis_heap.pages[page - __aegis_pages].bias, 0);
    }
    __aegis_count_landing(record.value, 1);
    *place = record;
    uint32_t bits[] = {__aegis_shadow.slot_bits, __aegis_shadow.value_bits};
    add_bits(place, bits);
    __aegis_set_stray_bits(bits[0], bits[1]);
}

/* Makes room at the cost of the record whose strays are nearest, since that loses least. */
static struct owner *vacant_owner(word base) {
    struct owner *set = owners_for(base), *victim = set;
    for (struct owner *owner = set; owner < set + WAYS; owner++) {
        if (!owner->serial || !owner_lives(owner)) return owner;
        if (distance(owner->bounds, owner->lowest, owner->highest) < distance(victim->bounds, victim->lowest, victim->highest))
            victim = owner;
    }
    widen_reach(victim->bounds, victim->lowest, victim->highest);
    return victim;
}

static struct owner *put_owner(struct object object) {
    struct owner *owner = find_owner(object.bounds.base);
    if (owner && same_bounds(owner->bounds, object.bounds)) return owner;
    if (!owner) owner = vacant_owner(object.bounds.base);
    drop_owner(owner);
    if (++next_serial == 0) next_serial = 1;
    bool watched = object.storage == HEAP && same_bounds(__aegis_heap_object(object.bounds.base).bounds, object.bounds);
    *owner = (struct owner){object.bounds, ~(word)0, 0, ~(word)0, 0, next_serial, (uint8_t)object.storage, watched};
    watch(owner, 1);
    return owner;
}

static bool slot_is_gone(word slot) {
    word here = STACK_POINTER;
    if (__aegis_heap_object(slot).storage == FREED) return true;
    return slot < here && here - slot < PAGE && __aegis_stack->bottom->frame - slot < 8 << 20;
}

/* Dead records keep look-ups and stores off their fast paths, so whoever pays clears them out. */
static NOINLINE void sweep(void) {
    since_sweep = 0;
    uint32_t bits[] = {~0u, ~0u};
    if (!lock()) return;
    for (word i = 0; i < COUNT(tables->values); i++) {
        struct stray *value = &tables->values[i], *slot = i < COUNT(tables->slots) ? &tables->slots[i] : NULL;
        if (value->key && !is_current(value)) drop(value);
        if (slot && slot->key && (!is_current(slot) || slot_is_gone(slot->key))) drop(slot);
        if (value->key) add_bits(value, bits);
        if (slot && slot->key) add_bits(slot, bits);
    }
    __aegis_set_stray_bits(bits[0], bits[1]);
    unlock();
}

static inline void count_slow_path(void) {
    if (unlikely(++since_sweep >= SWEEP_INTERVAL)) sweep();
}

static bool is_recorded(struct stray *table, word key, word value, aegis_bounds bounds) {
    unsigned seen = ACQUIRE(sequence);
    const struct stray *record = table == tables->values ? find_value(key, bounds) : find(table, key);
    return record && record->value == value && same_bounds(record->bounds, bounds) && is_current(record) &&
           unchanged(seen);
}

static void note_unrecorded(aegis_bounds owner, word value) {
    struct unrecorded *note = &unrecorded[__atomic_fetch_add(&next_unrecorded, 1, __ATOMIC_RELAXED) % COUNT(unrecorded)];
    if (note->owner.base && same_bounds(__aegis_object_at(note->owner.base).bounds, note->owner) && !same_bounds(note->owner, owner))
        widen_reach(note->owner, note->value, note->value);
    *note = (struct unrecorded){owner, value};
}

static void record_stray(word address, aegis_bounds bounds, word slot, struct object object) {
    if (!tables) PUBLISH(tables, map_table(sizeof *tables));
    if (!tables) return note_unrecorded(object.bounds, address);
    PUBLISH(__aegis_stray_view.slots, tables->slots);
    struct owner *owner = put_owner(object);
    struct stray record = {address, address, bounds, (uint32_t)(owner - tables->owners), owner->serial, false, 0};
    /* By value, a pointer made from null is an integer, and one inside its pool is the pool's. */
    bool by_value = bounds.base != 0 && (is_unknown(object.bounds) || !reaches(object.bounds, address) || bounds.size == 0);
    if (by_value) widen(&owner->lowest, &owner->highest, address);
    if (by_value && address >= NULL_PAGE) put(tables->values, record);
    record.key = slot;
    if (slot) put(tables->slots, record);
}

/* Bounds that take in two neighbours, or that lie in a frame which lists nothing, stand for themselves. */
static struct object owner_of(aegis_bounds bounds) {
    struct object object = bounds.base ? __aegis_object_at(bounds.base) : NO_OBJECT;
    return object.storage >= FRAME ? (struct object){bounds, object.storage} : object;
}

void __aegis_record_stray(word address, word base, word size, word slot) {
    aegis_bounds bounds = {base, size};
    if (unlikely(!__aegis_has_started)) return note_unrecorded(bounds, address);
    if (ACQUIRE(tables) && is_recorded(slot ? tables->slots : tables->values, slot ? slot : address, address, bounds))
        return;
    struct object object = owner_of(bounds), landing = __aegis_object_at(address);
    bool needless = same_bounds(landing.bounds, bounds) || (base == 0 && !slot) || object.storage == FREED;
    if (!needless && size == 0 && landing.storage) needless = reaches(__aegis_follow_strays(bounds, landing), address) && base - landing.bounds.base > landing.bounds.size;
    /* The handle may be from before a realloc, so that the pointer is no stray at all. */
    if (!needless && landing.storage) needless = reaches(__aegis_after_realloc(bounds, landing), address);
    if (needless) {
        if (slot && LOAD(__aegis_slot_strays)) __aegis_record_store(slot, address, 0);
    } else if (lock()) {
        record_stray(address, bounds, slot, object);
        unlock();
    } else {
        note_unrecorded(object.bounds, address);
    }
}

static NOINLINE void move_record(word slot, word address, word from) {
    if (!lock()) return;
    const struct stray *source = from ? find(tables->slots, from) : NULL;
    if (source && source->value == address) {
        struct stray copy = *source;
        copy.key = slot;
        put(tables->slots, copy);
    } else {
        drop(find(tables->slots, slot));
    }
    unlock();
}

aegis_bounds __aegis_bounds_in_extent(word extent) {
    aegis_bounds bounds = unpack_extent(extent);
    struct object now = __aegis_object_at(bounds.base);
    if (now.storage == FREED) bounds.size = 0;
    else if (bounds.size == WHOLE_OBJECT && reaches(now.bounds, bounds.base)) bounds.size = end_of(now.bounds) - bounds.base;
    return bounds;
}

void __aegis_record_store(word slot, word address, word from) {
    if (!ACQUIRE(tables)) return;
    const struct stray *source = from ? find(tables->slots, from) : NULL;
    if ((source && source->value == address) || find(tables->slots, slot)) move_record(slot, address, from);
    count_slow_path();
}

/* A pointer that is made from these bounds and stays within them leaves no record. So the owner is opened to the whole neighbour. */
static aegis_bounds with_neighbour(const struct stray *record, aegis_bounds neighbour) {
    struct stray opening = *record;
    opening.key = opening.value = neighbour.base;
    if (!find_value(opening.key, opening.bounds) && lock()) put(tables->values, opening), unlock();
    return hull(opening.bounds, neighbour);
}

/* The bounds of a value that is on record for one object. */
static aegis_bounds either(word address, const struct stray *record, struct object landing) {
    aegis_bounds owner = record->bounds, found = landing.bounds, both = hull(owner, found);
    /* Just before a local lie its frame's padding and links, not memory that someone else hands out. */
    bool before_local = owner_in(record)->storage == STACK && owner.base - address <= NEAR;
    if (before_local && (is_unknown(found) || landing.storage == FRAME)) return owner;
    if (is_unknown(found)) return found;
    if (!reaches(found, address) || found.size == 0) return owner;
    if (owner.size && meet(owner, found) && landing.storage >= FRAME) return both;
    if (address == found.base) return found;
    /* This is the usual a - 1, which is too common for a second look at each access. */
    bool is_near = owner.size && (meet(owner, found) || both.size - owner.size - found.size <= NEAR);
    return is_near ? with_neighbour(record, found) : (aegis_bounds){address, 0};
}

static aegis_bounds by_value(word address, struct object landing) {
    const struct stray *set = set_for(tables->values, address), *only = NULL;
    for (const struct stray *record = set; record < set + WAYS; record++) {
        if (LOAD(record->key) != address || !is_current(record)) continue;
        if (only) return is_unknown(landing.bounds) || address == landing.bounds.base ? landing.bounds : (aegis_bounds){address, 0};
        only = record;
    }
    return only ? either(address, only, landing) : landing.bounds;
}

bool __aegis_stray_in_slot(word address, word slot, aegis_bounds *found) {
    unsigned seen = ACQUIRE(sequence);
    struct stray *record = ACQUIRE(tables) ? find(tables->slots, slot) : NULL;
    if (!record || record->value != address || !is_current(record)) return false;
    bool dies_under_lock = owner_in(record)->watched || owner_in(record)->storage == GLOBAL;
    *found = record->bounds;
    if (!unchanged(seen)) return false;
    if (dies_under_lock && LOAD(record->current_at) != seen) STORE(record->current_at, seen);
    return true;
}

aegis_bounds __aegis_apply_strays(word address, word slot, struct object landing) {
    aegis_bounds found = landing.bounds;
    if (!ACQUIRE(tables)) return found;
    count_slow_path();
    for (int tries = 0; tries < 100; tries++) {
        unsigned seen = ACQUIRE(sequence);
        const struct stray *record = slot ? find(tables->slots, slot) : NULL;
        aegis_bounds result = found;
        if (record && record->value == address && is_current(record)) result = record->bounds;
        else if (address) result = by_value(address, landing);
        if (same_bounds(result, found) || unchanged(seen)) return result;
    }
    return found;
}

static bool range_meets(word low, word high, aegis_bounds other) {
    if (low > high) return false;
    return (low <= other.base + other.size && other.base <= high) || __aegis_object_at(low).bounds.base == other.base ||
           __aegis_object_at(high).bounds.base == other.base;
}

/* Whether a value is on record for an object. One that was made from empty bounds leads on to their value. */
static bool belongs_to(word value, aegis_bounds object, unsigned hops) {
    const struct stray *set = set_for(tables->values, value);
    for (const struct stray *record = set; record < set + WAYS; record++) {
        if (LOAD(record->key) != value || !is_current(record)) continue;
        if (same_bounds(owner_in(record)->bounds, object)) return true;
        if (!is_unknown(object) && aegis_within(record->bounds.base, record->bounds.size, object)) return true;
        if (record->bounds.size == 0 && hops < MAX_HOPS && belongs_to(record->bounds.base, object, hops + 1)) return true;
    }
    return false;
}

static bool was_value(word value) {
    const struct stray *set = set_for(tables->values, value);
    for (int way = 0; way < WAYS; way++)
        if (set[way].value == value) return true;
    return false;
}

/* What is left of records that are gone, or were never made. They open an object to all that their values lay in or between. */
static bool may_have_strayed(aegis_bounds object, aegis_bounds into) {
    word far = LOAD(*reach_for(object.base)), end = end_of(object);
    if (far && range_meets(far < object.base ? object.base - far : 0, end + far > end ? end + far : ~(word)0, into)) return true;
    for (unsigned i = 0; i < COUNT(unrecorded) && i < LOAD(next_unrecorded); i++)
        if (same_bounds(unrecorded[i].owner, object) && range_meets(unrecorded[i].value, unrecorded[i].value, into)) return true;
    const struct owner *owner = ACQUIRE(tables) ? find_owner(object.base) : NULL;
    return owner && same_bounds(owner->bounds, object) && range_meets(owner->low, owner->high, into);
}

aegis_bounds __aegis_follow_strays(aegis_bounds bounds, struct object target) {
    aegis_bounds object = target.bounds;
    if (target.storage == FREED || target.storage == NULL_OBJECT || same_bounds(object, bounds)) return bounds;
    bool locked = ACQUIRE(tables) && lock(), is_own = reaches(object, bounds.base) && !is_unknown(object);
    bool follows = is_own ? tables && bounds.size == 0 && (was_value(bounds.base) || has_lost_values)
                          : (tables && belongs_to(bounds.base, object, 0)) || may_have_strayed(object, bounds);
    if (locked) unlock();
    return follows ? object : bounds;
}

void __aegis_forget_strays(word base) {
    if (!ACQUIRE(tables) || !find_owner(base) || !lock()) return;
    struct owner *owner = find_owner(base);
    if (owner) drop_owner(owner);
    unlock();
}
