/* The tables of globals that links have made. ld-wrapper/table.go has the other half of their format. */
#ifndef AEGIS_GLOBALS_H
#define AEGIS_GLOBALS_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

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
/* A part of a function that lies apart from its entry. Both are counted from the table. */
struct fragment {
    int32_t start, function;
};
/* The stretches of the image that hold the runtime's functions, counted from the table. */
struct runtime_code {
    uint32_t count;
    struct {
        int32_t start;
        uint32_t size;
    } stretches[];
};
struct global_table {
    uint32_t version, objects, thread_locals, markers;
    int32_t origin;  /* from this table to what offsets count from */
    uint32_t extent; /* of all objects */
    uint32_t anchor; /* the offset of __aegis_anchor among the thread-locals */
    uint32_t fragments;
    struct global entries[]; /* objects, thread-locals, markers, then fragments, each sorted; from version 2, then runtime_code */
};
extern const struct global_table __aegis_globals;
extern THREAD_LOCAL char __aegis_anchor;

static inline word origin_of(const struct global_table *table) { return (word)table + (word)(intptr_t)table->origin; }

static inline const struct runtime_code *runtime_code_of(const struct global_table *table) {
    const struct marker *markers = (const struct marker *)(table->entries + table->objects + table->thread_locals);
    return (const struct runtime_code *)((const struct fragment *)(markers + table->markers) + table->fragments);
}

/* A protected library that uses this image's state. */
struct library {
    word low, extent; /* of its globals; extent is 0 in a free slot */
    const struct global_table *table;
    int *slot_strays;
};
void __aegis_add_library(const struct library *library);
void __aegis_remove_library(const struct global_table *table);
/* Sets __aegis_slot_strays in every image. */
void __aegis_set_slot_strays(int any);

/* The table that is responsible for an address, or null. */
const struct global_table *__aegis_table_of(word address);
aegis_bounds __aegis_find_global(const struct global_table *table, word address);
/* See __aegis_symbol_bounds. */
aegis_bounds __aegis_find_symbol(const struct global_table *table, word address, uint32_t hash);
/* Among this image's own. by_name says that the address is a variable's, and not the end of the one before. */
aegis_bounds __aegis_find_thread_local(word address, bool by_name);
/* The entry of the function that the code from start on is a fragment of, or start. */
word __aegis_whole_function(word start);
/* Whether an address is in any image's copy of the runtime. */
bool __aegis_is_runtime_code(word pc);
/* Whether that can be told of the image that takes up these addresses. */
bool __aegis_knows_runtime_code(aegis_bounds image);

#pragma GCC visibility pop

#endif
