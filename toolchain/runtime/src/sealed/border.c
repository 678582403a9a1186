/* Between handles and native code's addresses. An address that comes in gets the bounds of its
 * object, so none may go out that sealed code could have aimed at another object. */
#include "sealed.h"

/* Stands behind every address whose object is unknown. Such a handle can only be handed back. */
static segment unknown = {.key = AEGIS_KEY(AEGIS_OPAQUE)};

static handle opaque(word address) { return aegis_whole(&unknown, address, 0, unknown.key); }

static handle into(segment *s, word address) {
    return s->key && address - s->base <= s->size ? aegis_moved(handle_to(s), address - s->base) : opaque(address);
}

/* Small numbers of either sign, as in (void *)-1, lead to no object. */
static bool is_number(word address) { return address + NULL_PAGE < 2 * NULL_PAGE; }

static bool is_standard_stream(const void *at) { return at == stdin || at == stdout || at == stderr; }

/* Where two globals touch, the map allows both. Here only the object at the address will do. */
static aegis_bounds exact_global(word address, aegis_bounds generous) {
    aegis_bounds found = __aegis_symbol_bounds(address, 0);
    if (is_unknown(found) && address == generous.base + generous.size) found = generous;
    return !is_unknown(found) && same_bounds(__aegis_symbol_bounds(found.base, 0), found) ? found : UNKNOWN;
}

handle __aegis_sealed_take(char *at) {
    word address = (word)at;
    if (is_number(address) || is_standard_stream(at)) return aegis_untagged(address);
    segment *s = __aegis_sealed_find(address);
    if (s && kind_of(s->issued) != AEGIS_LOAN) return handle_to(s);
    struct object object = __aegis_object_at(address);
    if (object.storage == GLOBAL || object.storage == THREAD) object.bounds = exact_global(address, object.bounds);
    /* Only Aegis's own heap tells of a block's end, and coarse bounds would lend more than one object. */
    if (object.storage >= FRAME || (object.storage == HEAP && !same_bounds(__aegis_heap_object(address).bounds, object.bounds))) return opaque(address);
    if (is_unknown(object.bounds) || object.storage == FREED || !reaches(object.bounds, address)) return opaque(address);
    if (object.storage == GLOBAL) s = __aegis_sealed_find_or_open(AEGIS_STATIC, object.bounds.base, object.bounds.size);
    else if (object.storage == HEAP && !page_at(object.bounds.base)->locals)
        s = __aegis_sealed_find_or_open(AEGIS_HEAP, object.bounds.base, object.bounds.size);
    else s = __aegis_sealed_borrow(object.bounds);
    return into(s, address);
}

/* A stream is a heap block, but its bytes are not for sealed code. It dies when it is closed. */
handle __aegis_sealed_take_stream(char *at) {
    return at && page_at((word)at) ? handle_to(__aegis_sealed_find_or_open(AEGIS_OPAQUE, (word)at, 0)) : aegis_untagged((word)at);
}

FILE *__aegis_sealed_stream(aegis_where site, handle h) {
    bool opened = aegis_is_alive(h) && kind_of(h.key) == AEGIS_OPAQUE && h.segment != &unknown && (word)h.at == h.base;
    if (!opened && !is_standard_stream(h.at)) __aegis_sealed_stop(site, "use of a stream that sealed code has not opened");
    return (FILE *)h.at;
}

handle __aegis_sealed_standard_stream(int number) {
    FILE **variable = number == 0 ? &stdin : number == 1 ? &stdout : &stderr;
    return handle_to(__aegis_sealed_find_or_open(AEGIS_CONSTANT, (word)variable, sizeof *variable));
}

/* A copy of argv or envp. */
handle __aegis_sealed_take_strings(char *vector) {
    char **strings = (char **)vector;
    word count = 0;
    while (strings[count]) count++;
    handle copy = __aegis_sealed_allocate(AEGIS_STATIC, (count + 1) * sizeof(word), 1);
    for (word i = 0; i < count; i++) {
        handle string = __aegis_sealed_allocate(AEGIS_STATIC, strlen(strings[i]) + 1, 1);
        put_bytes(NULL, string, strings[i], strlen(strings[i]));
        __aegis_sealed_store(NULL, aegis_moved(copy, i * sizeof(word)), string);
    }
    return copy;
}

/* The end of a legacy global may be the start of the next. */
static bool touches_neighbour(handle h) {
    word address = (word)h.at;
    if (h.size == 0 && h.segment->size == 0) return false;
    return kind_of(h.key) != AEGIS_HEAP && address == h.segment->base + h.segment->size &&
           __aegis_symbol_bounds(address, 0).base == address;
}

char *__aegis_sealed_give(aegis_where site, handle h) {
    if (is_number((word)h.at) || is_standard_stream(h.at)) return h.at;
    if (!h.segment) __aegis_sealed_stop(site, "a pointer that is no handle leaves sealed code");
    if (!aegis_is_alive(h)) __aegis_sealed_stop(site, "a dangling pointer leaves sealed code");
    if (aegis_offset(h) > h.size || touches_neighbour(h)) __aegis_sealed_stop(site, "an out-of-bounds pointer leaves sealed code");
    return h.at;
}

void (*__aegis_sealed_target(aegis_where site, handle h, const char *signature, int native_allowed))(void) {
    if (!h.segment || aegis_offset(h) != 0) __aegis_sealed_fault(site, AEGIS_FAULT_CALL);
    if (h.segment == &unknown && !native_allowed) __aegis_sealed_stop(site, "call of native code that the policy does not allow");
    if (h.segment == &unknown) return NULL;
    if (kind_of(h.key) != AEGIS_CODE) __aegis_sealed_fault(site, AEGIS_FAULT_CALL);
    if (h.segment->signature != signature && strcmp(h.segment->signature, signature) != 0)
        __aegis_sealed_fault(site, AEGIS_FAULT_SIGNATURE);
    return h.segment->entry;
}
