#include "globals.h"

#include "answers.h"

enum { MAX_LIBRARIES = 1024 };

/* Thread-locals are found by their distance from this one. */
__attribute__((used, retain)) THREAD_LOCAL char __aegis_anchor;

/* The entry that a part of an image last led to. It is only a guess, so races do no harm. */
static uint32_t guesses[1024];

static struct library libraries[MAX_LIBRARIES];
static unsigned library_count;
int __aegis_slot_strays;

void __aegis_set_slot_strays(int any) {
    STORE(__aegis_slot_strays, any);
    for (unsigned i = 0; i < LOAD(library_count); i++) {
        int *flag = ACQUIRE(libraries[i].slot_strays);
        if (flag) STORE(*flag, any);
    }
}

/* Constructors and destructors call these two, so the loader's lock is held. */
void __aegis_add_library(const struct library *library) {
    __aegis_forget_answers(false);
    unsigned i = 0;
    while (i < library_count && libraries[i].table) i++;
    if (i == MAX_LIBRARIES) {
        *library->slot_strays = 1;
        return;
    }
    libraries[i].low = library->low;
    libraries[i].table = library->table;
    PUBLISH(libraries[i].extent, library->extent);
    PUBLISH(libraries[i].slot_strays, library->slot_strays);
    if (i == library_count) PUBLISH(library_count, i + 1);
    *library->slot_strays = LOAD(__aegis_slot_strays);
}

void __aegis_remove_library(const struct global_table *table) {
    __aegis_forget_answers(false);
    for (unsigned i = 0; i < library_count; i++) {
        if (libraries[i].table != table) continue;
        PUBLISH(libraries[i].extent, 0);
        PUBLISH(libraries[i].slot_strays, NULL);
        libraries[i].table = NULL;
    }
}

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

const struct global_table *__aegis_table_of(word address) {
    if (address - origin_of(&__aegis_globals) < __aegis_globals.extent) return &__aegis_globals;
    for (unsigned i = 0, count = LOAD(library_count); i < count; i++) {
        word extent = ACQUIRE(libraries[i].extent);
        if (address - libraries[i].low < extent) return libraries[i].table;
    }
    return NULL;
}

aegis_bounds __aegis_find_global(const struct global_table *table, word address) {
    word origin = origin_of(table), offset = address - origin;
    aegis_bounds found = bounds_in(table->entries, table->objects, entry_at(table, offset), origin, offset);
    __aegis_remember_answer(address, found);
    return found;
}

aegis_bounds __aegis_find_thread_local(word address, bool by_name) {
    const struct global *entries = __aegis_globals.entries + __aegis_globals.objects;
    word count = __aegis_globals.thread_locals, origin = (word)&__aegis_anchor - __aegis_globals.anchor;
    word offset = address - origin;
    if (count == 0 || offset > entries[count - 1].start + entries[count - 1].size) return UNKNOWN;
    const struct global *entry = search(entries, count, offset);
    if (by_name && entry && offset == entry->start) return (aegis_bounds){address, entry->size};
    return bounds_in(entries, count, entry, origin, offset);
}

static const struct marker *markers_of(const struct global_table *table) {
    return (const struct marker *)(table->entries + table->objects + table->thread_locals);
}

static const struct marker *find_marker(const struct global_table *table, word offset, uint32_t hash) {
    const struct marker *marker = markers_of(table);
    for (uint32_t i = 0; i < table->markers; i++, marker++)
        if (marker->at == offset && marker->hash == hash) return marker;
    return NULL;
}

aegis_bounds __aegis_find_symbol(const struct global_table *table, word address, uint32_t hash) {
    word origin = origin_of(table), offset = address - origin;
    const struct global *entry = entry_at(table, offset);
    if (!entry) return UNKNOWN;
    const struct marker *marker = entry->flags & GLOBAL_MARKED ? find_marker(table, offset, hash) : NULL;
    if (marker) return marker->size == UINT32_MAX ? UNKNOWN : (aegis_bounds){origin + marker->start, marker->size};
    return offset - entry->start < entry->size ? (aegis_bounds){origin + entry->start, entry->size} : UNKNOWN;
}

/* This image's own is number 0. Null for a free slot. */
static const struct global_table *table_numbered(unsigned i) { return i == 0 ? &__aegis_globals : ACQUIRE(libraries[i - 1].extent) ? libraries[i - 1].table : NULL; }

bool __aegis_is_runtime_code(word pc) {
    for (unsigned i = 0; i <= LOAD(library_count); i++) {
        const struct global_table *table = table_numbered(i);
        const struct runtime_code *code = table && table->version >= 2 ? runtime_code_of(table) : NULL;
        for (unsigned j = 0; code && j < code->count; j++)
            if (pc - (word)table - (word)code->stretches[j].start < code->stretches[j].size) return true;
    }
    return false;
}

bool __aegis_knows_runtime_code(aegis_bounds image) {
    for (unsigned i = 0; i <= LOAD(library_count); i++)
        if (reaches(image, (word)table_numbered(i)) && table_numbered(i)->version >= 2) return true;
    return false;
}

word __aegis_whole_function(word start) {
    for (unsigned i = 0; i <= LOAD(library_count); i++) {
        const struct global_table *table = table_numbered(i);
        const struct fragment *fragment = table ? (const struct fragment *)(markers_of(table) + table->markers) : NULL;
        for (word count = table ? table->fragments : 0; count > 0; count--, fragment++)
            if ((word)table + (word)fragment->start == start) return (word)table + (word)fragment->function;
    }
    return start;
}
