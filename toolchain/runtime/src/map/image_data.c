#include "image_data.h"

#include "../base/system.h"
#include "answers.h"
#include "records.h"

enum { ANSWER_BITS = 8 };

/* Objects that do not overlap, and markers such as __bss_start, which have size 0. Both are sorted. */
struct symbol_index {
    word objects, markers;
    aegis_bounds *first_marker;
    aegis_bounds entries[];
};

/* For the images that may be unloaded. Threads race here, so an answer is believed only if its words agree. */
static struct answer {
    word check, base, size;
} answers[1 << ANSWER_BITS];

static const struct data_section *section_at(const struct image *image, word address) {
    for (unsigned i = 0; i < image->section_count; i++)
        if (aegis_within(address, 1, image->sections[i].place)) return &image->sections[i];
    return NULL;
}

static void sift_down(aegis_bounds *entries, word root, word count) {
    aegis_bounds sinking = entries[root];
    for (word child; (child = 2 * root + 1) < count; entries[root] = entries[child], root = child) {
        child += child + 1 < count && entries[child + 1].base > entries[child].base;
        if (entries[child].base <= sinking.base) break;
    }
    entries[root] = sinking;
}

static void heap_sort(aegis_bounds *entries, word count) {
    for (word i = count / 2; i-- > 0;) sift_down(entries, i, count);
    while (count-- > 1) {
        aegis_bounds greatest = entries[0];
        entries[0] = entries[count], entries[count] = greatest;
        sift_down(entries, 0, count);
    }
}

static word join_overlaps(aegis_bounds *entries, word count) {
    word kept = 0;
    for (word i = 0; i < count; i++) {
        if (kept && entries[i].base < end_of(entries[kept - 1])) entries[kept - 1] = hull(entries[kept - 1], entries[i]);
        else entries[kept++] = entries[i];
    }
    return kept;
}

/* Counts the objects or the markers, and stores them too unless to is null. */
static word collect(const struct image *image, const struct symbols *symbols, bool markers, aegis_bounds *to) {
    word count = 0;
    for (const ElfW(Sym) *symbol = symbols->table; symbol < symbols->table + symbols->count; symbol++) {
        unsigned type = ELF32_ST_TYPE(symbol->st_info);
        aegis_bounds place = {image->loaded.bias + symbol->st_value, symbol->st_size};
        if (type > STT_OBJECT || symbol->st_shndx == SHN_UNDEF || symbol->st_shndx >= SHN_LORESERVE || markers != !place.size) continue;
        if (!section_at(image, place.base)) continue;
        const char *name = markers ? name_of(symbols, symbol) : "";
        if (*name == '$' || begins_with(name, ".L")) continue;
        if (to) to[count] = place;
        count++;
    }
    return count;
}

static NOINLINE const struct symbol_index *build_index(struct image *image) {
    if (!__aegis_is_loaded(image)) return __aegis_retire_image(image), NULL;
    struct symbols symbols = image->symbols.count ? image->symbols : __aegis_dynamic_symbols(&image->loaded);
    word objects = collect(image, &symbols, false, NULL), markers = collect(image, &symbols, true, NULL);
    word size = sizeof(struct symbol_index) + (objects + markers) * sizeof(aegis_bounds);
    struct symbol_index *index = map_table(size);
    if (!index) return NULL;
    index->first_marker = index->entries + objects;
    heap_sort(index->entries, collect(image, &symbols, false, index->entries));
    heap_sort(index->first_marker, index->markers = collect(image, &symbols, true, index->first_marker));
    index->objects = join_overlaps(index->entries, objects);
    if (!SWAP(image->index, NULL, index)) SYSTEM(munmap, index, size);
    return ACQUIRE(image->index);
}

static const struct symbol_index *index_of(struct image *image) {
    const struct symbol_index *index = ACQUIRE(image->index);
    return index ? index : build_index(image);
}

/* How many entries begin at or before an address. */
static word rank(const aegis_bounds *entries, word count, word address) {
    word low = 0;
    while (low < count) {
        word middle = low + (count - low) / 2;
        if (entries[middle].base <= address) low = middle + 1;
        else count = middle;
    }
    return low;
}

/* A walk that begins at a marker may go anywhere. */
static bool is_marked(const struct symbol_index *index, word address) {
    word before = rank(index->first_marker, index->markers, address);
    return before && index->first_marker[before - 1].base == address;
}

