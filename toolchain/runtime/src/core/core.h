/* What the files of the core share. The core is built in two flavours: for programs, and with
 * AEGIS_LIBRARY for shared libraries, whose entries forward to the image that owns the state. */
#ifndef AEGIS_CORE_H
#define AEGIS_CORE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "aegis.h"
#include "aegis_check.h"

#pragma GCC visibility push(hidden)

typedef aegis_word word;

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define NOINLINE __attribute__((noinline))
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define LOAD(x) __atomic_load_n(&(x), __ATOMIC_RELAXED)
#define STORE(x, value) __atomic_store_n(&(x), value, __ATOMIC_RELAXED)
#define ACQUIRE(x) __atomic_load_n(&(x), __ATOMIC_ACQUIRE)
#define PUBLISH(x, value) __atomic_store_n(&(x), value, __ATOMIC_RELEASE)
#define SWAP(x, from, to) __sync_bool_compare_and_swap(&(x), from, to)
#define CALLER ((word)__builtin_extract_return_addr(__builtin_return_address(0)))
#define STACK_POINTER ((word)__builtin_frame_address(0))

#ifdef AEGIS_LIBRARY
#define THREAD_LOCAL _Thread_local
#else
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("local-exec")))
#endif

#define UNKNOWN ((aegis_bounds){0, ~(word)0})
enum { NULL_PAGE = 4096 };

static inline bool is_unknown(aegis_bounds b) { return b.size == ~(word)0; }
static inline bool same_bounds(aegis_bounds a, aegis_bounds b) { return a.base == b.base && a.size == b.size; }
/* The address one past the end counts. */
static inline bool reaches(aegis_bounds b, word address) { return address - b.base <= b.size; }

static inline aegis_bounds hull(aegis_bounds a, aegis_bounds b) {
    word low = a.base < b.base ? a.base : b.base;
    word high = a.base + a.size > b.base + b.size ? a.base + a.size : b.base + b.size;
    return (aegis_bounds){low, high - low};
}

static inline word hash_word(word value, unsigned bits) {
    return value * (word)0x9e3779b97f4a7c15u >> (8 * sizeof value - bits);
}

/* sites.c. A place in the source, unpacked from an aegis_site or an aegis_local. */
struct place {
    const char *file, *function, *object;
    unsigned line;
};
struct place __aegis_place(const void *record);
/* Whether such a record is still mapped. Its library may have been unloaded. */
bool __aegis_is_readable(const void *record);

/* The rest of a site. A null one has no flags. */
struct access {
    unsigned flags, delta, size;
    const aegis_site *next; /* if flags has AEGIS_SITE_MORE */
};
struct access __aegis_access(const aegis_site *site);

enum storage { NOWHERE, NULL_OBJECT, HEAP, FREED, STACK, GLOBAL, THREAD };

struct object {
    aegis_bounds bounds;
    enum storage storage;
};

/* recover.c: the object that address lies in, strays aside. */
struct object __aegis_object_at(word address);

/* globals.c. The link fills in the table; ld-wrapper/table.go has the other half of its format. */
enum {
    GLOBAL_PADDED = 1,
    GLOBAL_MARKED = 2,
    GLOBAL_OPEN_START = 4,
    GLOBAL_OPEN_END = 8,
    GLOBAL_AFTER_DATA = 16,
    GLOBAL_NO_END = 32
};
struct global {
    uint32_t start, size, flags;
};
struct marker {
    uint32_t at, hash, start, size; /* size is ~0 if the marker bounds nothing */
};
struct global_table {
    uint32_t version, objects, thread_locals, markers;
    int32_t origin;  /* from this table to what offsets count from */
    uint32_t extent; /* of all objects */
    uint32_t anchor; /* the offset of __aegis_anchor among the thread-locals */
    uint32_t reserved;
    struct global entries[]; /* objects, thread-locals, then markers, each sorted */
};
extern const struct global_table __aegis_globals;
extern uint64_t __aegis_known_globals[256];
enum { KNOWN_GLOBAL_HASH = 0x61c88647 };
aegis_bounds __aegis_find_global(word address);
aegis_bounds __aegis_find_thread_local(word address);
const struct global_table *__aegis_table_of(word address);

/* process.c */
enum { MAX_IMAGES = 1024 };
struct image {
    word low, extent; /* of its globals; extent is 0 in a free slot */
    const struct global_table *table;
    int *slot_strays;
};
extern struct image __aegis_images[MAX_IMAGES];
extern unsigned __aegis_image_count;
void __aegis_set_slot_strays(int any);

/* strays.c */
extern unsigned __aegis_outside_strays; /* how many records point outside the heap */
aegis_bounds __aegis_apply_strays(word address, word slot, aegis_bounds found);
bool __aegis_strayed_into(aegis_bounds owner, aegis_bounds other);
void __aegis_forget_strays(word base);
/* sealed/segments.c, which is linked only with sealed code. */
__attribute__((weak)) void __aegis_sealed_forget(word block);

/* miss.c */
void __aegis_note_move(word from, word to);
bool __aegis_was_resized_to(aegis_bounds bounds, word address);
struct freeing {
    const aegis_site *site;
    word address;
};
extern THREAD_LOCAL struct freeing __aegis_pending_free;

/* report.c */
struct fault {
    enum aegis_kind kind;
    const aegis_site *site;
    word address, length;
    aegis_bounds bounds;
    bool write;
    const char *detail; /* the library function, or for AEGIS_UNDEFINED what happened */
    bool on_stack;      /* the object is a stack object, wherever its bytes lie */
};
/* Returns only if the program is to carry on. */
void __aegis_report(const struct fault *fault);
bool __aegis_already_logged(const aegis_site *site);

/* unwind.c, which is linked only if there is an unwinder. */
struct native_frame {
    word pc, sp, function;
};
typedef bool frame_visitor(const struct native_frame *frame, void *context); /* false ends the walk */
__attribute__((weak)) void __aegis_walk_frames(frame_visitor *visit, void *context);
__attribute__((weak)) word __aegis_function_at(word pc);

/* The entries that touch the state of the process. Libraries of other releases call through this,
 * so a change needs a new STATE_VERSION. Version 2 takes packed sites, and serves version 1 too. */
enum { STATE_VERSION = 2 };
struct entries {
    const aegis_heap_view *heap;
    bool (*owns_state)(void);
    void (*attach)(const struct image *image);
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
    void (*start_quarantine)(void); /* these three are null without the allocator */
    word (*move_local)(aegis_cell *cell, word size, word alignment);
    void (*end_local)(aegis_cell *cell);
    struct object (*heap_object)(word address);
};

extern const struct entries __aegis_entries;

#ifdef AEGIS_LIBRARY
extern const struct entries *__aegis_owner; /* null if this image owns the state */
#define FORWARD(call)                                                                                                 \
    if (__aegis_owner) return __aegis_owner->call
#else
#define FORWARD(call) (void)0
#endif

#pragma GCC visibility pop

#endif
