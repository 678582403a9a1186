/* The shadow's table, and each image's view of it. The table is a sixteenth of the address space, of which only the
 * parts for hot objects are ever touched. A process that cannot afford that runs without. */
#include "shadow.h"

#include <sys/resource.h>

#include "../base/maps.h"
#include "records.h"
#include "stack.h"

enum { RESERVE_AFTER = 2048 /* slow look-ups */, MAX_VIEWS = 1024 };

/* On x86-64, generated code does not test for null. */
#ifdef __x86_64__
#define NO_TABLE ((const uint8_t *)"")
#else
#define NO_TABLE NULL
#endif
aegis_shadow_view __aegis_shadow = {NO_TABLE, 0, ~0u, ~0u};

static struct {
    const void *key;
    aegis_shadow_view *view;
} views[MAX_VIEWS];
static unsigned view_count, slow_look_ups;
static enum state { FORBIDDEN, ALLOWED, TRIED } state;
static uint16_t *landings;

static void update(aegis_shadow_view *view) {
    if (LOAD(SHADOW->active)) STORE(view->table, SHADOW->table);
    PUBLISH(view->mask, LOAD(SHADOW->active) ? SHADOW->mask : 0);
    STORE(view->slot_bits, LOAD(__aegis_shadow.slot_bits));
    STORE(view->value_bits, LOAD(__aegis_shadow.value_bits));
}

static void update_views(void) {
    update(&__aegis_shadow);
    for (unsigned i = 0; i < ACQUIRE(view_count); i++) {
        aegis_shadow_view *view = ACQUIRE(views[i].view);
        if (view) update(view);
    }
}

/* Constructors and destructors call this, so the loader's lock is held. */
void __aegis_share_view(const void *key, aegis_shadow_view *view) {
    unsigned i = 0;
    while (i < view_count && (view ? views[i].view != NULL : views[i].key != key)) i++;
    if (i == MAX_VIEWS || (!view && i == view_count)) return;
    views[i].key = view ? key : NULL;
    PUBLISH(views[i].view, view);
    if (i == view_count) PUBLISH(view_count, i + 1);
    if (view) update(view);
}

static bool wants_every_slot;

void __aegis_want_every_slot(void) {
    if (LOAD(wants_every_slot)) return;
    STORE(wants_every_slot, true), STORE(__aegis_shadow.value_bits, 0);
    update_views();
}

void __aegis_set_stray_bits(uint32_t slot_bits, uint32_t value_bits) {
    if (LOAD(wants_every_slot)) value_bits = 0;
    if (slot_bits == __aegis_shadow.slot_bits && value_bits == __aegis_shadow.value_bits) return;
    STORE(__aegis_shadow.slot_bits, slot_bits), STORE(__aegis_shadow.value_bits, value_bits);
    update_views();
}

static void deactivate(void) {
    STORE(state, TRIED);
    STORE(SHADOW->active, false);
    for (unsigned i = 0; i < COUNT(SHADOW->used); i++) STORE(SHADOW->used[i], false);
    update_views();
}

/* A landing that cannot be counted could be filled over. */
void __aegis_count_landing(word value, int change) {
    if (sizeof(word) < 8) return;
    if (!landings && !(landings = map_table(sizeof *landings << LANDING_BITS))) return deactivate();
    SHADOW->landings = landings;
    STORE(*landings_at(SHADOW, value), (uint16_t)(*landings_at(SHADOW, value) + change));
    PUBLISH(SHADOW->strays, SHADOW->strays + (unsigned)change);
    if (change > 0 && LOAD(SHADOW->active) && LOAD(*shadow_of(SHADOW, value))) STORE(*shadow_of(SHADOW, value), NO_BYTES);
}

static bool is_limited(void) {
    uint64_t limit[2];
    return failed(SYSTEM(prlimit64, 0, RLIMIT_AS, NULL, limit)) || limit[0] != UINT64_MAX;
}

/* The first stack lies at the top of the address space, also under an emulator. The table is opened only once it is
 * unlocked, or mlockall would have the kernel fill it. RLIMIT_DATA does not count a mapping that could grow down. */
static bool make_table(void) {
    word top = (word)2 << (8 * sizeof(word) - 1 - __builtin_clzl(end_of(__aegis_first_stack) | 1));
    struct shadow made = {.mask = top / GRANULE - 1, .is_mapped = true};
    word size = shadow_table(&made).size;
    long table = is_limited() ? -1 : map_file(top / 8, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_GROWSDOWN, -1);
    if (failed(table)) return false;
    SYSTEM(munlock, table, size);
    SYSTEM(madvise, table, size, MADV_DONTDUMP);
    SYSTEM(madvise, table, size, MADV_NOHUGEPAGE);
    if (failed(SYSTEM(mprotect, table, size, PROT_READ | PROT_WRITE))) return SYSTEM(munmap, table, size), false;
    SHADOW->mask = made.mask, SHADOW->table = (uint8_t *)table, SHADOW->is_mapped = true;
    return true;
}

/* A library that has been unloaded may have left its table. */
void __aegis_reserve_shadow(void) {
    if (LOAD(__aegis_records->sandboxed) || !SWAP(state, ALLOWED, TRIED)) return;
    if (SHADOW->table ? failed(SYSTEM(madvise, SHADOW->table, shadow_table(SHADOW).size, MADV_DONTNEED)) : !make_table()) return;
    for (enum heap heap = 0; heap < HEAPS; heap++) __aegis_records->heaps[heap].shadow = SHADOW;
    __aegis_records->mappings.shadow = SHADOW;
    PUBLISH(SHADOW->active, true);
    update_views();
}

/* Another thread may be about to touch the entry of some object, or of null. So those for what is mapped stay. */
static void give_up(void) {
    aegis_bounds table = shadow_table(SHADOW);
    bool was_active = __atomic_exchange_n(&SHADOW->active, false, __ATOMIC_SEQ_CST);
    deactivate();
    if (!was_active) return;
    word page = (word)getpagesize(), kept = table.base + page;
    struct maps maps;
    SYSTEM(madvise, table.base, table.size, MADV_DONTNEED);
    if (!LOAD(__aegis_records->sandboxed) && __aegis_open_maps(&maps)) {
        for (struct mapping mapping; __aegis_next_mapping(&maps, &mapping) && mapping.end / GRANULE <= SHADOW->mask;) {
            word start = (word)shadow_of(SHADOW, mapping.start) & -page, end = ((word)shadow_of(SHADOW, mapping.end) + page) & -page;
            if (mapping.start - table.base < table.size) continue;
            if (start > kept) SYSTEM(munmap, kept, start - kept);
            if (end > kept) kept = end;
        }
        __aegis_close_maps(&maps);
    }
    SYSTEM(munmap, kept, end_of(table) - kept);
    STORE(SHADOW->is_mapped, false);
}

void __aegis_allow_shadow(void) {
    if (sizeof(word) < 8 || (SHADOW->table && !SHADOW->is_mapped)) return;
    state = ALLOWED;
    SHADOW->strays = 0, SHADOW->give_up = give_up;
}

void __aegis_count_slow_look_up(void) {
    if (LOAD(state) == ALLOWED && ++slow_look_ups >= RESERVE_AFTER) __aegis_reserve_shadow();
}

void __aegis_stop_shadow(void) {
    STORE(SHADOW->give_up, NULL);
    deactivate();
}
