/* One process has one state, however many images hold a copy of the runtime. Every entry that touches it goes to its owner. */
#ifndef AEGIS_ENTRIES_H
#define AEGIS_ENTRIES_H

#include "../map/globals.h"
#include "../map/map.h"
#include "../observe/function.h"
#include "../report/report.h"

#pragma GCC visibility push(hidden)

/* Libraries of other releases call through this, so it only grows, and a change needs a new STATE_VERSION.
 * Version 2 takes packed sites, and version 4 an extent for a slot. Each version serves the earlier ones. */
enum { STATE_VERSION = 4 };
struct entries {
    const aegis_heap_view *heap;
    bool (*owns_state)(void);
    void (*attach)(const struct library *library);
    void (*detach)(const struct global_table *table, aegis_bounds mapped);
    aegis_bounds (*recover)(word address, word slot);
    aegis_bounds (*symbol_bounds)(word address, uint32_t hash);
    aegis_bounds (*second_look)(const aegis_site *site, word address, word length, aegis_bounds bounds);
    void (*report)(const struct fault *fault);
    bool (*already_logged)(const aegis_site *site);
    aegis_handler (*set_handler)(aegis_handler handler);
    void (*freeing)(const aegis_site *site, word address);
    void (*stray)(word address, word base, word size, word slot);
    void (*stored)(word slot, word address, word from);
    word (*enter)(word frame, const void *what, word size, word pc);
    word (*mark)(void);
    void (*release)(word mark);
    void (*start_quarantine)(void); /* before version 3, these three are null without the allocator */
    word (*move_local)(aegis_cell *cell, word size, word alignment);
    void (*end_local)(aegis_cell *cell);
    struct object (*heap_object)(word address);

    /* From version 3. */
    aegis_bounds (*second_look_at)(const aegis_site *site, word address, word length, aegis_bounds bounds, enum use use);
    struct object (*object_at)(word address);
    enum aegis_coverage (*coverage)(enum aegis_memory memory);
    bool (*watch)(const struct wrapped *wrapped);
    word (*observe_malloc)(word size, const struct function *function);
    void (*observe_free)(word block, const struct function *function);
    word (*observe_call)(const struct function *function, word *arguments);

    /* From version 4. */
    void (*share_view)(const void *key, aegis_shadow_view *view);
    word (*extent)(word address, word slot);
    struct kept_answer **kept_answers;
    struct records **records;
    const struct inner_entries *inner;
    void (*take_defaults)(const char *options);
};

extern const struct entries __aegis_entries;

#ifdef AEGIS_LIBRARY
extern const struct entries *__aegis_owner; /* null if this image owns the state */
extern unsigned __aegis_owner_version;
#else
#define __aegis_owner ((const struct entries *)NULL)
#define __aegis_owner_version STATE_VERSION
#endif
#define __aegis_owner_is_older (__aegis_owner_version < 3)
#define __aegis_owner_has_shadow (__aegis_owner_version >= 4)
#define __aegis_owner_has_inner (__aegis_owner_version >= 4)

static inline const struct entries *owner(void) { return __aegis_owner ? __aegis_owner : &__aegis_entries; }

#define FORWARD(call)                                                                                                 \
    if (__aegis_owner) return __aegis_owner->call

/* coverage.c */
enum aegis_coverage __aegis_own_coverage(enum aegis_memory memory);

#pragma GCC visibility pop

#endif
