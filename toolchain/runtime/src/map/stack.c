#include "stack.h"

#include <sys/auxv.h>
#include <sys/resource.h>

#include "../base/system.h"

#pragma weak pthread_key_create
#pragma weak pthread_key_delete
#pragma weak pthread_setspecific

enum {
    MAIN_ENTRIES = 1 << 17,
    THREAD_ENTRIES = 1 << 15,
    MAX_THREADS = 4096
};

/* Every frame is at or above this list's top, so a thread's first one takes the slow path. */
static struct entry no_entry;
static struct stack unstarted = {.top = &no_entry, .limit = &no_entry, .bottom = &no_entry, .row = MAX_THREADS};
static struct stack finished = {.top = &no_entry, .limit = &no_entry, .bottom = &no_entry, .row = MAX_THREADS};
THREAD_LOCAL struct stack *__aegis_stack = &unstarted;

/* Lists are reused but never unmapped, because other threads read them. high is 0 in a free row. */
static struct {
    word high;
    struct stack *stack;
} threads[MAX_THREADS];
static unsigned list_count; /* the most threads that have had a list at once */
uint16_t __aegis_stack_hints[8191];
aegis_bounds __aegis_first_stack;

static pthread_key_t exit_key;
static bool has_exit_key;

static void finish_thread(void *row) {
    struct stack *stack = __aegis_stack;
    __aegis_stack = &finished;
    STORE(stack->top, stack->bottom);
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
    (void)end_of_own_stack((word)pthread_self()); /* binds pthread_self now */
}

void __aegis_stop_stacks(void) {
    if (has_exit_key) pthread_key_delete(exit_key);
    has_exit_key = false;
    struct stack *stack = __aegis_stack;
    if (stack->top != stack->bottom || stack->bottom == &no_entry) return;
    /* This may be exit, not dlclose, and then other threads still read the list. */
    for (unsigned row = 0; row < list_count; row++)
        if (threads[row].stack != stack && LOAD(threads[row].high)) return;
    for (unsigned row = 0; row < list_count; row++)
        if (threads[row].stack == stack) PUBLISH(threads[row].stack, NULL);
    __aegis_stack = &finished;
    SYSTEM(munmap, stack, (word)(stack->limit + 1) - (word)stack);
}

static struct stack *new_stack(word entries) {
    struct stack *stack = map_table(sizeof *stack + entries * sizeof(struct entry));
    if (!stack) return NULL;
    stack->top = stack->bottom = (struct entry *)(stack + 1);
    stack->limit = stack->bottom + entries - 1;
    return stack;
}

/* The kernel's random bytes lie above the first stack, and a thread's descriptor above its own. */
static struct stack *start_thread(void) {
    bool first = SYSTEM(gettid, 0) == SYSTEM(getpid, 0);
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

/* A frame that is further down than any stack reaches is on some other stack. */
static void lower_floor(struct stack *stack, word frame) {
    word from = stack->floor - 1, floor = frame >> HINT_SHIFT << HINT_SHIFT;
    if (stack->bottom->frame - frame > LARGEST_STACK) return;
    STORE(stack->floor, floor);
    for (word at = floor; at <= from; at += (word)1 << HINT_SHIFT) {
        uint16_t old, hint;
        do {
            old = LOAD(*hint_for(at));
            bool shared = old == SEVERAL_LISTS || (old && old != stack->row + 1 && has_hinted(old - 1u, at));
            hint = shared ? SEVERAL_LISTS : (uint16_t)(stack->row + 1);
        } while (!SWAP(*hint_for(at), old, hint));
    }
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
    struct stack *stack = __aegis_stack == &unstarted ? start_thread() : __aegis_stack;
    if (frame >= stack->bottom->frame) return 0;
    if (frame < stack->floor) lower_floor(stack, frame);
    struct entry *top = stack->top, *dropped = NULL;
    while (top->frame <= frame) dropped = top--;
    if (dropped && dropped->frame != frame) keep_stale(dropped);
    return top == stack->limit ? frame + 1 : push_entry(stack, top + 1, frame, what, size, pc);
}

void __aegis_release_stack(word mark) { release_stack(mark); }

word __aegis_mark_stack(void) {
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
    for (unsigned row = 0; row < LOAD(list_count); row++) {
        struct stack *stack = ACQUIRE(threads[row].stack);
        if (!stack) continue;
        forget_between(stack->bottom, LOAD(stack->top), mapped);
        forget_between(stack->stale, stack->stale + COUNT(stack->stale) - 1, mapped);
    }
}
