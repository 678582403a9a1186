/* Puts the shims in place when an image that owns the state is loaded. */
#include "../base/system.h"
#include "../map/answers.h"
#include "../map/globals.h"
#include "../map/images.h"
#include "../map/pages.h"
#include "../report/log.h"
#include "rows.h"

/* An allocator is known by a name that only it exports. */
static const struct {
    char mark[32];
    uint8_t allocator;
    bool has_headers;
    bool realloc_calls_free; /* or may, through a slot that leads to the shim */
} allocators[] = {
    {"gnu_get_libc_version", GLIBC, true, false},
    {"__libc_start_main", MUSL, true, true},
    {"__sanitizer_get_allocated_size", SANITIZER, true, true},
    {"mallctl", JEMALLOC, false, false},
    {"tc_malloc", TCMALLOC, false, false},
    {"mi_malloc", MIMALLOC, false, true},
    {"malloc", OTHER_ALLOCATOR, false, true},
};

static unsigned identify(const struct loaded *image) {
    unsigned i = 0;
    while (i + 1 < COUNT(allocators) && !__aegis_export(image, allocators[i].mark)) i++;
    return i;
}

static any_function *exported(const struct loaded *image, const char *name) {
    const ElfW(Sym) *symbol = *name ? __aegis_export(image, name) : NULL;
    return symbol && ELF32_ST_TYPE(symbol->st_info) == STT_FUNC ? (any_function *)(image->bias + symbol->st_value) : NULL;
}

/* Only a known allocator's operators are its own, and the C library's strdup calls malloc as any caller does. */
static bool wants(const struct row *row, unsigned allocator) {
    if (begins_with(name_in(row, NAME), "_Z")) return allocator >= JEMALLOC && allocator <= SANITIZER;
    return row->call != CALL_DUPLICATE || allocator > MUSL;
}

/* Fills in a row, unless the process has no such function. heap is the image that provides malloc, if that is to be observed. */
static bool resolve(const struct row *row, struct function *function, const struct definition *heap, bool past_program) {
    bool of_heap = row->call < CALL_MAP;
    if (of_heap && (!heap->address || !wants(row, __aegis_observer->allocator) || !exported(&heap->image, name_in(row, NAME)))) return false;
    struct definition found = __aegis_definition(name_in(row, NAME), of_heap && past_program);
    if (!found.address || (of_heap && found.image.segments != heap->image.segments)) return false;
    struct function filled = function_from(row, found.address);
    filled.allocate = exported(&found.image, name_in(row, ALLOCATE));
    filled.release = exported(&found.image, name_in(row, RELEASE));
    filled.measure = exported(&found.image, name_in(row, MEASURE));
    if ((*name_in(row, ALLOCATE) && !filled.allocate) || (*name_in(row, RELEASE) && !filled.release) || (!of_heap && *name_in(row, MEASURE) && !filled.measure)) return false;
    *function = filled;
    return true;
}

static void warn(const char *problem) {
    __aegis_warn(problem, "a heap block has bounds only where protected code allocated it and hands it on directly");
}

/* The number of threads is the 18th field after the command's name, which is in brackets and may hold anything. */
static bool is_single_threaded(void) {
    char text[512];
    long file = open_file("/proc/self/stat"), length = failed(file) ? 0 : SYSTEM(read, file, text, sizeof text - 2), at = length;
    if (!failed(file)) SYSTEM(close, file);
    while (at > 0 && text[at - 1] != ')') at--;
    for (int spaces = 0; at > 0 && at < length && spaces < 18; at++) spaces += text[at] == ' ';
    return at > 0 && at + 1 < length && text[at] == '1' && text[at + 1] == ' ';
}

static void doubt_everything(void) {
    note_unseen(__aegis_observer, PROCESS_HEAP, UNSEEN_ALLOCATIONS | UNSEEN_FREES);
    note_unseen(__aegis_observer, MAPPED, UNSEEN_ALLOCATIONS | UNSEEN_FREES);
}

/* Returns the allocator's row. */
static unsigned choose_heap(struct definition *heap, bool has_own_malloc) {
    struct observer *observer = __aegis_observer;
    unsigned row = heap->address ? identify(&heap->image) : 0;
    /* Beside Aegis's own malloc, only a preloaded allocator hands out blocks, through its other functions. */
    if (has_own_malloc && allocators[row].allocator <= MUSL) heap->address = 0;
    if (!heap->address) return row;
    observer->allocator = allocators[row].allocator;
    observer->has_headers = allocators[row].has_headers;
    /* The C library's own calls of mmap are not on record. */
    if (observer->allocator > MUSL) __aegis_records->carved |= observer->allocator == OTHER_ALLOCATOR ? CARVES_ANYTHING : CARVES_MAPPINGS;
    observer->allocator_image = __aegis_extent(&heap->image);
    /* A program calls its own functions directly, and a function outside its image is somebody else's shim. */
    if (observer->allocator == SANITIZER) note_unseen(observer, PROCESS_HEAP, UNSEEN_ALLOCATIONS);
    else if (heap->in_program || !reaches(observer->allocator_image, heap->address)) note_unseen(observer, PROCESS_HEAP, UNSEEN_ALLOCATIONS | UNSEEN_FREES);
    return row;
}

