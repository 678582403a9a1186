/* What protected objects and the runtime agree on. Stored objects depend on every line here.
 * It includes nothing, because it is pasted into generated C, which must compile anywhere. */
#ifndef AEGIS_ABI_H
#define AEGIS_ABI_H

#define AEGIS_HIDDEN __attribute__((visibility("hidden")))

typedef __UINTPTR_TYPE__ aegis_word;

/* An access of n bytes at a is in bounds when a - base <= size and n <= size - (a - base).
 * Null has {0, 0}. Unknown memory has {0, ~0}. */
typedef struct {
    aegis_word base, size;
} aegis_bounds;

/* The bits of aegis_site.flags. */
enum {
    AEGIS_SITE_WRITE = 1,
    AEGIS_SITE_MORE = 2,      /* the next record is a further access under the same check */
    AEGIS_SITE_TRAP = 4,      /* on_violation: trap */
    AEGIS_SITE_LOG = 8,       /* on_violation: log */
    AEGIS_SITE_ALLOCATOR = 16 /* the file defines a pool allocator, which may read its headers */
};

/* A place in the user's source. Records are read-only and hold no relocations. */
typedef struct {
    __UINT32_TYPE__ text; /* from this record to "file\0function\0object\0"; object may be empty */
    __UINT32_TYPE__ line;
    __UINT16_TYPE__ delta; /* from the checked address to this access */
    __UINT8_TYPE__ size;   /* of this access, in bytes */
    __UINT8_TYPE__ flags;
} aegis_site;

/* With an operating system, a site may be packed: it is then the address of a 32-bit word, plus this tag.
 *
 *   bits 0-1    AEGIS_SITE_WRITE and AEGIS_SITE_MORE
 *   bits 2-4    the size: 0, 1, 2, 4, 8, 16 or 32; or 7, if the next word holds delta + (size << 16)
 *   bits 5-11   delta, in units of the size
 *   bits 12-18  the line, counted from its place's first
 *   bits 19-31  how many words before this one its place begins
 *
 * A place is three words: from there to "file\0", from there to "function\0object\0", and the first
 * line, a multiple of 32, plus the other flags. */
enum { AEGIS_PACKED_TAG = 2 };
#define aegis_packed_site(word) ((const aegis_site *)((const char *)(word) + AEGIS_PACKED_TAG))

/* A check failed. The runtime looks again, since the bounds may be out of date (the block was
 * resized or moved by realloc). It returns only if the access may go ahead. */
AEGIS_HIDDEN void __aegis_miss(const aegis_site *site, aegis_word address, aegis_word base, aegis_word size);
/* The same for one access whose length is not in the site. */
AEGIS_HIDDEN void __aegis_miss_range(const aegis_site *site, aegis_word address, aegis_word base, aegis_word size,
                                     aegis_word length);

/* Faults that are not about bounds. */
enum {
    AEGIS_FAULT_UNREACHABLE,
    AEGIS_FAULT_DIVIDE,
    AEGIS_FAULT_CONVERSION,
    AEGIS_FAULT_STACK
};
AEGIS_HIDDEN __attribute__((noreturn)) void __aegis_fault(const aegis_site *site, int fault);

/* Comes before each direct call of free or realloc, so that a bad one is reported at its line. */
AEGIS_HIDDEN void __aegis_freeing(const aegis_site *site, aegis_word address);

/* The bounds of the object that address lies in. slot is where the pointer was loaded from,
 * or 0 if it was met by value alone. The slot may have been overwritten since. */
AEGIS_HIDDEN aegis_bounds __aegis_recover(aegis_word address, aegis_word slot);

/* The heap's page map. A page holds blocks at a fixed stride, each with its exact size in the word
 * at base - 8; a freed block has size 0. A block answers for the addresses from base - 7 on. */
enum { AEGIS_PAGE_SHIFT = 16, AEGIS_MAGIC_SHIFT = 35, AEGIS_HEADER = 8, AEGIS_LEAD = 7 };
typedef struct {
    aegis_word bias;       /* AEGIS_LEAD - the first block's base; 0 sends look-ups out of line */
    __UINT32_TYPE__ magic; /* 2^AEGIS_MAGIC_SHIFT / stride, rounded up; 0 if there is one block */
    __UINT32_TYPE__ stride;
} aegis_page;
typedef struct {
    aegis_word first, count; /* page numbers; a count that is out of date only costs time */
    aegis_page *pages;
} aegis_heap_view;
AEGIS_HIDDEN extern aegis_heap_view __aegis_heap;

