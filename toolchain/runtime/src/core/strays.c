/* Pointers that left their object's bounds and then their function. Three tables of fixed size:
 *
 *   owners  for each object that has strays, the range of their values. The second look lets a
 *           handle to anything in that range reach the owner, so this alone prevents false alarms.
 *           A record that is pushed out leaves only its distance behind, in `reach`.
 *   values  from a stray value to its owner, to spare most accesses that second look.
 *   slots   from a place in memory to the stray stored there, which gets exactly its own bounds back.
 *
 * Value and slot records may be lost at any time, and die with their owner's record. Writers take
 * a lock that is also a sequence count; nobody waits for it for long, so signals and fork are safe. */
#include "pages.h"
#include "stack.h"
#include "system.h"

enum { WAYS = 4, BITS = 10, OWNER_BITS = 13, SWEEP_INTERVAL = 1 << 17, NEAR = 32, PATIENCE = 2000 };

struct owner {
    aegis_bounds bounds; /* of the whole object, even if the handle was narrower */
    word low, high;
    uint32_t serial; /* 0 in a free record */
    uint8_t storage;
};

struct record {
    word key; /* the value or the slot; 0 in a free record */
    word value;
    aegis_bounds bounds;
    uint32_t owner, serial;
    bool counted; /* in its page, not in __aegis_outside_strays */
};

static struct tables {
    struct record values[WAYS << BITS], slots[WAYS << BITS];
    struct owner owners[WAYS << OWNER_BITS];
} *tables;

unsigned __aegis_outside_strays;
static word reach[256];
static unsigned sequence, abandoned, slot_count, next_serial, next_victim;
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

static bool unchanged(unsigned seen) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    return seen % 2 == 0 && LOAD(sequence) == seen;
}

static struct record *set_for(struct record *table, word key) { return &table[hash_word(key, BITS) * WAYS]; }
static struct owner *owners_for(word base) { return &tables->owners[hash_word(base, OWNER_BITS) * WAYS]; }
static word *reach_for(word base) { return &reach[(base >> AEGIS_PAGE_SHIFT) % COUNT(reach)]; }

static inline struct record *find(struct record *table, word key) {
    struct record *set = set_for(table, key);
    for (int way = 0; way < WAYS; way++)
        if (LOAD(set[way].key) == key) return &set[way];
    return NULL;
}

static struct owner *find_owner(word base) {
    struct owner *set = owners_for(base);
    for (int way = 0; way < WAYS; way++)
        if (set[way].serial && set[way].bounds.base == base) return &set[way];
    return NULL;
}

/* The heap tells us when a block dies. A frame does not. */
static bool owner_lives(const struct owner *owner) {
    return owner->storage != STACK || __aegis_stack_origin(owner->bounds);
}

static bool is_current(const struct record *record) {
    const struct owner *owner = &tables->owners[record->owner % COUNT(tables->owners)];
    return owner->serial == record->serial && owner_lives(owner);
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
    if (owner->storage == HEAP) __atomic_fetch_add(&page_at(owner->bounds.base)->watched, change, __ATOMIC_RELAXED);
}

static void drop_owner(struct owner *owner) {
    if (owner->serial) watch(owner, -1);
    owner->serial = 0;
}

static void drop(struct record *record) {
    if (!record || !record->key) return;
    STORE(record->key, 0);
    if (record->counted) page_at(record->value)->landed--;
    else __aegis_outside_strays--;
    if (record >= tables->slots && --slot_count == 0) __aegis_set_slot_strays(0);
}

static void put(struct record *table, struct record record) {
    struct record *set = set_for(table, record.key), *place = find(table, record.key);
    for (int way = 0; way < WAYS && !place; way++)
        if (!set[way].key || !is_current(&set[way])) place = &set[way];
    if (!place) place = &set[next_victim++ % WAYS];
    if (table == tables->slots && slot_count++ == 0) __aegis_set_slot_strays(1);
    drop(place);
    struct page *page = page_at(record.value);
    record.counted = page != NULL;
    if (page) {
        page->landed++;
        STORE(__aegis_heap.pages[page - __aegis_pages].bias, 0);
    } else {
        __aegis_outside_strays++;
    }
    *place = record;
}

/* Makes room at the cost of the record whose strays are nearest, since that loses least. */
static struct owner *vacant_owner(word base) {
    struct owner *set = owners_for(base), *victim = set;
    for (struct owner *owner = set; owner < set + WAYS; owner++) {
        if (!owner->serial || !owner_lives(owner)) return owner;
        if (distance(owner->bounds, owner->low, owner->high) < distance(victim->bounds, victim->low, victim->high))
            victim = owner;
    }
    widen_reach(victim->bounds, victim->low, victim->high);
    return victim;
}

static struct owner *put_owner(struct object object) {
    struct owner *owner = find_owner(object.bounds.base);
    if (owner && same_bounds(owner->bounds, object.bounds)) return owner;
    if (!owner) owner = vacant_owner(object.bounds.base);
    drop_owner(owner);
    if (++next_serial == 0) next_serial = 1;
    *owner = (struct owner){object.bounds, ~(word)0, 0, next_serial, (uint8_t)object.storage};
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
    if (!lock()) return;
    for (word i = 0; i < COUNT(tables->values); i++) {
        struct record *value = &tables->values[i], *slot = &tables->slots[i];
        if (value->key && !is_current(value)) drop(value);
        if (slot->key && (!is_current(slot) || slot_is_gone(slot->key))) drop(slot);
    }
    unlock();
}

