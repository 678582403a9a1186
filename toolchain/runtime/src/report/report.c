#include "report.h"

#include <stdlib.h>

#include "../base/backtrace.h"
#include "../map/names.h"
#include "../map/pages.h"
#include "../map/pools.h"
#include "../map/records.h"
#include "../map/stack.h"
#include "symbols.h"

enum { MAX_FRAMES = 32, LOGGED_BITS = 12 };

static aegis_handler handler;
static word logged[1 << LOGGED_BITS]; /* the sites that have been reported and survived */

THREAD_LOCAL struct freeing __aegis_pending_free;

aegis_handler __aegis_swap_handler(aegis_handler next) { return __atomic_exchange_n(&handler, next, __ATOMIC_ACQ_REL); }

/* Whether the site is in the set, after adding it if asked. A full set takes no more. */
static bool find_logged(const aegis_site *site, bool add) {
    word first = hash_word((word)site, LOGGED_BITS);
    for (word i = 0; i < COUNT(logged); i++) {
        word *cell = &logged[(first + i) % COUNT(logged)];
        if (LOAD(*cell) == 0 && (!add || SWAP(*cell, 0, (word)site))) return false;
        if (LOAD(*cell) == (word)site) return true;
    }
    return true;
}

bool __aegis_already_logged(const aegis_site *site) { return find_logged(site, false); }

static const char *plural(word count) { return count == 1 ? "" : "s"; }

/* For a number as it is spoken: eight, eleven, eighteen, eighty, eight hundred, eleven thousand. */
static const char *article(word number) {
    while (number >= 1000) number /= 1000;
    return number == 8 || number == 11 || number == 18 || number / 10 == 8 || number / 100 == 8 ? "an" : "a";
}

static void print_headline(struct text *text, const struct fault *fault) {
    static const char names[][20] = {
        [AEGIS_OUT_OF_BOUNDS] = "out-of-bounds",        [AEGIS_USE_AFTER_FREE] = "use after free:",
        [AEGIS_USE_AFTER_RETURN] = "use after return:", [AEGIS_DOUBLE_FREE] = "double free",
        [AEGIS_INVALID_FREE] = "invalid free",          [AEGIS_HEAP_CORRUPTION] = "heap corruption",
    };
    struct place place = __aegis_place(fault->site);
    __aegis_print(text, "aegis: %s", fault->kind == AEGIS_UNDEFINED ? fault->detail : names[fault->kind]);
    if (fault->kind <= AEGIS_USE_AFTER_RETURN)
        __aegis_print(text, " %s of %u byte%s", fault->write ? "write" : "read", fault->length, plural(fault->length));
    if (fault->site) __aegis_print(text, " at %p\n", &place);
    else __aegis_print(text, " in a call from unchecked code\n");
    if (fault->detail && fault->kind != AEGIS_UNDEFINED) __aegis_print(text, "  in a call of %s\n", fault->detail);
}

static void print_position(struct text *text, word address, aegis_bounds bounds) {
    word offset = address - bounds.base;
    const char *relation = "into";
    if ((intptr_t)offset < 0) {
        offset = -offset;
        relation = "before";
    } else if (offset >= bounds.size && bounds.size > 0) {
        offset -= bounds.size;
        relation = "past the end of";
    }
    __aegis_print(text, "  the pointer is %u byte%s %s ", offset, plural(offset), relation);
}

static bool is_moved_local(struct object object) {
    const struct page *page = object.storage == HEAP || object.storage == FREED ? heap_page_at(object.bounds.base) : NULL;
    return page && page->locals;
}

static bool has_epitaph(word base) {
    if (heap_page_at(base)) return base % 16 == 0 && page_at(base)->state >= PAGE_SPAN && is_quarantined(base);
    return base % 8 == 0 && __aegis_observed_block(base).block.bounds.size >= sizeof(uint64_t);
}

/* What quarantine recorded about a freed block, or 0. Legacy code may have overwritten it, and
 * the library that it refers to may have been unloaded. */
