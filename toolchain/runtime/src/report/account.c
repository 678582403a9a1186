#include "account.h"

#include "../base/system.h"
#include "../map/names.h"
#include "../map/pages.h"
#include "../map/pools.h"
#include "../map/records.h"
#include "../map/stack.h"

static bool is_moved_local(struct object object) {
    const struct page *page = object.storage == HEAP || object.storage == FREED ? heap_page_at(object.bounds.base) : NULL;
    return page && page->locals;
}

struct object __aegis_examine(struct fault *fault) {
    struct object object = fault->on_stack ? (struct object){fault->bounds, STACK} : __aegis_object_at(fault->bounds.base);
    /* The first address of a section could be the end of anything. */
    if (!object.storage && fault->bounds.size > 1 && __aegis_object_at(fault->bounds.base + 1).storage == IMAGE_DATA) object.storage = IMAGE_DATA;
    if (fault->kind == AEGIS_DOUBLE_FREE && object.storage != FREED) object = (struct object){fault->bounds, FREED};
    if (fault->kind == AEGIS_OUT_OF_BOUNDS && object.storage == FREED)
        fault->kind = is_moved_local(object) ? AEGIS_USE_AFTER_RETURN : AEGIS_USE_AFTER_FREE;
    return object;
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
    return found & BY_ADDRESS || (may_peek() && __aegis_is_readable((const void *)(word)(found >> EPITAPH_SHIFT))) ? found : 0;
}

static const void *origin_of_local(aegis_bounds bounds, struct object object) {
    if (!is_moved_local(object)) return __aegis_stack_origin(bounds);
    if (object.storage == FREED) return (const void *)(word)(epitaph(object) >> EPITAPH_SHIFT);
    aegis_cell cell, *address = *cell_of(object.bounds.base, __aegis_heap.pages[page_index(object.bounds.base)].stride);
    return may_peek() && peek(&cell, (word)address, sizeof cell) && cell.block == object.bounds.base ? cell.origin : NULL;
}

static void find_name(struct account *account, struct object object) {
    aegis_bounds bounds = account->is_part ? object.bounds : account->fault->bounds;
    bool is_global = object.storage == GLOBAL || object.storage == THREAD || object.storage == IMAGE_DATA;
    if (is_global && __aegis_find_definition(end_of(bounds) - 1, object.storage, &account->definition)) {
        account->is_literal = account->definition.name.length == 0;
        return;
    }
    const void *origin = origin_of_local(bounds, object);
    const char *name = __aegis_place(origin ? origin : account->fault->site).object;
    account->definition = (struct definition_site){{name, *name ? ~(word)0 : 0}, __aegis_place(origin)};
}

void __aegis_draw_up(struct account *account, const struct fault *fault, struct object object) {
    aegis_bounds bounds = fault->bounds;
    *account = (struct account){.fault = fault, .bounds = bounds, .whole = object.bounds, .is_dead = object.storage == FREED};
    account->definition.place = __aegis_place(NULL);
    if (fault->kind == AEGIS_UNDEFINED || is_unknown(bounds)) return;
    if (bounds.base == 0) return (void)(account->storage = NULL_OBJECT);

    const char *name = account->is_dead ? NULL : __aegis_name_of(bounds);
    struct pooled pooled = __aegis_pool_of(bounds);
    if (!name && !account->is_dead && pooled.piece.bounds.size && !same_bounds(bounds, object.bounds)) {
        name = pooled.name;
        /* Of two neighbours, it describes the one that the access left. */
        if (bounds.base < pooled.piece.bounds.base) bounds = fault->address < bounds.base ? between(bounds.base, pooled.piece.bounds.base) : pooled.piece.bounds;
    }
    bool is_unlisted = object.storage == FRAME ? !same_bounds(object.bounds, bounds) : object.storage == NOWHERE;
    if (is_unlisted && (object.storage == FRAME || __aegis_on_own_stack(bounds.base))) object.storage = STACK;
    bool is_exact = object.storage > NULL_OBJECT && object.storage < FRAME && !is_unlisted;
    account->bounds = bounds;
    account->is_part = bounds.size < object.bounds.size && (object.storage == HEAP || (name && is_exact));
    account->storage = is_moved_local(object) ? STACK : account->is_dead ? HEAP : object.storage;
    find_name(account, object);

    char first;
    if (name && may_peek() && peek(&first, (word)name, 1)) account->bound = name;
    uint64_t death = is_moved_local(object) ? 0 : epitaph(object);
    if (death & BY_ADDRESS) account->freed_by = (word)(death >> EPITAPH_SHIFT);
    else account->freed_at = (const void *)(word)(death >> EPITAPH_SHIFT);
}

static const char *plural(word count) { return count == 1 ? "" : "s"; }

/* For a number as it is spoken: eight, eleven, eighteen, eighty, eight hundred, eleven thousand. */
static const char *article(word number) {
    while (number >= 1000) number /= 1000;
    return number == 8 || number == 11 || number == 18 || number / 10 == 8 || number / 100 == 8 ? "an" : "a";
}

void __aegis_print_headline(struct text *text, const struct fault *fault) {
    static const char names[][20] = {
        [AEGIS_OUT_OF_BOUNDS] = "out-of-bounds",        [AEGIS_USE_AFTER_FREE] = "use after free:",
        [AEGIS_USE_AFTER_RETURN] = "use after return:", [AEGIS_DOUBLE_FREE] = "double free",
        [AEGIS_INVALID_FREE] = "invalid free",          [AEGIS_HEAP_CORRUPTION] = "heap corruption",
    };
    struct place place = __aegis_place(fault->site);
    __aegis_print(text, "%s", fault->kind == AEGIS_UNDEFINED ? fault->detail : names[fault->kind]);
    if (fault->kind <= AEGIS_USE_AFTER_RETURN)
        __aegis_print(text, " %s of %u byte%s", fault->write ? "write" : "read", fault->length, plural(fault->length));
    __aegis_print(text, fault->site ? " at %p" : " in a call from unchecked code", &place);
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
    __aegis_print(text, "the pointer is %u byte%s %s ", offset, plural(offset), relation);
}

void __aegis_print_object(struct text *text, const struct account *account) {
    static const char storages[][24] = {
        [NOWHERE] = "object",             [NULL_OBJECT] = "object", [HEAP] = "heap object",
        [STACK] = "stack object",         [GLOBAL] = "global object",
        [THREAD] = "thread-local object", [FRAME] = "stack frame",  [IMAGE_DATA] = "global object",
        [MAPPING] = "mapping",            [ARGUMENT] = "argument string",
    };
    aegis_bounds bounds = account->bounds;
    word address = account->fault->address;
    if (is_unknown(bounds)) return __aegis_print(text, "the pointer 0x%x is to no known object", address);
    if (bounds.base == 0) return __aegis_print(text, "the pointer is null plus %u", address);
    print_position(text, address, bounds);
    __aegis_print(text, "%s ", !account->is_dead ? article(bounds.size) : account->storage == STACK ? "a dead" : "a freed");
    if (!account->is_dead || bounds.size) __aegis_print(text, "%u-byte ", bounds.size);
    if (account->is_part) __aegis_print(text, "part of %s %u-byte ", article(account->whole.size), account->whole.size);
    __aegis_print(text, "%s", storages[account->storage]);
    const struct definition_site *definition = &account->definition;
    if (account->is_literal) __aegis_print(text, " (a literal)");
    if (definition->name.length) __aegis_print(text, " `%n`", definition->name.text, definition->name.length);
    if (*definition->place.file) __aegis_print(text, definition->place.line ? ", defined at %p" : ", defined in %p", &definition->place);
}