struct piece {
    aegis_bounds bounds;
    enum { NO_PIECE, ARRAY, SYMBOL, BETWEEN_SYMBOLS } kind;
};

static struct piece piece_at(struct image *image, word address) {
    const struct data_section *section = section_at(image, address);
    if (section && section->is_array) return (struct piece){section->place, ARRAY};
    const struct symbol_index *index = section ? index_of(image) : NULL;
    if (!index) return (struct piece){UNKNOWN, NO_PIECE};
    word before = rank(index->entries, index->objects, address), start = section->place.base, end = end_of(section->place);
    if (before && aegis_within(address, 1, index->entries[before - 1])) return (struct piece){index->entries[before - 1], SYMBOL};
    if (before && end_of(index->entries[before - 1]) > start) start = end_of(index->entries[before - 1]);
    if (before < index->objects && index->entries[before].base < end) end = index->entries[before].base;
    return (struct piece){between(start, end), BETWEEN_SYMBOLS};
}

/* These objects have no spare byte, so where one begins, the address belongs as much to what ends there. */
static aegis_bounds bounds_in(struct image *image, word address) {
    struct piece piece = piece_at(image, address);
    if (piece.kind > ARRAY && is_marked(image->index, address)) return UNKNOWN;
    if (!piece.kind || address != piece.bounds.base) return piece.bounds;
    if (piece.kind == BETWEEN_SYMBOLS && address == section_at(image, address)->place.base) return UNKNOWN;
    struct piece previous = piece_at(image, address - 1);
    return previous.kind ? hull(previous.bounds, piece.bounds) : piece.bounds;
}

static word check_of(word address, aegis_bounds bounds) {
    return address ^ hash_word(bounds.base + LOAD(__aegis_records->unloads), 8 * sizeof(word)) ^ bounds.size << 7;
}

aegis_bounds __aegis_find_image_data(word address) {
    struct answer *answer = &answers[hash_word(address, ANSWER_BITS)];
    aegis_bounds found = {LOAD(answer->base), LOAD(answer->size)};
    if (LOAD(answer->check) == check_of(address, found) && reaches(found, address)) return found;
    struct image *image = __aegis_image_at(address);
    if (!image) return UNKNOWN;
    found = bounds_in(image, address);
    if (image->permanent) __aegis_remember_answer(address, found);
    if (image->permanent || is_unknown(found)) return found;
    STORE(answer->base, found.base), STORE(answer->size, found.size), STORE(answer->check, check_of(address, found));
    return found;
}

bool __aegis_is_lasting_data(aegis_bounds bounds) {
    const struct image *image = __aegis_image_at(bounds.base);
    const struct symbol_index *index = image && image->permanent ? ACQUIRE(image->index) : NULL;
    return index && rank(index->first_marker, index->markers, bounds.base) == rank(index->first_marker, index->markers, end_of(bounds) - 1);
}

aegis_bounds __aegis_image_symbol(word address) {
    struct image *image = __aegis_image_at(address);
    struct piece piece = image && __aegis_is_loaded(image) ? piece_at(image, address) : (struct piece){UNKNOWN, NO_PIECE};
    return piece.kind == SYMBOL && piece.bounds.base == address && !is_marked(image->index, address) ? piece.bounds : UNKNOWN;
}

bool __aegis_disprove_image_data(aegis_bounds bounds) {
    const struct image *image = __aegis_image_at(bounds.base);
    bool unloaded = image && !__aegis_is_loaded(image), remembered = false;
    if (image && image->permanent) return false;
    if (unloaded) __aegis_retire_image(image);
    for (struct answer *answer = answers; answer < answers + COUNT(answers); answer++) {
        aegis_bounds given = {LOAD(answer->base), LOAD(answer->size)};
        remembered |= same_bounds(given, bounds);
        if (same_bounds(given, bounds) || (unloaded && meet(given, image->extent))) STORE(answer->check, 0);
    }
    if (unloaded || !remembered) return unloaded;
    /* The answer may have outlived its image's record. */
    aegis_bounds now = __aegis_find_image_data(end_of(bounds) - 1);
    return end_of(now) != end_of(bounds) || now.base < bounds.base;
}