static uint64_t epitaph(struct object object) {
    word base = object.bounds.base;
    if (object.storage != FREED || !has_epitaph(base)) return 0;
    uint64_t found = *epitaph_of(base);
    return found & BY_ADDRESS || __aegis_is_readable((const void *)(word)(found >> EPITAPH_SHIFT)) ? found : 0;
}

static const void *origin_of(aegis_bounds bounds, struct object object) {
    if (!is_moved_local(object)) return __aegis_stack_origin(bounds);
    if (object.storage == FREED) return (const void *)(word)(epitaph(object) >> EPITAPH_SHIFT);
    aegis_cell cell, *address = *cell_of(object.bounds.base, __aegis_heap.pages[page_index(object.bounds.base)].stride);
    return peek(&cell, (word)address, sizeof cell) && cell.block == object.bounds.base ? cell.origin : NULL;
}

static void print_death(struct text *text, struct object object) {
    uint64_t found = is_moved_local(object) ? 0 : epitaph(object);
    word record = (word)(found >> EPITAPH_SHIFT);
    if (found & BY_ADDRESS) {
        __aegis_print(text, "  it was freed by unchecked code:\n");
        __aegis_print_frame(text, record - 1, 0);
    } else if (found) {
        struct place place = __aegis_place((const void *)record);
        __aegis_print(text, "  it was freed at %p\n", &place);
    }
}

static void print_name(struct text *text, const struct fault *fault, struct object object, bool is_part) {
    const void *origin = origin_of(is_part ? object.bounds : fault->bounds, object);
    struct place place = __aegis_place(origin ? origin : fault->site);
    word length = text->length;
    if (object.storage == GLOBAL || object.storage == THREAD || object.storage == IMAGE_DATA)
        __aegis_print_global(text, end_of(is_part ? object.bounds : fault->bounds) - 1, object.storage);
    if (text->length == length && *place.object) __aegis_print(text, " `%s`", place.object);
    if (origin) __aegis_print(text, ", defined at %p", &place);
}

static void print_object(struct text *text, const struct fault *fault, struct object object) {
    static const char storages[][24] = {
        [NOWHERE] = "object",           [NULL_OBJECT] = "object",   [HEAP] = "heap object",
        [FREED] = "heap object",        [STACK] = "stack object",   [GLOBAL] = "global object",
        [THREAD] = "thread-local object", [FRAME] = "stack frame",  [IMAGE_DATA] = "global object",
        [MAPPING] = "mapping",          [ARGUMENT] = "argument string",
    };
    aegis_bounds bounds = fault->bounds;
    if (is_unknown(bounds)) return __aegis_print(text, "  the pointer 0x%x is to no known object\n", fault->address);
    if (bounds.base == 0) return __aegis_print(text, "  the pointer is null plus %u\n", fault->address);
    const char *name = object.storage == FREED ? NULL : __aegis_name_of(bounds);
    struct pooled pooled = __aegis_pool_of(bounds);
    if (!name && object.storage != FREED && pooled.piece.bounds.size && !same_bounds(bounds, object.bounds)) {
        name = pooled.name;
        /* Of two neighbours, it describes the one that the access left. */
        if (bounds.base < pooled.piece.bounds.base) bounds = fault->address < bounds.base ? between(bounds.base, pooled.piece.bounds.base) : pooled.piece.bounds;
    }
    print_position(text, fault->address, bounds);
    if (object.storage == FREED) __aegis_print(text, is_moved_local(object) ? "a dead " : "a freed ");
    else __aegis_print(text, "%s ", article(bounds.size));
    bool is_unlisted = object.storage == FRAME ? !same_bounds(object.bounds, bounds) : object.storage == NOWHERE;
    if (is_unlisted && (object.storage == FRAME || __aegis_on_own_stack(bounds.base))) object.storage = STACK;
    if (object.storage != FREED || bounds.size) __aegis_print(text, "%u-byte ", bounds.size);
    bool is_exact = object.storage > NULL_OBJECT && object.storage < FRAME && !is_unlisted;
    bool is_part = bounds.size < object.bounds.size && (object.storage == HEAP || (name && is_exact));
    if (is_part) __aegis_print(text, "part of %s %u-byte ", article(object.bounds.size), object.bounds.size);
    __aegis_print(text, "%s", storages[is_moved_local(object) ? STACK : object.storage]);
    print_name(text, fault, object, is_part);
    __aegis_print(text, "\n");
    char first;
    if (name && peek(&first, (word)name, 1)) __aegis_print(text, "  the bound is %s\n", name);
    print_death(text, object);
}

