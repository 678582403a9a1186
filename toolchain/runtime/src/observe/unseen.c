/* Finds out whether calls may bypass the shims: through a pointer that was saved before they were in place, or through
 * a function of the allocator's that has none. A record can be stale only then, so otherwise it is believed to the byte. */
#include "../base/reader.h"
#include "../map/frames.h"
#include "../map/images.h"
#include "../map/stack.h"
#include "observer.h"

static aegis_bounds reals; /* none of the functions lies outside */

static unsigned calls_of(const struct function *function) {
    switch (function->call) {
    case CALL_MALLOC ... CALL_DUPLICATE: case CALL_MAP: case CALL_ATTACH: return UNSEEN_ALLOCATIONS;
    case CALL_PRCTL: case CALL_UNLOAD: return 0;
    case CALL_RESIZE: case CALL_REMAP: case CALL_SYSCALL: return UNSEEN_ALLOCATIONS | UNSEEN_FREES;
    default: return UNSEEN_FREES;
    }
}

static void find_reals(void) {
    word low = ~(word)0, high = 0;
    for (unsigned i = 0; i < FUNCTIONS; i++) {
        word real = __aegis_observer->functions[i].heap == PROCESS_HEAP ? (word)__aegis_observer->functions[i].real : 0;
        if (real && real < low) low = real;
        if (real > high) high = real;
    }
    /* Widened, so that these are not themselves taken for saved pointers. */
    reals = between(low - 1, high + 1);
}

/* An image's pointers to its own functions are its own business. */
static void judge_words(const word *words, word count, word address) {
    for (word i = 0; i < count; i++) {
        for (unsigned row = 0; reaches(reals, words[i]) && row < FUNCTIONS; row++) {
            const struct function *function = &__aegis_observer->functions[row];
            if ((word)function->real != words[i] || function->heap != PROCESS_HEAP) continue;
            const struct image *home = __aegis_image_at(words[i]);
            if (!home || !reaches(home->extent, address + i * sizeof(word)))
                note_unseen(__aegis_observer, function->call < CALL_MAP ? PROCESS_HEAP : MAPPED, calls_of(function));
        }
    }
}

static void judge_range(aegis_bounds range) { judge_words((const word *)range.base, range.size / sizeof(word), range.base); }

/* The loader has just handled the functions' addresses, and its frames have holes. Only the registers that it saved are the callers'. */
static bool judge_frame(word pc, aegis_bounds frame, aegis_bounds saved, void *context) {
    const struct image *image = __aegis_image_at(pc);
    bool *past_loader = context, is_own = image && reaches(image->extent, (word)&reals);
    *past_loader |= !image || !(is_own || __aegis_export(&image->loaded, "_rtld_global") || __aegis_export(&image->loaded, "dlopen"));
    judge_range(*past_loader ? frame : saved);
    return true;
}

NOINLINE void __aegis_search_callers(void) {
    __builtin_unwind_init();
    bool past_loader = false;
    word here = STACK_POINTER, high = end_of_own_stack(here + 1);
    find_reals();
    if (!high) return note_unseen(__aegis_observer, PROCESS_HEAP, UNSEEN_ALLOCATIONS | UNSEEN_FREES);
    word described = __aegis_walk_stack(high, judge_frame, &past_loader);
    struct reader *reader = map_table(sizeof *reader);
    if (!reader) return;
    reader->visit = judge_words, reader->thread = SYSTEM(gettid, 0);
    /* On a coroutine's stack, high is not this stack's end. */
    if (high - described <= USUAL_STACK) __aegis_read_warily(reader, described, high, NULL, 0);
    SYSTEM(munmap, reader, sizeof *reader);
    __aegis_observer->loading_stack = reaches(__aegis_first_stack, here) ? __aegis_first_stack : between(here - (64 << 10), high);
}

static void read_sparing_ours(struct reader *reader, word start, word end) {
    const aegis_bounds ours[] = {{(word)reader, sizeof *reader}, {(word)__aegis_observer, sizeof *__aegis_observer},
                                 __aegis_observer->loading_stack, between(STACK_POINTER - 4096, STACK_POINTER + 4096), shadow_table(SHADOW)};
    __aegis_read_warily(reader, start, end, ours, COUNT(ours));
}