/* Until every slot leads to a shim, the shims change nothing. Returns what could not be redirected. */
static NOINLINE unsigned install(word shift, bool has_own_malloc, bool wraps_malloc) {
    struct observer *observer = __aegis_observer;
    struct definition heap = wraps_malloc ? (struct definition){0} : __aegis_definition("malloc", has_own_malloc);
    unsigned kind = choose_heap(&heap, has_own_malloc), count = 0;
    struct hook hooks[FUNCTIONS];
    for (unsigned i = 0; i < FUNCTIONS; i++) {
        struct function *function = &observer->functions[i];
        if (!resolve(&__aegis_rows[i], function, &heap, has_own_malloc)) continue;
        if (function->call == CALL_RESIZE && allocators[kind].realloc_calls_free) function->signature = 0;
        hooks[count++] = (struct hook){name_in(&__aegis_rows[i], NAME), (word)function->real, (word)__aegis_shims[i] + shift};
    }
    if (!wraps_malloc) STORE(observer->paused, true);
    unsigned missed = __aegis_redirect(hooks, count, (aegis_bounds){0, 0});
    if (missed) doubt_everything();
    /* A block with a spare byte must not reach a sized free that has no shim. */
    if (missed & MISSED_SLOTS || (missed && heap.address && !observer->has_headers)) {
        if (!has_own_malloc && !wraps_malloc) warn("this process does not let its calls of malloc be observed");
        return missed;
    }
    for (unsigned i = 0; i < FUNCTIONS; i++) STORE(observer->functions[i].padded, !observer->has_headers);
    PUBLISH(observer->paused, false);
    observer->sees_malloc = heap.address, observer->sees_mmap = true;
    if (has_own_malloc || wraps_malloc) return missed;
    if (!heap.address) warn("no malloc that can be observed was found");
    else if (observer->unseen[PROCESS_HEAP] & UNSEEN_FREES && !can_be_asked(observer->allocator)) warn("the program calls its own malloc directly");
    return missed;
}

/* The functions' addresses must not linger where a search would take them for saved pointers. */
static NOINLINE void wipe_stack(void) {
    volatile word dead[(8 << 10) / sizeof(word)];
    for (word i = 0; i < COUNT(dead); i++) dead[i] = 0;
}

/* The copy that a library which has since been unloaded left behind. */
static struct observer *find_copy(void) {
    struct definition found = __aegis_definition("syscall", false);
    if (!found.address || reaches(__aegis_extent(&found.image), found.address)) return NULL;
    int saved = errno;
    long answer = ((long (*)(long, ...))found.address)((long)FIND_OBSERVER);
    errno = saved;
    return answer == -1 ? NULL : (struct observer *)answer;
}

static void use(struct observer *observer) {
#ifdef AEGIS_LIBRARY
    __aegis_observer = observer;
    __aegis_owners_records = __aegis_records = observer->records;
#endif
    PUBLISH(observer->vet_free, __aegis_vet_free);
}

static void nest(aegis_bounds block) {
    struct object outer = __aegis_heap_object(block.base);
    if (outer.storage != HEAP) return;
    unshade_outer(SHADOW, block);
    __aegis_nest_in(outer.bounds.base, block);
}

static bool wraps_process_heap(const struct wrapped *wrapped) {
    for (unsigned i = 0; i < wrapped->count; i++)
        if (wrapped->wrappers[i].function.heap == PROCESS_HEAP && wrapped->wrappers[i].function.call < CALL_MAP) return true;
    return false;
}

