/* Finds the owner of the state, or becomes it. The program owns it if it was linked with the runtime, and otherwise
 * the first protected library does. Images find each other through an ELF note, which no version script can hide and
 * which adds no exported symbol. */
#include <dlfcn.h>
#include <errno.h>

#include "../base/sites.h"
#include "../base/system.h"
#include "../check/check.h"
#include "../check/inner.h"
#include "../heap/allocator.h"
#include "../map/answers.h"
#include "../map/arguments.h"
#include "../map/stack.h"
#include "../map/strays.h"
#include "../observe/observer.h"
#include "../report/allocations.h"
#include "../report/sink.h"
#include "../report/tally.h"
#include "entries.h"

#pragma weak dlopen

/* A link that has wrapped something defines it again. */
__attribute__((weak)) const struct wrapped __aegis_wrapped;

static bool is_owner;

/* A preloaded allocator gets its blocks back through its shims. */
static void pass_on_foreign_blocks(void) {
    if (!__aegis_observer->allocator || LOAD(__aegis_observer->paused)) return;
    struct other_allocator other = {(void (*)(void *))__aegis_definition("free", true).address,
                                    (void *(*)(void *, size_t))__aegis_definition("realloc", true).address,
                                    (size_t(*)(void *))__aegis_definition("malloc_usable_size", true).address};
    __aegis_allocator.pass_foreign_blocks_to(other);
}

/* The link writes the table last, and may have been killed before that. */
static void require_table(void) {
    static const char message[] = "aegis: the link of this program or library was cut short; link it again\n";
    if (__aegis_globals.version) return;
    SYSTEM(write, STDERR_FILENO, message, sizeof message - 1);
    __builtin_trap();
}

static void before_sandbox(void) {
    __aegis_stock_stacks();
    __aegis_reserve_shadow();
}

/* Returns whether the image must stay loaded. */
static bool trace_allocations(void) {
    if (!__aegis_start_allocations()) return false;
    if (__aegis_observer->has_own_malloc) __aegis_allocator.call_on_allocation(__aegis_note_allocation);
    __aegis_tell_of_observed_blocks(__aegis_note_allocation);
    return true;
}

/* The same. */
static bool take_ownership(char **argv) {
    if (is_owner) return false;
    int saved = errno;
    is_owner = true;
    bool has_own_malloc = __aegis_allocator.start && __aegis_allocator.start();
    __aegis_start_stacks();
    __aegis_start_strays();
    __aegis_start_arguments(argv);
    __aegis_start_reports(argv);
    bool must_stay = __aegis_start_observing(has_own_malloc, &__aegis_wrapped);
    if (has_own_malloc) pass_on_foreign_blocks();
    if (__aegis_wrapped.count) must_stay |= __aegis_watch_wrapped(&__aegis_wrapped);
    __aegis_records->before_sandbox = before_sandbox, __aegis_records->hear = __aegis_hear;
    if (__aegis_records->late) __aegis_doubt_stderr();
    must_stay |= trace_allocations();
    /* Without the shims, a limit on memory could be set unseen. */
    if (!(__aegis_observer->unseen[MAPPED] & UNSEEN_FREES)) __aegis_allow_shadow();
    errno = saved;
    return must_stay;
}

#ifdef AEGIS_LIBRARY
const struct entries *__aegis_owner;
unsigned __aegis_owner_version = STATE_VERSION;
static const char *own_name;

static bool owns_state(void) { return is_owner; }