static int search_image(struct dl_phdr_info *info, size_t size, void *reader) {
    struct loaded image = loaded_from(info);
    EACH_SEGMENT(segment, &image) {
        aegis_bounds place = place_of_segment(&image, segment);
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W) read_sparing_ours(reader, place.base, end_of(place));
    }
    return (void)size, 0;
}

/* Before the program has started, only a constructor can have saved a pointer, and that will be in its image's data.
 * Once the shims are in place no new one can be had, so one search is enough. */
static bool search_memory(void) {
    struct reader *reader = LOAD(__aegis_records->sandboxed) ? NULL : map_table(sizeof *reader);
    if (!reader) return false;
    reader->visit = judge_words, reader->thread = SYSTEM(gettid, 0);
    find_reals();
    dl_iterate_phdr(search_image, reader);
    struct mapping mapping;
    bool complete = !__aegis_records->late || __aegis_open_maps(&reader->maps);
    if (complete && __aegis_records->late) {
        while (__aegis_next_mapping(&reader->maps, &mapping))
            if (mapping.private_data) read_sparing_ours(reader, mapping.start, mapping.end);
        __aegis_close_maps(&reader->maps);
    }
    SYSTEM(munmap, reader, sizeof *reader);
    return complete;
}

static bool contains(const char *text, const char *part) {
    for (; *text; text++)
        if (begins_with(text, part)) return true;
    return false;
}

static unsigned calls_named(const char *name) {
    static const struct {
        char part[12];
        unsigned char calls;
    } words[] = {TELLING_WORDS};
    for (unsigned i = 0; i < COUNT(words); i++)
        if (contains(name, words[i].part)) return words[i].calls;
    return UNSEEN_ALLOCATIONS;
}

/* A function with a shim has a symbol that leads out of its image. */
static int search_imports(struct dl_phdr_info *info, size_t size, void *context) {
    const struct image *allocator = context;
    struct loaded image = loaded_from(info);
    struct symbols symbols = __aegis_dynamic_symbols(&image);
    for (const ElfW(Sym) *symbol = symbols.table; symbol < symbols.table + symbols.count; symbol++) {
        const char *name = name_of(&symbols, symbol);
        const ElfW(Sym) *function = symbol->st_shndx == SHN_UNDEF && *name ? __aegis_export(&allocator->loaded, name) : NULL;
        if (function && ELF32_ST_TYPE(function->st_info) == STT_FUNC && reaches(allocator->extent, allocator->loaded.bias + function->st_value))
            note_unseen(__aegis_observer, PROCESS_HEAP, calls_named(name));
    }
    return (void)size, 0;
}

static int count_loads(struct dl_phdr_info *info, size_t size, void *count) { return *(word *)count = (word)info->dlpi_adds, (void)size, 1; }

/* The C library's other functions call malloc as any caller does, and a sanitizer's free nothing. */
static void search_new_imports(void) {
    static word searched_at;
    unsigned allocator = __aegis_observer->allocator;
    if (allocator <= MUSL || allocator == SANITIZER) return;
    word loads = 0;
    dl_iterate_phdr(count_loads, &loads);
    struct image *image = loads != LOAD(searched_at) ? __aegis_image_at(__aegis_observer->allocator_image.base) : NULL;
    if (image) dl_iterate_phdr(search_imports, image);
    STORE(searched_at, loads);
}

unsigned __aegis_unseen(unsigned source) {
    struct observer *observer = __aegis_observer;
    if (source == BUNDLED_HEAP && __aegis_lost_python()) return UNSEEN_ALLOCATIONS | UNSEEN_FREES;
    bool has_shims = source == MAPPED || (source == PROCESS_HEAP && observer->allocator);
    if (!has_shims || LOAD(observer->unseen[source]) == (UNSEEN_ALLOCATIONS | UNSEEN_FREES)) return LOAD(observer->unseen[source]);
    int saved = errno;
    if (!ACQUIRE(observer->searched) && !search_memory() && __aegis_records->late) {
        note_unseen(observer, PROCESS_HEAP, UNSEEN_ALLOCATIONS | UNSEEN_FREES);
        note_unseen(observer, MAPPED, UNSEEN_ALLOCATIONS | UNSEEN_FREES);
    }
    PUBLISH(observer->searched, true);
    if (source == PROCESS_HEAP) search_new_imports();
    errno = saved;
    return LOAD(observer->unseen[source]);
}
