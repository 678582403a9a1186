#include "loaded.h"

aegis_bounds __aegis_extent(const struct loaded *image) {
    aegis_bounds extent = {0, 0};
    EACH_SEGMENT(segment, image) {
        if (segment->p_type != PT_LOAD) continue;
        aegis_bounds place = place_of_segment(image, segment);
        extent = extent.size ? hull(extent, place) : place;
    }
    return extent;
}

const ElfW(Phdr) * __aegis_segment(const struct loaded *image, unsigned type, word address) {
    EACH_SEGMENT(segment, image)
        if (segment->p_type == type && (!address || aegis_within(address, 1, place_of_segment(image, segment))))
            return segment;
    return NULL;
}

word __aegis_dynamic_value(const struct loaded *image, long tag) {
    const ElfW(Phdr) *segment = __aegis_segment(image, PT_DYNAMIC, 0);
    if (!segment) return 0;
    for (const ElfW(Dyn) *entry = (const ElfW(Dyn) *)(image->bias + segment->p_vaddr); entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val;
    return 0;
}

/* glibc relocates the dynamic section on most targets, and musl on none. */
word __aegis_dynamic_address(const struct loaded *image, long tag) {
    word value = __aegis_dynamic_value(image, tag);
    return !value || reaches(__aegis_extent(image), value) ? value : image->bias + value;
}

struct gnu_hash {
    uint32_t bucket_count, first_symbol, filter_size, filter_shift;
    ElfW(Addr) filter[]; /* then the buckets, and a hash for each symbol, which is odd at the end of a chain */
};

static const uint32_t *buckets_of(const struct gnu_hash *table) { return (const uint32_t *)(table->filter + table->filter_size); }

static uint32_t hash_at(const struct gnu_hash *table, word index) {
    return buckets_of(table)[table->bucket_count + index - table->first_symbol];
}

/* Only the hash tables tell how many symbols there are. */
static word count_symbols(const struct loaded *image) {
    const uint32_t *old = (const uint32_t *)__aegis_dynamic_address(image, DT_HASH);
    const struct gnu_hash *table = (const struct gnu_hash *)__aegis_dynamic_address(image, DT_GNU_HASH);
    if (old || !table) return old ? old[1] : 0;
    word last = 0;
    for (uint32_t i = 0; i < table->bucket_count; i++)
        if (buckets_of(table)[i] > last) last = buckets_of(table)[i];
    if (last < table->first_symbol) return table->first_symbol;
    while (hash_at(table, last) % 2 == 0) last++;
    return last + 1;
}

static struct symbols uncounted_symbols(const struct loaded *image) {
    return (struct symbols){(const ElfW(Sym) *)__aegis_dynamic_address(image, DT_SYMTAB), 0,
                            (const char *)__aegis_dynamic_address(image, DT_STRTAB), __aegis_dynamic_value(image, DT_STRSZ)};
}

struct symbols __aegis_dynamic_symbols(const struct loaded *image) {
    struct symbols symbols = uncounted_symbols(image);
    symbols.count = symbols.table && symbols.names ? count_symbols(image) : 0;
    return symbols;
}

static bool defines(struct symbols symbols, word index, const char *name) {
    return symbols.table[index].st_shndx != SHN_UNDEF && same_text(name_of(&symbols, &symbols.table[index]), name);
}

const ElfW(Sym) * __aegis_export(const struct loaded *image, const char *name) {
    const struct gnu_hash *table = (const struct gnu_hash *)__aegis_dynamic_address(image, DT_GNU_HASH);
    struct symbols symbols = table ? uncounted_symbols(image) : __aegis_dynamic_symbols(image);
    for (word i = 0; i < symbols.count; i++)
        if (defines(symbols, i, name)) return &symbols.table[i];
    if (!table || !table->bucket_count) return NULL;
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++) hash = hash * 33 + (unsigned char)*at;
    for (word i = buckets_of(table)[hash % table->bucket_count]; i >= table->first_symbol && i; i++) {
        if ((hash_at(table, i) | 1) == (hash | 1) && defines(symbols, i, name)) return &symbols.table[i];
        if (hash_at(table, i) % 2) break;
    }
    return NULL;
}