static NOINLINE enum aegis_action call_handler(aegis_handler chosen, const struct fault *fault) {
    struct place place = __aegis_place(fault->site);
    struct aegis_violation violation = {
        fault->kind,        place.file,
        place.function,     place.line,
        fault->write,       (const void *)fault->address,
        fault->length,      (const void *)fault->bounds.base,
        fault->bounds.size,
    };
    return chosen(&violation);
}

struct trace {
    word pcs[MAX_FRAMES];
    unsigned count;
    bool in_handler;
};

static bool add_frame(const struct native_frame *frame, void *context) {
    struct trace *trace = context;
    if ((frame->function | 1) == ((word)call_handler | 1)) trace->in_handler = true;
    trace->pcs[trace->count++] = frame->pc - 1;
    return trace->count < MAX_FRAMES;
}

/* Returns whether the violation is inside the user's handler. */
static NOINLINE bool __aegis_describe(const struct fault *fault, struct object object) {
    struct text text;
    struct trace trace;
    text.length = trace.count = 0;
    trace.in_handler = false;
    print_headline(&text, fault);
    if (fault->kind != AEGIS_UNDEFINED) print_object(&text, fault, object);
    /* The stack may be too damaged to walk, so the essentials go out first. */
    __aegis_flush(&text);
    if (__aegis_walk_frames) __aegis_walk_frames(add_frame, &trace);
    for (unsigned i = 0, number = 0; i < trace.count; i++) {
        if (!__aegis_print_frame(&text, trace.pcs[i], number)) continue;
        number++;
        __aegis_flush(&text);
    }
    return trace.in_handler;
}

void __aegis_report(const struct fault *given) {
    struct fault fault = *given;
    struct object object = fault.on_stack ? (struct object){fault.bounds, STACK} : __aegis_object_at(fault.bounds.base);
    /* The first address of a section could be the end of anything. */
    if (!object.storage && fault.bounds.size > 1 && __aegis_object_at(fault.bounds.base + 1).storage == IMAGE_DATA) object.storage = IMAGE_DATA;
    if (fault.kind == AEGIS_DOUBLE_FREE && object.storage != FREED) object = (struct object){fault.bounds, FREED};
    if (fault.kind == AEGIS_OUT_OF_BOUNDS && object.storage == FREED)
        fault.kind = is_moved_local(object) ? AEGIS_USE_AFTER_RETURN : AEGIS_USE_AFTER_FREE;
    unsigned flags = __aegis_access(fault.site).flags;
    bool survivable = fault.kind < AEGIS_HEAP_CORRUPTION;
    if (flags & AEGIS_SITE_LOG && survivable && find_logged(fault.site, true)) return;

    int saved_errno = errno;
    bool in_handler = !(flags & AEGIS_SITE_TRAP) && __aegis_describe(&fault, object);
    aegis_handler chosen = ACQUIRE(handler);
    enum aegis_action action = chosen && !in_handler ? call_handler(chosen, &fault) : AEGIS_DEFAULT;
    errno = saved_errno;
    if (action == AEGIS_DEFAULT && flags & AEGIS_SITE_TRAP) action = AEGIS_TRAP;
    if (action == AEGIS_DEFAULT && flags & AEGIS_SITE_LOG) action = AEGIS_CONTINUE;
    if (action == AEGIS_CONTINUE && survivable) return;
    if (action == AEGIS_TRAP) __builtin_trap();
    abort();
}