static void keep_loaded(const char *name) {
    if (name && name[0] && dlopen) dlopen(name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}
#else
/* musl runs the libraries' constructors before anything of the program's. */
static bool owns_state(void) { return take_ownership(NULL), true; }
#define keep_loaded(name) (void)0
#endif

static void detach(const struct global_table *table, aegis_bounds mapped) {
    __aegis_forget_image(mapped);
    __aegis_remove_library(table);
    __aegis_share_view(table, NULL);
    clear_shadow(SHADOW, (aegis_bounds){origin_of(table), table->extent});
}

static aegis_bounds second_look(const aegis_site *site, word address, word length, aegis_bounds bounds) {
    return __aegis_look_again(site, address, length, bounds, __aegis_access(site).flags & AEGIS_SITE_WRITE ? USE_WRITE : USE_SCAN);
}

static void freeing(const aegis_site *site, word address) { __aegis_pending_free = (struct freeing){site, address}; }

static void start_quarantine(void) {
    if (__aegis_allocator.start_quarantine) __aegis_allocator.start_quarantine();
    __aegis_start_detention();
    keep_loaded(own_name);
}

static word move_local(aegis_cell *cell, word size, word alignment) {
    return __aegis_allocator.new_local && __aegis_has_started ? __aegis_allocator.new_local(cell, size, alignment) : 0;
}

static void end_local(aegis_cell *cell) { __aegis_allocator.free_local(cell); }

static void take_defaults(const char *options) {
    __aegis_offer_defaults(options);
    if (trace_allocations()) keep_loaded(own_name);
}

__attribute__((used)) const struct entries __aegis_entries = {
    .heap = &__aegis_heap,
    .owns_state = owns_state,
    .attach = __aegis_add_library,
    .detach = detach,
    .recover = __aegis_look_up,
    .symbol_bounds = __aegis_look_up_symbol,
    .second_look = second_look,
    .report = __aegis_report,
    .already_logged = __aegis_already_logged,
    .set_handler = __aegis_swap_handler,
    .freeing = freeing,
    .stray = __aegis_record_stray,
    .stored = __aegis_record_store,
    .enter = __aegis_enter,
    .mark = __aegis_mark_stack,
    .release = __aegis_release_stack,
    .start_quarantine = start_quarantine,
    .move_local = move_local,
    .end_local = end_local,
    .heap_object = __aegis_any_heap_object,
    .second_look_at = __aegis_look_again,
    .object_at = __aegis_object_at,
    .coverage = __aegis_own_coverage,
    .watch = __aegis_watch_wrapped,
    .observe_malloc = __aegis_malloc_for_wrapper,
    .observe_free = __aegis_free_for_wrapper,
    .observe_call = __aegis_call_for_wrapper,
    .share_view = __aegis_share_view,
    .extent = __aegis_look_up_extent,
    .kept_answers = &__aegis_kept_answers,
    .records = &__aegis_owners_records,
    .inner = &__aegis_inner_entries,
    .take_defaults = take_defaults,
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
_Static_assert(STATE_VERSION == 4, "the notes below spell the versions out");
__asm__(".pushsection .note.aegis, \"aR\", %note\n"
        ".balign 4\n"
        ".irp version, 1, 2, 3, 4\n"
        ".long 6, 4, \\version\n"
        ".ascii \"Aegis\\0\\0\\0\"\n"
        ".long __aegis_entries - .\n"
        ".endr\n"
        ".popsection");

#ifdef AEGIS_LIBRARY

static const struct entries *entries_in(const struct loaded *image, unsigned version) {
    EACH_SEGMENT(segment, image) {
        aegis_bounds notes = place_of_segment(image, segment);
        for (word at = notes.base; segment->p_type == PT_NOTE && segment->p_align <= 4 && at + sizeof(struct note) <= end_of(notes);) {
            const struct note *note = (const struct note *)at;
            if (note->name_size == 6 && note->type == version && same_text(note->name, "Aegis"))
                return (const struct entries *)((word)&note->distance + (word)(intptr_t)note->distance);
            at += 12 + ((note->name_size + 3) & ~3u) + ((note->size + 3) & ~3u);
        }
    }
    return NULL;
}

struct survey {
    const struct entries *owner;
    const char *owner_name;
    bool past_program;
};

static aegis_bounds own_mapping;

/* A library from before version 3 knows no heap, so its state is of no use here. A program's is. */
static int survey_image(struct dl_phdr_info *info, size_t size, void *context) {
    struct survey *survey = context;
    struct loaded image = loaded_from(info);
    aegis_bounds extent = __aegis_extent(&image);
    const struct entries *entries;
    unsigned version = STATE_VERSION;
    while (!(entries = entries_in(&image, version)) && version > (survey->past_program ? 3 : 2)) version--;
    survey->past_program = true;
    if (entries == &__aegis_entries) own_mapping = extent, own_name = info->dlpi_name;
    /* An image that is not relocated yet has no usable entries. */
    else if (entries && !survey->owner && aegis_within((word)entries->owns_state, 1, extent) && entries->owns_state())
        survey->owner = entries, survey->owner_name = info->dlpi_name, __aegis_owner_version = version;
    return (void)size, 0;
}

static void start(int argc, char **argv) {
    struct survey survey = {0};
    require_table();
    dl_iterate_phdr(survey_image, &survey);
    if (!survey.owner) {
        if (take_ownership(argv)) keep_loaded(own_name);
        return (void)argc;
    }
    /* A library that others depend on for their state must stay loaded. */
    keep_loaded(survey.owner_name);
    survey.owner->attach(&(struct library){origin_of(&__aegis_globals), __aegis_globals.extent, &__aegis_globals, &__aegis_slot_strays});
    __aegis_heap = *survey.owner->heap;
    __aegis_shadow.slot_bits = __aegis_shadow.value_bits = 0;
    if (__aegis_owner_has_shadow) {
        survey.owner->share_view(&__aegis_globals, &__aegis_shadow);
        __aegis_kept_answers = *survey.owner->kept_answers, __aegis_owners_records = *survey.owner->records;
        survey.owner->take_defaults(__aegis_default_options);
    }
    __aegis_owner = survey.owner;
    if (__aegis_wrapped.count && !__aegis_owner_is_older && survey.owner->watch(&__aegis_wrapped)) keep_loaded(own_name);
}

static void stop(void) {
    if (__aegis_owner) return __aegis_owner->detach(&__aegis_globals, own_mapping);
    STORE(__aegis_records->before_sandbox, NULL), STORE(__aegis_records->hear, NULL);
    __aegis_stop_reports();
    __aegis_stop_shadow();
    __aegis_stop_observing();
    __aegis_stop_stacks();
}

#else
/* The first thread gets its list now, before a sandbox can forbid that. */
static void start(int argc, char **argv) { (void)argc, require_table(), take_ownership(argv), __aegis_mark_stack(); }

static void stop(void) { __aegis_write_counts(); }

/* Before any library's constructor. musl ignores this. */
__attribute__((used, section(".preinit_array"))) static void (*const early_starter)(int, char **) = start;
#endif

/* Before any constructor of the user's, whose priorities begin at 101. */
__attribute__((used, section(".init_array.00000"))) static void (*const starter)(int, char **) = start;
/* After every destructor of the user's. */
__attribute__((used, section(".fini_array.00000"))) static void (*const stopper)(void) = stop;
