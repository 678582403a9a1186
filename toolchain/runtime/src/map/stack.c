#include "stack.h"

#include <sys/auxv.h>
#include <sys/resource.h>

#include "../base/system.h"
#include "answers.h"

#pragma weak pthread_key_create
#pragma weak pthread_key_delete
#pragma weak pthread_setspecific

enum {
    MAIN_ENTRIES = 1 << 17,
    THREAD_ENTRIES = 1 << 15,
    MAX_THREADS = 4096,
    STOCKED_LISTS = 64,
    STOCKED_ENTRIES = 1 << 12
};

/* Every frame is at or above this list's top, so a thread's first one takes the slow path. */
static struct entry no_entry;
static struct stack unstarted = {.top = &no_entry, .limit = &no_entry, .bottom = &no_entry, .finger = &no_entry, .row = MAX_THREADS};
static struct stack finished = {.top = &no_entry, .limit = &no_entry, .bottom = &no_entry, .finger = &no_entry, .row = MAX_THREADS};
THREAD_LOCAL struct stack *__aegis_stack = &unstarted;

/* Lists are reused but never unmapped, because other threads read them. high is 0 in a free row. */
static struct {
    word high;
    struct stack *stack;
} threads[MAX_THREADS];
static unsigned list_count; /* the most threads that have had a list at once */
uint16_t __aegis_stack_hints[8191];
aegis_bounds __aegis_first_stack;

bool __aegis_has_started;
static word first_thread; /* 0 if another has loaded this image */
static char *stock;
static unsigned taken_from_stock;

static pthread_key_t exit_key;
static bool has_exit_key;

#define EACH_LOCAL(local, entry) for (const aegis_local *local = (entry)->what; local && local->size | local->text; local++)

struct frame_shadow __aegis_frame_shadows[512];

/* A stack may lie in an object that has entries of its own. */
word __aegis_unshade_outer_object(const struct entry *entry) {
    if ((word)entry->what & 1) clear_shadow(SHADOW, (aegis_bounds){entry->frame + 1, entry->size});
    else EACH_LOCAL(local, entry) clear_shadow(SHADOW, (aegis_bounds){entry->frame + local->offset, local->size});
    return entry->frame + 1;
}

word __aegis_spare_frame_landings(const struct entry *entry, word end) {
    spare_landings(SHADOW, entry->frame + (end > SHADED_AT_ONCE ? end - SHADED_AT_ONCE : 0), entry->frame + end);
    return entry->frame + 1;
}

/* It takes in the local at an offset, and as many of its neighbours as fit. */
static void make_frame_shadow(const struct entry *entry, word offset) {
    struct frame_shadow *row = frame_shadow_for(entry->what);
    word end = 0;
    EACH_LOCAL(local, entry)
        if (local->offset >= offset && local->offset + local->size - offset < SHADED_AT_ONCE) end = granule_from(local->offset + local->size);
    if (!end || (entry->frame | offset) % GRANULE || !SWAP(row->end, 0, end)) return;
    row->entries[0] = row->entries[1] = 0;
    EACH_LOCAL(local, entry) {
        bool fits = local->offset % GRANULE == 0 && local->size < SHADED_AT_ONCE && local->offset + local->size <= end && end - local->offset <= SHADED_AT_ONCE;
        if (fits) count_down((uint8_t *)row->entries + (SHADED_AT_ONCE - (end - local->offset)) / GRANULE, local->size);
    }
    PUBLISH(row->list, entry->what);
}

bool __aegis_note_shaded_local(aegis_bounds bounds) {
    struct entry *entry = __aegis_entry_with(bounds, false);
    if (!entry && !(entry = __aegis_entry_with(bounds, true))) return false;
    if ((word)entry->what & 1) return true;
    STORE(entry->size, ANY_SHADED);
    if (!LOAD(frame_shadow_for(entry->what)->end)) make_frame_shadow(entry, bounds.base - entry->frame);
    return true;
}

static void unshade(const struct entry *entry) {
    if (!entry->size || !LOAD(SHADOW->active)) return;
    if ((word)entry->what & 1) unshade_large(SHADOW, entry->frame + 1, entry->size);
    else EACH_LOCAL(local, entry) unshade_large(SHADOW, entry->frame + local->offset, local->size);
}

void __aegis_drop_entries(struct stack *stack, word below) {
    struct entry *top = stack->top;
    for (; top->frame < below; top--) unshade(top);
    STORE(stack->top, top);
}

static void finish_thread(void *row) {
    struct stack *stack = __aegis_stack;
    __aegis_stack = &finished;
    __aegis_drop_entries(stack, stack->bottom->frame);
    for (unsigned i = 0; i < COUNT(stack->stale); i++) stack->stale[i].what = NULL;
    PUBLISH(*(word *)row, 0);
}