/* Finds the heap block at address in the common case, and otherwise returns 0. */
static inline __attribute__((always_inline, unused)) int aegis_heap_block(aegis_word address, aegis_bounds *bounds) {
    aegis_word index = (address >> AEGIS_PAGE_SHIFT) - __aegis_heap.first, offset;
    if (__builtin_expect(index >= __aegis_heap.count, 0)) return 0;
    const aegis_page *page = __aegis_heap.pages + index;
    aegis_word bias = page->bias;
    if (__builtin_expect(!__builtin_add_overflow(address, bias, &offset), 0)) return 0;
    __UINT32_TYPE__ block = (__UINT32_TYPE__)((__UINT64_TYPE__)offset * page->magic >> AEGIS_MAGIC_SHIFT);
    bounds->base = block * page->stride - bias + AEGIS_LEAD;
    bounds->size = *(const aegis_word *)(bounds->base - AEGIS_HEADER);
    return 1;
}

/* __aegis_recover with the heap's common case inline. */
static inline __attribute__((always_inline, unused)) aegis_bounds aegis_recover_inline(aegis_word address,
                                                                                       aegis_word slot) {
#ifdef __linux__
    aegis_bounds bounds;
    if (aegis_heap_block(address, &bounds)) return bounds;
#endif
    return __aegis_recover(address, slot);
}

/* The shadow has a byte for each granule of 16 bytes: one more than the bytes that are certain to be in bounds from the
 * granule's start on, or 0. Less a pointer's offset in its granule, that is the pointer's extent, and the `end` bytes from
 * the pointer on may be accessed if end < extent. Without a table, the mask is 0.
 *
 * A pointer p is on record as no stray, or as none for a slot, if the low 32 bits of p - 1 have one of value_bits, or of slot_bits. */
enum { AEGIS_SHADOW_SHIFT = 4 };
typedef struct {
    const __UINT8_TYPE__ *table;
    aegis_word mask;
    __UINT32_TYPE__ slot_bits, value_bits;
} aegis_shadow_view;
AEGIS_HIDDEN extern aegis_shadow_view __aegis_shadow;

/* The extent that the map gives. If that is negative, the pointer is outside its bounds, and it holds those.
 * So wherever a slot is wanted, the pointer's extent may stand for it. */
AEGIS_HIDDEN aegis_word __aegis_extent_of(aegis_word address, aegis_word slot);
/* __aegis_miss and __aegis_stray, for a pointer that has only an extent. The second tests `moved`, which is made from it. */
AEGIS_HIDDEN void __aegis_miss_extent(const aegis_site *site, aegis_word address, aegis_word extent);
AEGIS_HIDDEN void __aegis_leave_extent(aegis_word moved, aegis_word address, aegis_word extent, aegis_word slot);

/* The bounds of a global whose size only the linker knows. hash is the 32-bit FNV-1a of its name,
 * which tells a linker's marker such as __bss_start from the object at the same address. */
AEGIS_HIDDEN aegis_bounds __aegis_symbol_bounds(aegis_word address, __UINT32_TYPE__ hash);

/* Bounds in memory. remaining is the number of bytes from address to their end, or 0 if it is outside. */
typedef struct {
    aegis_word address, base, size, remaining;
} aegis_descriptor;
/* Fills a descriptor from __aegis_symbol_bounds; size is written after base. The second also makes a check. */
AEGIS_HIDDEN void __aegis_link(aegis_descriptor *descriptor, aegis_word address, __UINT32_TYPE__ hash);
AEGIS_HIDDEN void __aegis_miss_linked(const aegis_site *site, aegis_descriptor *descriptor, aegis_word address,
                                      __UINT32_TYPE__ hash);

/* A pointer outside [base, base + size] was stored at slot, or with slot 0 left for native code. */
AEGIS_HIDDEN void __aegis_stray(aegis_word address, aegis_word base, aegis_word size, aegis_word slot);
/* Not zero while any stray is on record for a slot. Then every other store of a pointer that may be that stray
 * calls __aegis_stored. from is the slot that the unchanged pointer was loaded from, or 0. */
