#include "sites.h"

#include "system.h"

enum { LONG_SIZE = 7, SHARED_FLAGS = 31 };

struct packed_place {
    uint32_t file, names, first_line;
};

static bool is_packed(const void *record) { return (word)record & AEGIS_PACKED_TAG; }
static const uint32_t *words_of(const void *record) { return (const uint32_t *)((word)record - AEGIS_PACKED_TAG); }
static uint32_t field(uint32_t packed, unsigned shift, unsigned width) { return packed >> shift & ((1u << width) - 1); }

static const struct packed_place *place_of(const uint32_t *words, uint32_t packed) {
    return (const struct packed_place *)(words - field(packed, 19, 13));
}

static const char *text_at(const uint32_t *distance) { return (const char *)distance + (int32_t)*distance; }

static const char *after(const char *string) {
    while (*string++) continue;
    return string;
}

struct place __aegis_place(const void *record) {
    if (!record) return (struct place){"", "", "", 0};
    if (!is_packed(record)) {
        const aegis_site *site = record;
        const char *file = text_at(&site->text), *function = after(file);
        return (struct place){file, function, after(function), site->line};
    }
    const uint32_t *words = words_of(record);
    const struct packed_place *place = place_of(words, *words);
    const char *function = text_at(&place->names);
    unsigned line = (place->first_line & ~(uint32_t)SHARED_FLAGS) + field(*words, 12, 7);
    return (struct place){text_at(&place->file), function, after(function), line};
}

struct access __aegis_access(const aegis_site *site) {
    if (!site) return (struct access){0, 0, 0, NULL};
    if (!is_packed(site)) return (struct access){site->flags, site->delta, site->size, site + 1};
    const uint32_t *words = words_of(site);
    unsigned flags = field(*words, 0, 2) | (place_of(words, *words)->first_line & SHARED_FLAGS);
    unsigned code = field(*words, 2, 3), size = 1u << code >> 1;
    if (code == LONG_SIZE) return (struct access){flags, field(words[1], 0, 16), field(words[1], 16, 8), aegis_packed_site(words + 2)};
    return (struct access){flags, field(*words, 5, 7) * (size ? size : 1), size, aegis_packed_site(words + 1)};
}

static bool leads_to_text(const uint32_t *at) {
    uint32_t distance;
    return peek(&distance, (word)at, sizeof distance) && peek(&distance, (word)at + (word)(int32_t)distance, 1);
}

bool __aegis_is_readable(const void *record) {
    uint32_t packed;
    if (!is_packed(record)) return leads_to_text(record);
    if (!peek(&packed, (word)words_of(record), sizeof packed)) return false;
    const struct packed_place *place = place_of(words_of(record), packed);
    return leads_to_text(&place->file) && leads_to_text(&place->names);
}