/* The kernel keeps other mappings out of the way of the first stack as far as its limit, or else by 128 MB. */
void __aegis_start_stacks(void) {
    has_exit_key = pthread_key_create && !pthread_key_create(&exit_key, finish_thread);
    struct rlimit limit;
    word size = getrlimit(RLIMIT_STACK, &limit) ? USUAL_STACK : limit.rlim_cur < LARGEST_STACK ? (word)limit.rlim_cur : LARGEST_STACK;
    /* The arguments count toward the limit. */
    word high = getauxval(AT_RANDOM), top = getauxval(AT_EXECFN);
    __aegis_first_stack = between((top - high < size ? top : high) - size, high);
    word self = (word)pthread_self(); /* binds it now */
    if (reaches(__aegis_first_stack, STACK_POINTER)) first_thread = self;
    __aegis_has_started = true;
}

void __aegis_stop_stacks(void) {
    if (has_exit_key) pthread_key_delete(exit_key);
    has_exit_key = false;
    struct stack *stack = __aegis_stack;
    if (stack->top != stack->bottom || stack->bottom == &no_entry || LOAD(stock)) return;
    /* This may be exit, not dlclose, and then other threads still read the list. */
    for (unsigned row = 0; row < list_count; row++)
        if (threads[row].stack != stack && LOAD(threads[row].high)) return;
    for (unsigned row = 0; row < list_count; row++)
        if (threads[row].stack == stack) PUBLISH(threads[row].stack, NULL);
    __aegis_stack = &finished;
    SYSTEM(munmap, stack, (word)(stack->limit + 1) - (word)stack);
}

static word size_of_list(word entries) { return sizeof(struct stack) + entries * sizeof(struct entry); }

void __aegis_stock_stacks(void) {
    __aegis_mark_stack();
    if (!LOAD(stock)) PUBLISH(stock, map_table(STOCKED_LISTS * size_of_list(STOCKED_ENTRIES)));
}

static struct stack *new_stack(word entries) {
    unsigned turn = ACQUIRE(stock) && LOAD(taken_from_stock) < STOCKED_LISTS ? __atomic_fetch_add(&taken_from_stock, 1, __ATOMIC_RELAXED) : STOCKED_LISTS;
    if (turn < STOCKED_LISTS) entries = STOCKED_ENTRIES;
    struct stack *stack = turn < STOCKED_LISTS ? (void *)(stock + turn * size_of_list(entries)) : map_table(size_of_list(entries));
    if (!stack) return NULL;
    stack->top = stack->finger = stack->bottom = (struct entry *)(stack + 1);
    stack->limit = stack->bottom + entries - 1;
    return stack;
}

/* The kernel's random bytes lie above the first stack, and a thread's descriptor above its own. */
static struct stack *start_thread(void) {
    bool first = first_thread ? (word)pthread_self() == first_thread : reaches(__aegis_first_stack, STACK_POINTER);
    word high = first ? getauxval(AT_RANDOM) : (word)pthread_self();
    unsigned row = 0;
    __aegis_stack = &finished;
    while (row < MAX_THREADS && (LOAD(threads[row].high) || !SWAP(threads[row].high, 0, high))) row++;
    if (row == MAX_THREADS) return &finished;
    struct stack *stack = threads[row].stack ? threads[row].stack : new_stack(first ? MAIN_ENTRIES : THREAD_ENTRIES);
    if (!stack) {
        PUBLISH(threads[row].high, 0);
        return &finished;
    }
    stack->bottom->frame = stack->floor = high;
    stack->row = row;
    PUBLISH(threads[row].stack, stack);
    for (unsigned count; (count = LOAD(list_count)) <= row;) SWAP(list_count, count, row + 1);
    if (has_exit_key) pthread_setspecific(exit_key, &threads[row].high);
    return __aegis_stack = stack;
}

/* Whether a thread that is still running has put its row in the hint for an address. */
static bool has_hinted(unsigned row, word address) {
    const struct stack *stack = ACQUIRE(threads[row].stack);
    word high = LOAD(threads[row].high) >> HINT_SHIFT, low = stack ? LOAD(stack->floor) >> HINT_SHIFT : 0;
    word count = COUNT(__aegis_stack_hints);
    return stack && high && ((uint32_t)(address >> HINT_SHIFT) % count + count - (uint32_t)low % count) % count <= high - low;
}

