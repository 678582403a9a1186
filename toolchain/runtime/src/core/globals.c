/* Looks addresses up in the tables of globals that the link made. */
#include "core.h"

/* Thread-locals are found by their distance from this one. */
__attribute__((used, retain)) THREAD_LOCAL char __aegis_anchor;

/* The entry that a part of an image last led to. It is only a guess, so races do no harm. */
static uint32_t guesses[1024];

static inline word origin_of(const struct global_table *table) { return (word)table + (word)(intptr_t)table->origin; }

/* The last entry that starts at or before offset, or null. */
static const struct global *search(const struct global *entries, word count, word offset) {
    if (count == 0 || offset < entries->start) return NULL;
    while (count > 1) {
        word half = count / 2;
        entries += entries[half].start <= offset ? half : 0;
        count -= half;
    }
    return entries;
}

/* Where an unpadded object ends, the address belongs as much to what follows: the next object,
 * or data without a symbol, which may reach as far as the next object. Likewise where one starts. */
static aegis_bounds bounds_in(const struct global *entries, word count, const struct global *entry, word origin,
                              word offset) {
    if (!entry || offset - entry->start > entry->size) return UNKNOWN;
    if (offset == entry->start ? entry->flags & GLOBAL_OPEN_START
                               : offset - entry->start == entry->size && entry->flags & GLOBAL_OPEN_END)
        return UNKNOWN;
    aegis_bounds bounds = {origin + entry->start, entry->size};
    if (offset - entry->start == entry->size && !(entry->flags & GLOBAL_PADDED)) {
        if (entry + 1 == entries + count) return UNKNOWN;
        return (aegis_bounds){bounds.base, entry[1].start - entry->start};
    }
    if (offset != entry->start) return bounds;
    if (entry == entries) return entry->flags & GLOBAL_AFTER_DATA ? UNKNOWN : bounds;
    word previous_end = entry[-1].start + entry[-1].size;
    if (entry->flags & GLOBAL_AFTER_DATA) return hull(bounds, (aegis_bounds){origin + previous_end, 0});
    bool shared = previous_end == offset && !(entry[-1].flags & GLOBAL_NO_END);
    return shared ? hull(bounds, (aegis_bounds){origin + entry[-1].start, 0}) : bounds;
}

static inline const struct global *entry_at(const struct global_table *table, word offset) {
    uint32_t *guess = &guesses[(offset >> 3) % COUNT(guesses)], index = LOAD(*guess);
    if (index < table->objects && offset - table->entries[index].start < table->entries[index].size)
        return &table->entries[index];
    const struct global *entry = search(table->entries, table->objects, offset);
    if (entry && offset - entry->start < entry->size) STORE(*guess, (uint32_t)(entry - table->entries));
    return entry;
}

static inline const struct global_table *table_of(word address) {
    if (address - origin_of(&__aegis_globals) < __aegis_globals.extent) return &__aegis_globals;
    for (unsigned i = 0, count = LOAD(__aegis_image_count); i < count; i++) {
        const struct image *image = &__aegis_images[i];
        word extent = ACQUIRE(image->extent);
        if (address - image->low < extent) return image->table;
    }
    return NULL;
}

const struct global_table *__aegis_table_of(word address) { return table_of(address); }

/* Keeps an answer about the program's own globals for x86_64_outside.h, in one word, which nothing can tear:
 * the address, counted from within the first row, in 32 bits; its offset in the object in 16; and the size, or 0
 * if there is no object. */
#if defined __x86_64__ && defined __LP64__ && !defined AEGIS_LIBRARY
uint64_t __aegis_known_globals[256];

static inline void remember_global(word address, aegis_bounds found) {
    word key = address - ((word)__aegis_known_globals + 4), row = (uint32_t)key;
    if (!is_unknown(found)) row |= (address - found.base) << 32 | found.size << 48;
    if (key == (word)(int32_t)key && (is_unknown(found) || found.size - 1 < UINT16_MAX))
        STORE(__aegis_known_globals[(uint32_t)key * KNOWN_GLOBAL_HASH >> 24], row);
}
#else
#define remember_global(address, found) (void)0
#endif

aegis_bounds __aegis_find_global(word address) {
    const struct global_table *table = table_of(address);
    if (!table) return UNKNOWN;
    word origin = origin_of(table), offset = address - origin;
    aegis_bounds found = bounds_in(table->entries, table->objects, entry_at(table, offset), origin, offset);
    if (table == &__aegis_globals) remember_global(address, found);
    return found;
}

static aegis_bounds thread_local_at(word address, bool by_name) {
    const struct global *entries = __aegis_globals.entries + __aegis_globals.objects;
    word count = __aegis_globals.thread_locals, origin = (word)&__aegis_anchor - __aegis_globals.anchor;
    word offset = address - origin;
    if (count == 0 || offset > entries[count - 1].start + entries[count - 1].size) return UNKNOWN;
    const struct global *entry = search(entries, count, offset);
    if (by_name && entry && offset == entry->start) return (aegis_bounds){address, entry->size};
    return bounds_in(entries, count, entry, origin, offset);
}

aegis_bounds __aegis_find_thread_local(word address) { return thread_local_at(address, false); }

static const struct marker *find_marker(const struct global_table *table, word offset, uint32_t hash) {
    const struct marker *marker = (const struct marker *)(table->entries + table->objects + table->thread_locals);
    for (uint32_t i = 0; i < table->markers; i++, marker++)
        if (marker->at == offset && marker->hash == hash) return marker;
    return NULL;
}

static aegis_bounds symbol_bounds(word address, uint32_t hash) {
    FORWARD(symbol_bounds(address, hash));
    const struct global_table *table = table_of(address);
    if (!table) return __aegis_globals.thread_locals ? thread_local_at(address, true) : UNKNOWN;
    word origin = origin_of(table), offset = address - origin;
    const struct global *entry = entry_at(table, offset);
    if (!entry) return UNKNOWN;
    const struct marker *marker = entry->flags & GLOBAL_MARKED ? find_marker(table, offset, hash) : NULL;
    if (marker) return marker->size == UINT32_MAX ? UNKNOWN : (aegis_bounds){origin + marker->start, marker->size};
    return offset - entry->start < entry->size ? (aegis_bounds){origin + entry->start, entry->size} : UNKNOWN;
}

aegis_bounds __aegis_symbol_bounds(word address, uint32_t hash) {
    if (address == 0) return (aegis_bounds){0, 0};
    aegis_bounds found = symbol_bounds(address, hash);
#ifdef AEGIS_LIBRARY
    if (__aegis_globals.thread_locals && is_unknown(found)) return thread_local_at(address, true);
#endif
    return found;
}

/* Threads that race here write the same values. */
void __aegis_link(aegis_record *record, word address, uint32_t hash) {
    aegis_bounds bounds = __aegis_symbol_bounds(address, hash);
    STORE(record->base, bounds.base);
    STORE(record->room, reaches(bounds, address) ? bounds.size - (address - bounds.base) : 0);
    PUBLISH(record->size, bounds.size);
}

void __aegis_miss_linked(const aegis_site *site, aegis_record *record, word address, uint32_t hash) {
    __aegis_link(record, address, hash);
    __aegis_miss(site, address, LOAD(record->base), LOAD(record->size));
}