AEGIS_HIDDEN extern int __aegis_slot_strays;
AEGIS_HIDDEN void __aegis_stored(aegis_word slot, aegis_word address, aegis_word from);

/* The escaping objects of one function share one array, in rising order, with at least one unused
 * byte before and after each. A record of size 0 and text 0 ends the list. */
typedef struct {
    __UINT32_TYPE__ text; /* as in aegis_site */
    __UINT32_TYPE__ line;
    aegis_word offset, size;
} aegis_local;

/* A mark stands for the thread's list of stack objects at one moment. Entering returns the mark
 * from before; releasing a mark forgets all that was entered since on the same stack. A function
 * that enters anything must not be inlined, and the runtime may write the first unused byte. */
AEGIS_HIDDEN aegis_word __aegis_enter_frame(aegis_word frame, const aegis_local *locals);
/* A VLA or alloca block, also with an unused byte on each side. */
AEGIS_HIDDEN void __aegis_enter_block(aegis_word base, aegis_word size, const aegis_site *site);
AEGIS_HIDDEN aegis_word __aegis_mark(void);
AEGIS_HIDDEN void __aegis_release(aegis_word mark);

/* safety: temporal. An object that names __aegis_temporal makes the process quarantine freed blocks. */
AEGIS_HIDDEN extern const char __aegis_temporal;

/* How much of [base, base + size] is still allocated: none once its block is freed. */
AEGIS_HIDDEN __attribute__((pure)) aegis_word __aegis_live_size(aegis_word base, aegis_word size);

/* Counts the times that a block was freed or shrunk. Bounds that were right at some count, their stamp,
 * are right while it stands, unless it is untracked. No count that is tracked is 0. */
typedef struct {
    aegis_word count, untracked;
} aegis_death_count;
AEGIS_HIDDEN extern volatile aegis_death_count __aegis_deaths;

/* __aegis_live_size for bounds with a stamp. */
typedef struct {
    aegis_word size, stamp;
} aegis_renewal;
AEGIS_HIDDEN __attribute__((pure)) aegis_renewal __aegis_renew(aegis_word base, aegis_word size, aegis_word stamp);
#define aegis_is_outdated(stamp) __builtin_expect(((__aegis_deaths.count ^ (stamp)) | __aegis_deaths.untracked) != 0, 0)
#define aegis_renew(base, old_size, old_stamp)                                                                        \
    {                                                                                                                 \
        aegis_renewal now = __aegis_renew(base, old_size, old_stamp);                                                 \
        old_size = now.size, old_stamp = now.stamp;                                                                   \
    }

/* An escaping local lives in the heap until it is ended. Its cell stays in the frame, so that the
 * runtime can tell when longjmp or an exception has abandoned it. */
typedef struct aegis_cell {
    aegis_word block;
    const void *origin;          /* its aegis_local or aegis_site */
    struct aegis_cell *previous; /* for generated code's own use */
} aegis_cell;

/* Returns the local's new address, or place, its room on the stack, if it cannot move. */
AEGIS_HIDDEN aegis_word __aegis_move_local(aegis_cell *cell, const void *origin, aegis_word place, aegis_word size,
                                           aegis_word alignment);
AEGIS_HIDDEN void __aegis_end_local(aegis_cell *cell);

/* The cells of a function's VLAs and alloca blocks form a list, the newest and lowest first. */
typedef aegis_cell *aegis_cell_ptr;
#define aegis_push_cell(list)                                                                                         \
    {                                                                                                                 \
        aegis_cell *newest = __builtin_alloca(sizeof *newest);                                                        \
        newest->previous = list;                                                                                      \
        list = newest;                                                                                                \
    }
#define aegis_end_cells(list, below)                                                                                  \
    for (; list && (aegis_word)list < (below); list = list->previous) __aegis_end_local(list)

/* Calls run(context). Returns 0, or the exception that was unwinding through the call, which the
 * caller must hand to _Unwind_Resume after its clean-up. */
AEGIS_HIDDEN aegis_word __aegis_try(void (*run)(void *), void *context);

#endif
