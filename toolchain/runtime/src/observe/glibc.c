/* Reads glibc's own chunks, as malloc/malloc.c and malloc/arena.c lay them out. A chunk's size is in the word before
 * its block, and the chunks of a heap follow each other. Other threads run on, so nothing here is taken on trust. */
#include "../base/maps.h"
#include "observer.h"

enum {
    WORD = sizeof(word),
#ifdef __i386__
    ALIGNMENT = 16,
#else
    ALIGNMENT = 2 * WORD,
#endif
    LEAST_CHUNK = 4 * WORD,
    MOST_SLACK = 10 * WORD, /* that a chunk in a heap holds beyond the request */
    PREVIOUS_IN_USE = 1,
    MAPPED_ALONE = 2,
    OTHER_ARENA = 4,
    ARENA_HEAP = WORD == 8 ? 64 << 20 : 1 << 20, /* the size and alignment of another arena's heaps */
    ARENA_HEADERS = 4096,                        /* they end before this */
    MOST_INHERITED = 1 << 20
};

static word size_in(word header) { return header & -(word)8; }

static bool is_chunk_size(word size, word block, word end) { return size >= LEAST_CHUNK && size % ALIGNMENT == 0 && size <= end - block + 2 * WORD; }

static word program_break(void) { return (word)SYSTEM(brk, 0); }

/* The first block of the main arena, or 0. */
static word first_block(void) {
    struct maps maps;
    struct mapping mapping;
    if (__aegis_observer->first_block || LOAD(__aegis_records->sandboxed) || !__aegis_open_maps(&maps)) return __aegis_observer->first_block;
    while (!__aegis_observer->first_block && __aegis_next_mapping(&maps, &mapping))
        if (same_text(mapping.path, "[heap]")) __aegis_observer->first_block = mapping.start + ALIGNMENT;
    __aegis_close_maps(&maps);
    return __aegis_observer->first_block;
}

/* The last chunk is free, and reaches the break. Anything else means that the heap is not glibc's alone. */
static bool walk_own_heap(word block, word end, bool record) {
    for (word count = 0, size; count < MOST_INHERITED; count++, block += size) {
        if (!is_chunk_size(size = size_in(((const word *)block)[-1]), block, end)) return false;
        if (block + size >= end) return true;
        if (record && ((const word *)(block + size))[-1] & PREVIOUS_IN_USE)
            __aegis_put_block(&__aegis_records->heaps[PROCESS_HEAP], (aegis_bounds){block, size - WORD}, BLOCK_LIVE | BLOCK_INHERITED);
    }
    return true;
}

void __aegis_inherit_glibc_blocks(void) {
    word block = first_block(), end = program_break();
    if (block && block < end && walk_own_heap(block, end, false)) walk_own_heap(block, end, true);
}

struct window {
    long thread;
    word start, words[1024 / WORD];
};

/* 0 if it cannot be read. */
static word header_before(struct window *window, word block) {
    word at = block - WORD, start = at & -sizeof window->words;
    if (start != window->start && !peek_as(window->thread, window->words, start, sizeof window->words)) return window->start = 0;
    window->start = start;
    return window->words[(at - start) / WORD];
}

/* The chunk that holds an address, with the next one's size, or UNKNOWN if the chain breaks before it. */
static aegis_bounds walk_to(struct window *window, word block, word end, word address) {
    for (word size; is_chunk_size(size = size_in(header_before(window, block)), block, end); block += size)
        if (address < block + size) return (aegis_bounds){block, size};
    return UNKNOWN;
}

static aegis_bounds chunk_at(struct window *window, word address, bool in_main_arena) {
    if (in_main_arena) return first_block() && address >= first_block() ? walk_to(window, first_block(), program_break(), address) : UNKNOWN;
    word heap = address & -(word)ARENA_HEAP, end = heap + header_before(window, heap + 3 * WORD);
    /* The headers' size depends on the version. No word in them begins a chain that goes far. */
    for (word block = heap + 4 * ALIGNMENT; block < heap + ARENA_HEADERS && block <= address && address < end; block += ALIGNMENT) {
        aegis_bounds chunk = header_before(window, block) & PREVIOUS_IN_USE ? walk_to(window, block, end, address) : UNKNOWN;
        if (!is_unknown(chunk)) return chunk;
    }
    return UNKNOWN;
}

/* The pointer was somewhere in the bounds, so its real block is one that meets them. */
aegis_bounds __aegis_ask_glibc(aegis_bounds bounds, word address, word length) {
    struct window window;
    window.thread = IF_ALLOWED(gettid, 0), window.start = 0;
    word header = bounds.base % ALIGNMENT || LOAD(__aegis_records->sandboxed) ? 0 : header_before(&window, bounds.base);
    word size = size_in(header), slack = header & MAPPED_ALONE ? 64 << 10 : MOST_SLACK;
    aegis_bounds usable = {bounds.base, size - (header & MAPPED_ALONE ? 2 * WORD : WORD)};
    if (size < LEAST_CHUNK || usable.size < bounds.size || usable.size - bounds.size > slack) return UNKNOWN;
    if (header & MAPPED_ALONE) return end_of(usable) % NULL_PAGE ? UNKNOWN : usable;
    if (aegis_within(address, length, usable)) return usable;

    /* A header outlives its chunk when that is merged with the one before. */
    aegis_bounds chunk = chunk_at(&window, bounds.base, !(header & OTHER_ARENA));
    return chunk.base == bounds.base && chunk.size == size ? usable : UNKNOWN;
}
