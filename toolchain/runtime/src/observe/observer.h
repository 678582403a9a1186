/* Observes allocators that are not ours, and the system's mappings. Shims stand between the program and their
 * functions, and keep the map's records. The blocks stay the allocator's own, so its free accepts them, seen or not. */
#ifndef AEGIS_OBSERVER_H
#define AEGIS_OBSERVER_H

#include "../base/loaded.h"
#include "../map/records.h"
#include "function.h"
#include "functions.h"

#pragma GCC visibility push(hidden)

#define COUNT_ROW(...) +1
enum { FUNCTIONS = 0 EACH_FUNCTION(COUNT_ROW) };

/* In `unseen`, after the heaps. */
enum { MAPPED = HEAPS };

enum allocator { NO_ALLOCATOR, GLIBC, MUSL, JEMALLOC, TCMALLOC, MIMALLOC, SANITIZER, OTHER_ALLOCATOR };

/* Whether it can tell, safely, what has become of a block that is on record. */
static inline bool can_be_asked(unsigned allocator) { return allocator == GLIBC || allocator == JEMALLOC || allocator == TCMALLOC; }

/* Like the records, this may outlive its library. */
struct observer {
    struct function functions[FUNCTIONS];
    struct records *records;
    /* The shims' own code, for the wrappers that links make. */
    word (*malloc)(word size, const struct function *function);
    void (*free)(word block, const struct function *function);
    word (*call)(const struct function *function, word *arguments);

    bool watchful;             /* free must leave its fast path */
    bool paused;               /* the process's malloc and mappings are not put on record */
    uint8_t allocator;         /* that provides malloc, if it was found at load */
    uint8_t unseen[HEAPS + 1]; /* only ever gains bits */
    bool has_own_malloc, sees_malloc, sees_mmap;
    bool corrected;            /* some record has been found stale */
    bool searched;             /* for pointers that lead past the shims */
    bool has_headers;          /* the allocator leaves a gap between any two blocks */
    aegis_bounds allocator_image, loading_stack;
    word first_block; /* of glibc's main arena, once it is known */
    word page_size;
    any_function *python_frees[2]; /* the shims that CPython was given */
    int mapping_lock;

    /* These lead into the image that owns the state, and may be null. */
    bool (*vet_free)(const struct function *function, word address);
    unsigned vetting; /* how many calls of it, or of forget_pieces, are under way */
    void (*forget_pieces)(aegis_bounds range);
    void (*nest)(aegis_bounds block);
    void (*made)(word block);
    bool (*detain)(const struct function *function, struct block block);
    bool (*relieve)(enum heap heap);
    void *(*copy)(void *to, const void *from, size_t size);
};

extern struct observer __aegis_own_observer;
#ifdef AEGIS_LIBRARY
extern struct observer *__aegis_observer;
#else
#define __aegis_observer (&__aegis_own_observer)
#endif

/* How many of a link's wrappers the thread is inside. */
extern THREAD_LOCAL unsigned __aegis_calls_in_allocator;

INLINE void note_unseen(struct observer *observer, unsigned source, unsigned calls) {
    __atomic_fetch_or(&observer->unseen[source], calls, __ATOMIC_RELAXED);
}

INLINE unsigned freed_by(unsigned signature) { return BLOCK_FREED | signature << 2; }

/* What syscall answers, without entering the kernel, if it is a shim with this state. */
enum { OBSERVER_SIZE = sizeof(struct observer) + sizeof(struct records) };
#define FIND_OBSERVER ((word)0xae000000 + OBSERVER_SIZE)

/* Resident code. An argument's number is its index. */
word __aegis_observe_malloc(word size, const struct function *function);
void __aegis_observe_free(word block, const struct function *function);
word __aegis_observe_heap_call(const struct function *function, word *arguments);
word __aegis_observe_system_call(const struct function *function, word *arguments);
bool __aegis_minds_system_call(word number);
word __aegis_observe_call(const struct function *function, word *arguments);
/* Takes the blocks of the heaps from first on out of memory that is being given up. */
void __aegis_clear_heaps(enum heap first, aegis_bounds range);
void __aegis_observe_move(aegis_bounds from, word to);

/* wrapped.c. The same as the first three, for the wrappers that links make. */
word __aegis_malloc_for_wrapper(word size, const struct function *function);
void __aegis_free_for_wrapper(word block, const struct function *function);
word __aegis_call_for_wrapper(const struct function *function, word *arguments);

/* shims.c, by row. */
extern any_function *const __aegis_shims[FUNCTIONS];

/* copy.c. Makes resident code and its state outlive this image. Returns how far they have moved, or 0. */
word __aegis_copy_resident(void);

/* redirect.c */
struct hook {
    const char *name;
    word real, shim;
};
enum { MISSED_SLOTS = 1, MISSED_SYMBOLS = 2 };
/* Makes every image call the shims, now and when it binds a name later. Slots in `spared` stay. Returns what it could not change. */
unsigned __aegis_redirect(const struct hook *hooks, unsigned count, aegis_bounds spared);

struct definition {
    struct loaded image;
    word address; /* 0 if there is none, or it is chosen by a resolver */
    bool in_program;
};
/* The function that a name binds to, or would if the program did not define it. */
struct definition __aegis_definition(const char *name, bool past_program);

/* unseen.c. Which calls may have bypassed the shims of a heap, or of MAPPED. */
unsigned __aegis_unseen(unsigned source);
/* Looks for pointers that bypass the shims among what the running thread's callers hold. */
void __aegis_search_callers(void);

/* glibc.c. Puts the blocks that glibc's main arena has handed out on record. */
void __aegis_inherit_glibc_blocks(void);
/* What glibc's own data say about an access through bounds that may be stale: the whole of their block, or UNKNOWN. */
aegis_bounds __aegis_ask_glibc(aegis_bounds bounds, word address, word length);

/* python.c. The second says whether CPython may have stopped calling the shims. */
void __aegis_observe_python(word shift);
bool __aegis_lost_python(void);

/* recheck.c. The bounds that hold now for a handle to what may be an observed block or mapping. */
aegis_bounds __aegis_recheck_observed(aegis_bounds bounds, word address, word length);

/* bad_free.c. Whether free may go ahead with an address at which no live block is on record. */
bool __aegis_vet_free(const struct function *function, word address);

/* detention.c: quarantine for observed heaps. */
void __aegis_start_detention(void);

/* start.c. The first returns whether the image must stay loaded. */
bool __aegis_start_observing(bool has_own_malloc, const struct wrapped *wrapped);
bool __aegis_watch_wrapped(const struct wrapped *wrapped);
void __aegis_tell_of_observed_blocks(void (*listener)(word block));
void __aegis_stop_observing(void);

#pragma GCC visibility pop

#endif