bool __aegis_start_observing(bool has_own_malloc, const struct wrapped *wrapped) {
    struct observer *observer = find_copy();
    if (observer) return use(observer), __aegis_survey_images(), false;
    __aegis_survey_images();
    const struct image *self = __aegis_image_at((word)&allocators);
    bool late = __aegis_records->late = !self || !self->permanent;
    word shift = late ? __aegis_copy_resident() : 0;
    observer = (struct observer *)((word)&__aegis_own_observer + shift);
    observer->records = (struct records *)((word)&__aegis_own_records + shift);
    observer->malloc = (__typeof__(observer->malloc))((word)__aegis_observe_malloc + shift);
    observer->free = (__typeof__(observer->free))((word)__aegis_observe_free + shift);
    observer->call = (__typeof__(observer->call))((word)__aegis_observe_call + shift);
    observer->page_size = (word)getpagesize();
    observer->has_own_malloc = has_own_malloc;
    observer->nest = has_own_malloc ? nest : NULL;
    use(observer);
    bool is_dynamic = __aegis_definition("syscall", false).address, wraps_malloc = wraps_process_heap(wrapped);
    unsigned missed = is_dynamic ? install(shift, has_own_malloc, wraps_malloc) : 0;
    wipe_stack();
    if (late && !observer->paused) {
        __aegis_search_callers();
        __aegis_observe_python(shift);
        /* Another thread may be inside malloc just now. */
        if (!is_single_threaded()) note_unseen(observer, PROCESS_HEAP, UNSEEN_ALLOCATIONS);
        else if (observer->allocator == GLIBC) __aegis_inherit_glibc_blocks();
        wipe_stack();
    }
    return late && (!shift || missed);
}

/* The shims' quick ways are closed: one by a short cut that leads nowhere, and the other by nest. */
void __aegis_tell_of_observed_blocks(void (*listener)(word block)) {
    static uint16_t no_leaf;
    struct block_map *map = &__aegis_records->heaps[PROCESS_HEAP];
    for (unsigned i = 0; i < COUNT(map->first_leaves); i++)
        if (!SWAP(map->first_leaves[i].leaf, NULL, &no_leaf)) STORE(map->first_leaves[i].key, 0);
    STORE(__aegis_observer->made, listener), STORE(__aegis_observer->nest, nest);
}

void __aegis_stop_observing(void) {
    __atomic_store_n(&__aegis_observer->forget_pieces, NULL, __ATOMIC_SEQ_CST);
    __atomic_store_n(&__aegis_observer->vet_free, NULL, __ATOMIC_SEQ_CST);
    /* After fork, the count may include a thread that is gone. */
    for (int tries = 0; __atomic_load_n(&__aegis_observer->vetting, __ATOMIC_SEQ_CST) && tries < 1000; tries++)
        SYSTEM(ppoll, NULL, 0, (&(long[]){0, 1000000}), NULL);
}

/* The link may have given a stub that jumps through one of the slots which are about to change. */
static void rebind(const struct wrapped *wrapped, any_function *stub, any_function *real) {
    for (struct wrapper *wrapper = wrapped->wrappers; wrapper < wrapped->wrappers + wrapped->count; wrapper++) {
        struct function *function = &wrapper->function;
        any_function **uses[] = {&function->real, &function->allocate, &function->release, &function->measure};
        for (unsigned i = 0; i < COUNT(uses); i++)
            if (*uses[i] == stub) *uses[i] = real;
    }
}

bool __aegis_watch_wrapped(const struct wrapped *wrapped) {
    struct observer *observer = __aegis_observer;
    struct hook hooks[wrapped->count + 1];
    unsigned count = 0, heaps = 0;
    for (struct wrapper *wrapper = wrapped->wrappers; wrapper < wrapped->wrappers + wrapped->count; wrapper++) {
        if (wrapper->function.call < CALL_MAP) heaps |= 1u << wrapper->function.heap;
        else observer->sees_mmap = true;
        struct definition found = wrapper->name ? __aegis_definition(wrapper->name, false) : (struct definition){0};
        /* A library's name may be bound in a scope of its own. */
        if (!found.address || (!wrapped->in_program && found.address != (word)wrapper->function.real)) continue;
        rebind(wrapped, wrapper->function.real, (any_function *)found.address);
        /* If the name leads out of its image, another library's wrapper sees the calls already. */
        if (reaches(__aegis_extent(&found.image), found.address)) hooks[count++] = (struct hook){wrapper->name, found.address, (word)wrapper->shim};
        else wrapper->function.signature = 0;
    }
    if (wrapped->is_sanitized && wraps_process_heap(wrapped)) observer->allocator = SANITIZER, observer->has_headers = true;
    observer->sees_malloc |= heaps >> PROCESS_HEAP & 1;
    if (heaps >> PROCESS_HEAP & 1) STORE(__aegis_records->carved, CARVES_ANYTHING);
    if (heaps) __aegis_forget_answers(true);
    if (heaps & ~(1u << PROCESS_HEAP)) STORE(observer->watchful, true);
    bool missed = __aegis_redirect(hooks, count, (aegis_bounds){(word)wrapped->wrappers, wrapped->count * sizeof *wrapped->wrappers});
    for (enum heap heap = 0; heap < HEAPS; heap++)
        if (heaps >> heap & 1) note_unseen(observer, heap, missed ? UNSEEN_ALLOCATIONS | UNSEEN_FREES : wrapped->unseen[heap]);
    return count > 0;
}
