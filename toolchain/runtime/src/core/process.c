/* One process has one state, however many images hold a copy of the core. The program owns it if
 * it was linked with the runtime, and otherwise the first protected library does. Images find each
 * other through an ELF note, which no version script can hide and which adds no exported symbol. */
#include <dlfcn.h>
#include <link.h>

#include "pages.h"
#include "stack.h"

#pragma weak dlopen

struct image __aegis_images[MAX_IMAGES];
unsigned __aegis_image_count;
int __aegis_slot_strays;

void __aegis_set_slot_strays(int any) {
    STORE(__aegis_slot_strays, any);
    for (unsigned i = 0; i < LOAD(__aegis_image_count); i++) {
        int *flag = ACQUIRE(__aegis_images[i].slot_strays);
        if (flag) STORE(*flag, any);
    }
}

/* Constructors and destructors call these, so the loader's lock is held. */
static void attach(const struct image *image) {
    unsigned i = 0;
    while (i < __aegis_image_count && __aegis_images[i].table) i++;
    if (i == MAX_IMAGES) {
        *image->slot_strays = 1;
        return;
    }
    __aegis_images[i].low = image->low;
    __aegis_images[i].table = image->table;
    PUBLISH(__aegis_images[i].extent, image->extent);
    PUBLISH(__aegis_images[i].slot_strays, image->slot_strays);
    if (i == __aegis_image_count) PUBLISH(__aegis_image_count, i + 1);
    *image->slot_strays = LOAD(__aegis_slot_strays);
}

static void detach(const struct global_table *table, aegis_bounds mapped) {
    __aegis_forget_image(mapped);
    for (unsigned i = 0; i < __aegis_image_count; i++) {
        if (__aegis_images[i].table != table) continue;
        PUBLISH(__aegis_images[i].extent, 0);
        PUBLISH(__aegis_images[i].slot_strays, NULL);
        __aegis_images[i].table = NULL;
    }
}

#ifdef AEGIS_LIBRARY
const struct entries *__aegis_owner;
static bool is_owner;
static bool owns_state(void) { return is_owner; }
#else
static bool owns_state(void) { return true; }
#endif

__attribute__((used)) const struct entries __aegis_entries = {
    .heap = &__aegis_heap,
    .owns_state = owns_state,
    .attach = attach,
    .detach = detach,
    .recover = __aegis_recover,
    .symbol_bounds = __aegis_symbol_bounds,
    .second_look = __aegis_second_look,
    .report = __aegis_report,
    .already_logged = __aegis_already_logged,
    .set_handler = aegis_set_handler,
    .freeing = __aegis_freeing,
    .stray = __aegis_stray,
    .stored = __aegis_stored,
    .enter = __aegis_enter,
    .mark = __aegis_mark,
    .release = __aegis_release,
    .heap_object = __aegis_heap_object,
#ifndef AEGIS_LIBRARY
    .start_quarantine = __aegis_start_quarantine,
    .move_local = __aegis_new_local,
    .end_local = __aegis_free_local,
#endif
};

/* See aegis_link.h. */
AEGIS_HIDDEN __attribute__((used, retain))
const char __aegis_link_with_aegis_cc_or_add_the_library_from_aegis_ld_print_runtime = 0;

/* A note's type is a version of the state that the image can serve, and it holds the distance to the image's entries. */
struct note {
    uint32_t name_size, size, type;
    char name[8];
    int32_t distance;
};
_Static_assert(STATE_VERSION == 2, "the notes below spell the versions out");
__asm__(".pushsection .note.aegis, \"aR\", %note\n"
        ".balign 4\n"
        ".irp version, 1, 2\n"
        ".long 6, 4, \\version\n"
        ".ascii \"Aegis\\0\\0\\0\"\n"
        ".long __aegis_entries - .\n"
        ".endr\n"
        ".popsection");

#ifdef AEGIS_LIBRARY

static const struct entries *entries_in(word notes, word size) {
    for (word end = notes + size; notes + sizeof(struct note) <= end;) {
        const struct note *note = (const struct note *)notes;
        if (note->name_size == 6 && note->type == STATE_VERSION && __builtin_memcmp(note->name, "Aegis", 6) == 0)
            return (const struct entries *)((word)&note->distance + (word)(intptr_t)note->distance);
        notes += 12 + ((note->name_size + 3) & ~3u) + ((note->size + 3) & ~3u);
    }
    return NULL;
}

struct survey {
    const struct entries *owner;
    const char *owner_name;
    aegis_bounds self;
};

static int survey_image(struct dl_phdr_info *image, size_t size, void *context) {
    struct survey *survey = context;
    const struct entries *entries = NULL;
    word low = ~(word)0, high = 0;
    (void)size;
    for (const ElfW(Phdr) *part = image->dlpi_phdr; part < image->dlpi_phdr + image->dlpi_phnum; part++) {
        word start = image->dlpi_addr + part->p_vaddr;
        if (part->p_type == PT_NOTE && part->p_align <= 4 && !entries) entries = entries_in(start, part->p_memsz);
        if (part->p_type == PT_LOAD && start < low) low = start;
        if (part->p_type == PT_LOAD && start + part->p_memsz > high) high = start + part->p_memsz;
    }
    if (entries == &__aegis_entries) survey->self = (aegis_bounds){low, high - low};
    /* An image that is not relocated yet has no usable entries. */
    else if (entries && !survey->owner && (word)entries->owns_state - low < high - low && entries->owns_state()) {
        survey->owner = entries;
        survey->owner_name = image->dlpi_name;
    }
    return 0;
}

static aegis_bounds own_mapping;

static void start(void) {
    struct survey survey = {0};
    dl_iterate_phdr(survey_image, &survey);
    own_mapping = survey.self;
    if (!survey.owner) {
        is_owner = true;
        __aegis_start_stacks();
        return;
    }
    /* A library that others depend on for their state must stay loaded. */
    if (survey.owner_name[0] && dlopen) dlopen(survey.owner_name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
    word low = (word)&__aegis_globals + (word)(intptr_t)__aegis_globals.origin;
    survey.owner->attach(&(struct image){low, __aegis_globals.extent, &__aegis_globals, &__aegis_slot_strays});
    __aegis_heap = *survey.owner->heap;
    __aegis_owner = survey.owner;
}

static void stop(void) {
    if (__aegis_owner) __aegis_owner->detach(&__aegis_globals, own_mapping);
    else __aegis_stop_stacks();
}

__attribute__((used, section(".fini_array.00000"))) static void (*const stopper)(void) = stop;

#else
static void start(void) { __aegis_start_stacks(); }
#endif

/* Before any constructor of the user's, whose priorities begin at 101. */
__attribute__((used, section(".init_array.00000"))) static void (*const starter)(void) = start;