static inline void count_slow_path(void) {
    if (unlikely(++since_sweep >= SWEEP_INTERVAL)) sweep();
}

static bool is_recorded(struct record *table, word key, word value, aegis_bounds bounds) {
    unsigned seen = ACQUIRE(sequence);
    const struct record *record = find(table, key);
    return record && record->value == value && same_bounds(record->bounds, bounds) && is_current(record) &&
           unchanged(seen);
}

static void record_stray(word address, aegis_bounds bounds, word slot, struct object object) {
    if (!tables) PUBLISH(tables, map_table(sizeof *tables));
    if (!tables) return widen_reach(object.bounds, address, address);
    struct owner *owner = put_owner(object);
    struct record record = {address, address, bounds, (uint32_t)(owner - tables->owners), owner->serial, false};
    /* By value, a pointer made from null is an integer, and one inside its pool is the pool's. */
    bool by_value = bounds.base != 0 && (is_unknown(object.bounds) || !reaches(object.bounds, address));
    if (by_value && address < owner->low) owner->low = address;
    if (by_value && address > owner->high) owner->high = address;
    if (by_value && address >= NULL_PAGE) put(tables->values, record);
    record.key = slot;
    if (slot) put(tables->slots, record);
}

void __aegis_stray(word address, word base, word size, word slot) {
    FORWARD(stray(address, base, size, slot));
    aegis_bounds bounds = {base, size};
    if (ACQUIRE(tables) && is_recorded(slot ? tables->slots : tables->values, slot ? slot : address, address, bounds))
        return;
    struct object object = base ? __aegis_object_at(base) : (struct object){UNKNOWN, NOWHERE};
    aegis_bounds landing = __aegis_object_at(address).bounds;
    bool needless = same_bounds(landing, bounds) || (base == 0 && !slot) || object.storage == FREED;
    /* The handle may be from before a realloc, so that the pointer is no stray at all. */
    if (!needless && page_at(base) && !is_unknown(landing)) needless = __aegis_was_resized_to(bounds, address);
    if (needless) {
        if (slot && LOAD(__aegis_slot_strays)) __aegis_stored(slot, address, 0);
    } else if (lock()) {
        record_stray(address, bounds, slot, object);
        unlock();
    } else {
        widen_reach(object.bounds, address, address);
    }
}

static NOINLINE void move_record(word slot, word address, word from) {
    if (!lock()) return;
    const struct record *source = from ? find(tables->slots, from) : NULL;
    if (source && source->value == address) {
        struct record copy = *source;
        copy.key = slot;
        put(tables->slots, copy);
    } else {
        drop(find(tables->slots, slot));
    }
    unlock();
}

void __aegis_stored(word slot, word address, word from) {
    FORWARD(stored(slot, address, from));
    if (!ACQUIRE(tables)) return;
    const struct record *source = from ? find(tables->slots, from) : NULL;
    if ((source && source->value == address) || find(tables->slots, slot)) move_record(slot, address, from);
    count_slow_path();
}

/* A value that is also inside an object may be either's. If they are far apart, the second look decides. */
static aegis_bounds either(word address, const struct record *record, aegis_bounds found) {
    aegis_bounds owner = record->bounds;
    /* Just before a local lie its frame's padding and links, not memory that someone else hands out. */
    bool before_local =
        tables->owners[record->owner % COUNT(tables->owners)].storage == STACK && owner.base - address <= NEAR;
    if (is_unknown(found)) return before_local ? owner : found;
    if (!reaches(found, address) || found.size == 0) return owner;
    aegis_bounds both = hull(owner, found);
    return both.size - owner.size - found.size <= NEAR ? both : found;
}

aegis_bounds __aegis_apply_strays(word address, word slot, aegis_bounds found) {
    if (!ACQUIRE(tables)) return found;
    count_slow_path();
    for (int tries = 0; tries < 100; tries++) {
        unsigned seen = ACQUIRE(sequence);
        const struct record *record = slot ? find(tables->slots, slot) : NULL;
        aegis_bounds result = found;
        if (record && record->value == address && is_current(record)) result = record->bounds;
        else if (address && (record = find(tables->values, address)) && is_current(record))
            result = either(address, record, found);
        if (same_bounds(result, found) || unchanged(seen)) return result;
    }
    return found;
}

static bool range_meets(word low, word high, aegis_bounds other) {
    if (low > high) return false;
    return (low <= other.base + other.size && other.base <= high) || __aegis_object_at(low).bounds.base == other.base ||
           __aegis_object_at(high).bounds.base == other.base;
}

bool __aegis_strayed_into(aegis_bounds bounds, aegis_bounds other) {
    word far = bounds.base ? LOAD(*reach_for(bounds.base)) : 0, end = bounds.base + bounds.size;
    if (same_bounds(bounds, other) || reaches(bounds, other.base) > is_unknown(bounds)) return false;
    if (far && range_meets(far < bounds.base ? bounds.base - far : 0, end + far > end ? end + far : ~(word)0, other))
        return true;
    if (!ACQUIRE(tables)) return false;
    bool locked = lock();
    const struct owner *owner = find_owner(bounds.base);
    bool meets = owner && same_bounds(owner->bounds, bounds) && range_meets(owner->low, owner->high, other);
    if (locked) unlock();
    return meets;
}

void __aegis_forget_strays(word base) {
    if (__aegis_sealed_forget) __aegis_sealed_forget(base);
    if (!ACQUIRE(tables) || !find_owner(base) || !lock()) return;
    struct owner *owner = find_owner(base);
    if (owner) drop_owner(owner);
    unlock();
}
