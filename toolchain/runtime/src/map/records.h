/* What is on record about memory that others manage. In a library it may outlive the image (see observe/copy.c),
 * and another library then takes it over. So a change here needs a new STATE_VERSION. */
#ifndef AEGIS_RECORDS_H
#define AEGIS_RECORDS_H

#include "blocks.h"
#include "map.h"

#pragma GCC visibility push(hidden)

/* One allocator may take its memory from another, so they cannot all share a map. */
enum heap {
    PROCESS_HEAP, /* whatever provides malloc */
    BUNDLED_HEAP, /* an allocator with a prefix, or one that a library keeps to itself */
    NAMED_HEAP,   /* those under `heaps` in the policy */
    HEAPS
};

/* A live heap block with this flag was made before observing began, and has the size that it can hold. */
enum { BLOCK_INHERITED = BLOCK_VARIANT };

/* A mapping with this flag is private and has no file. A large one may be an allocator's. */
enum { MAPPING_ANONYMOUS = BLOCK_VARIANT, LEAST_POOL = 64 << 10 };
static inline bool may_be_pool(struct block mapping) { return mapping.state & MAPPING_ANONYMOUS && mapping.bounds.size >= LEAST_POOL; }

enum { MOVE_BITS = 9 };

/* A block that realloc has moved. The addresses are inverted, so that a sweep does not take them for pointers. */
struct observed_move {
    word to, from, size;
};

/* What the shims tell the part that writes reports. A filter comes with its struct sock_fprog, or with null for strict mode. */
enum news { NEW_STDERR, FILTER_COMING, NEW_FILTER };

struct records {
    struct shadow shadow;
    struct block_map heaps[HEAPS], mappings, images;
    struct observed_move moves[1 << MOVE_BITS];
    struct image_list *image_list;
    word unloads;   /* calls of dlclose. The C library unloads some images unseen. */
    bool late;      /* the process had run for a while when observing began */
    bool sandboxed; /* a system call that the program does not expect may end it */
    /* These lead into the image that owns the state, and may be null. */
    void (*before_sandbox)(void);
    void (*hear)(enum news news, const void *detail);
    unsigned carved;             /* a bit for each kind of storage in which whatever provides malloc may make blocks */
    struct span mapping_changes; /* counted in its head */
};

extern struct records __aegis_own_records;
#ifdef AEGIS_LIBRARY
extern struct records *__aegis_records;
#else
#define __aegis_records (&__aegis_own_records)
#endif

/* The same, even in a library that does not own the state. */
extern struct records *__aegis_owners_records;

#define SHADOW (&__aegis_records->shadow)

INLINE struct observed_move *move_to(struct records *records, word to) { return &records->moves[hash_word(to, MOVE_BITS)]; }

static inline bool has_inner_heaps(const struct records *records) {
    return LOAD(records->heaps[BUNDLED_HEAP].levels) | LOAD(records->heaps[NAMED_HEAP].levels);
}

struct observed {
    struct block block;
    enum heap heap;
};

/* The innermost block of any observed heap that holds an address. */
struct observed __aegis_observed_block(word address);

static inline struct object object_of(struct block block) {
    if (life_of(block.state) == BLOCK_LIVE) return (struct object){block.bounds, HEAP};
    return block.state ? (struct object){{block.bounds.base, 0}, FREED} : NO_OBJECT;
}

aegis_bounds __aegis_find_mapping(word address);

enum { CARVES_MAPPINGS = 1 << MAPPING, CARVES_ANYTHING = CARVES_MAPPINGS | 1 << GLOBAL | 1 << IMAGE_DATA, LEAST_STATIC_ARENA = 4 << 10 };

/* Making such a block clears no cache, so nothing about the object around it may be kept. */
static inline bool may_be_carved(struct object object) {
    if (!(LOAD(__aegis_records->carved) >> object.storage & 1)) return false;
    return object.storage == MAPPING ? may_be_pool(__aegis_find_block(&__aegis_records->mappings, object.bounds.base)) : object.bounds.size >= LEAST_STATIC_ARENA;
}

#pragma GCC visibility pop

#endif