/* A frame that is further down than any stack reaches is on some other stack. Either stack may lie in an object whose bounds were kept. */
static void lower_floor(struct stack *stack, word frame) {
    word from = stack->floor - 1, floor = frame >> HINT_SHIFT << HINT_SHIFT;
    if (stack->bottom->frame - frame > LARGEST_STACK) {
        if (!LOAD(*hint_for(frame)) && SWAP(*hint_for(frame), 0, (uint16_t)(stack->row + 1))) __aegis_forget_answers(false);
        return;
    }
    STORE(stack->floor, floor);
    bool is_new = false;
    for (word at = floor; at >= floor && at <= from; at += (word)1 << HINT_SHIFT) {
        uint16_t old, hint;
        do {
            old = LOAD(*hint_for(at));
            bool shared = old == SEVERAL_LISTS || (old && old != stack->row + 1 && has_hinted(old - 1u, at));
            hint = shared ? SEVERAL_LISTS : (uint16_t)(stack->row + 1);
        } while (!SWAP(*hint_for(at), old, hint));
        is_new |= !old;
    }
    if (is_new) __aegis_forget_answers(false);
}

/* One stack may lie in a local of another, so the list that ends nearest comes first. */
struct entry *__aegis_find_on_other_stack(word address, aegis_bounds *found, bool even_disproved) {
    unsigned hint = LOAD(*hint_for(address)), row = hint == SEVERAL_LISTS ? 0 : hint - 1;
    struct entry *nearest = NULL;
    word least = LARGEST_STACK;
    for (unsigned end = hint == SEVERAL_LISTS ? LOAD(list_count) : hint; row < end; row++) {
        word distance = LOAD(threads[row].high) - address;
        const struct stack *stack = distance < least ? ACQUIRE(threads[row].stack) : NULL;
        aegis_bounds bounds;
        struct entry *entry = stack && stack != __aegis_stack ? find_on_stack(stack, address, &bounds, even_disproved) : NULL;
        if (entry) nearest = entry, least = distance, *found = bounds;
    }
    return nearest;
}

bool __aegis_on_own_stack(word address) {
    word high = __aegis_stack->bottom->frame, here = STACK_POINTER;
    return address - here < USUAL_STACK && (address < high || here >= high);
}

static void keep_stale(const struct entry *entry) {
    struct stack *own = __aegis_stack;
    own->stale[own->oldest_stale++ % COUNT(own->stale)] = *entry;
}

NOINLINE word __aegis_enter(word frame, const void *what, word size, word pc) {
    if (!__aegis_has_started) return 0;
    struct stack *stack = __aegis_stack == &unstarted ? start_thread() : __aegis_stack;
    if (frame >= stack->bottom->frame) return 0;
    if (frame < stack->floor) lower_floor(stack, frame);
    struct entry *top = stack->top, *dropped = NULL;
    while (top->frame <= frame) unshade(dropped = top--);
    if (dropped && dropped->frame != frame) keep_stale(dropped);
    return top == stack->limit ? frame + 1 : push_entry(stack, top + 1, frame, what, size, pc);
}

void __aegis_release_stack(word mark) { release_stack(mark); }

word __aegis_mark_stack(void) {
    if (!__aegis_has_started) return 0;
    const struct stack *stack = __aegis_stack == &unstarted ? start_thread() : __aegis_stack;
    word here = STACK_POINTER;
    if (here >= stack->bottom->frame) return 0;
    const struct entry *top = stack->top;
    while (top->frame < here) top--;
    return top->frame;
}

struct entry *__aegis_entry_with(aegis_bounds bounds, bool in_others) {
    aegis_bounds found;
    for (int even_disproved = 0; even_disproved < 2; even_disproved++) {
        struct entry *entry = in_others ? find_on_other_stack(bounds.base, &found, even_disproved)
                                        : find_on_stack(__aegis_stack, bounds.base, &found, even_disproved);
        if (entry && same_bounds(found, bounds)) return entry;
    }
    return NULL;
}

const void *__aegis_stack_origin(aegis_bounds bounds) {
    const struct entry *entry = __aegis_entry_with(bounds, false);
    if (!entry) entry = __aegis_entry_with(bounds, true);
    return entry && entry->pc ? find_in_entry(entry, bounds.base, &bounds) : NULL;
}

static void forget_between(struct entry *entry, const struct entry *last, aegis_bounds mapped) {
    for (; entry <= last; entry++)
        if (reaches(mapped, (word)entry->what)) entry->what = NULL;
}

void __aegis_forget_image(aegis_bounds mapped) {
    for (struct frame_shadow *row = __aegis_frame_shadows; row < __aegis_frame_shadows + COUNT(__aegis_frame_shadows); row++)
        if (reaches(mapped, (word)LOAD(row->list))) STORE(row->list, NULL), PUBLISH(row->end, 0);
    for (unsigned row = 0; row < LOAD(list_count); row++) {
        struct stack *stack = ACQUIRE(threads[row].stack);
        if (!stack) continue;
        forget_between(stack->bottom, LOAD(stack->top), mapped);
        forget_between(stack->stale, stack->stale + COUNT(stack->stale) - 1, mapped);
    }
}
