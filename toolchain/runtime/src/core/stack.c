/* Entering and releasing stack objects, and proving entries stale. See stack.h. */
#include "stack.h"

#include <pthread.h>
#include <sys/auxv.h>

#include "system.h"

#pragma weak pthread_key_create
#pragma weak pthread_key_delete
#pragma weak pthread_setspecific

enum {
    MAIN_ENTRIES = 1 << 17,
    THREAD_ENTRIES = 1 << 15,
    MAX_THREADS = 4096,
    COOKIE = 0xa5 /* written to each entry's unused byte */
};

/* Every frame is at or above this list's top, so a thread's first one takes the slow path. */
static struct entry no_entry;
static struct stack unstarted = {.top = &no_entry, .limit = &no_entry, .bottom = &no_entry};
static struct stack finished = {.top = &no_entry, .limit = &no_entry, .bottom = &no_entry};
THREAD_LOCAL struct stack *__aegis_stack = &unstarted;

/* Lists are reused but never unmapped, because other threads read them. high is 0 in a free row. */
static struct {
    word high;
    struct stack *stack;
} threads[MAX_THREADS];
unsigned __aegis_list_count;
uint8_t __aegis_stack_hints[4096];
word __aegis_first_stack;

static pthread_key_t exit_key;
static bool has_exit_key;

static void finish_thread(void *row) {
    struct stack *stack = __aegis_stack;
    __aegis_stack = &finished;
    STORE(stack->top, stack->bottom);
    for (unsigned i = 0; i < COUNT(stack->stale); i++) stack->stale[i].what = NULL;
    PUBLISH(*(word *)row, 0);
}

void __aegis_start_stacks(void) { has_exit_key = pthread_key_create && !pthread_key_create(&exit_key, finish_thread); }

void __aegis_stop_stacks(void) {
    if (has_exit_key) pthread_key_delete(exit_key);
    has_exit_key = false;
    struct stack *stack = __aegis_stack;
    if (stack->top != stack->bottom || stack->bottom == &no_entry) return;
    /* This may be exit, not dlclose, and then other threads still read the list. */
    for (unsigned row = 0; row < __aegis_list_count; row++)
        if (threads[row].stack != stack && LOAD(threads[row].high)) return;
    for (unsigned row = 0; row < __aegis_list_count; row++)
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
    stack->bottom->frame = high;
    if (first) __aegis_first_stack = high;
    PUBLISH(threads[row].stack, stack);
    for (unsigned count; (count = LOAD(__aegis_list_count)) <= row;) SWAP(__aegis_list_count, count, row + 1);
    for (word below = 0; below <= USUAL_STACK; below += 1 << 20)
        STORE(__aegis_stack_hints[((high - below) >> 20) % COUNT(__aegis_stack_hints)], 1);
    if (has_exit_key) pthread_setspecific(exit_key, &threads[row].high);
    return __aegis_stack = stack;
}

const struct stack *__aegis_other_stack(word address) {
    const struct stack *nearest = NULL;
    word least = USUAL_STACK;
    for (unsigned row = 0, count = LOAD(__aegis_list_count); row < count; row++) {
        word distance = LOAD(threads[row].high) - address;
        if (distance >= least) continue;
        least = distance;
        nearest = ACQUIRE(threads[row].stack);
    }
    return nearest == __aegis_stack ? NULL : nearest;
}

bool __aegis_on_own_stack(word address) {
    word high = __aegis_stack->bottom->frame, here = STACK_POINTER;
    return address - here < USUAL_STACK && (address < high || here >= high);
}

static void keep_stale(const struct entry *entry) {
    struct stack *own = __aegis_stack;
    own->stale[own->oldest_stale++ % COUNT(own->stale)] = *entry;
}

/* A signal handler that runs before top moves uses the same entry, hence the second try. */
static inline __attribute__((always_inline)) word push(struct stack *stack, struct entry *entry, word frame,
                                                       const void *what, word size, word pc) {
    do {
        entry->frame = frame;
        entry->what = what;
        if ((word)what & 1) entry->size = size;
        entry->pc = pc;
        __atomic_signal_fence(__ATOMIC_SEQ_CST);
        STORE(stack->top, entry);
        __atomic_signal_fence(__ATOMIC_SEQ_CST);
    } while (unlikely(LOAD(entry->frame) != frame));
    *(unsigned char *)frame = COOKIE;
    return frame + 1;
}

NOINLINE word __aegis_enter(word frame, const void *what, word size, word pc) {
    struct stack *stack = __aegis_stack == &unstarted ? start_thread() : __aegis_stack;
    if (frame >= stack->bottom->frame) return 0;
    struct entry *top = stack->top, *dropped = NULL;
    while (top->frame <= frame) dropped = top--;
    if (dropped && dropped->frame != frame) keep_stale(dropped);
    return top == stack->limit ? frame + 1 : push(stack, top + 1, frame, what, size, pc);
}

word __aegis_enter_frame(word frame, const aegis_local *locals) {
    FORWARD(enter(frame, locals, 0, CALLER));
    struct stack *stack = __aegis_stack;
    struct entry *top = stack->top;
    if (unlikely(frame >= top->frame || top == stack->limit)) return __aegis_enter(frame, locals, 0, CALLER);
    __builtin_assume(((word)locals & 1) == 0);
    return push(stack, top + 1, frame, locals, 0, CALLER);
}

static word enter_block(word frame, const void *what, word size, word pc) {
    FORWARD(enter(frame, what, size, pc));
    return __aegis_enter(frame, what, size, pc);
}

void __aegis_enter_block(word base, word size, const aegis_site *site) {
    if (site) enter_block(base - 1, (const char *)site + 1, size, CALLER);
}

/* A mark is an address: releasing it forgets the entries below. */
void __aegis_release(word mark) {
    FORWARD(release(mark));
    struct stack *stack = __aegis_stack;
    struct entry *top = stack->top;
    if (unlikely(top->frame >= mark)) return;
    if (unlikely(mark > stack->bottom->frame)) return;
    do top--;
    while (unlikely(top->frame < mark));
    STORE(stack->top, top);
}

word __aegis_mark(void) {
    FORWARD(mark());
    const struct stack *stack = __aegis_stack == &unstarted ? start_thread() : __aegis_stack;
    word here = STACK_POINTER;
    if (here >= stack->bottom->frame) return 0;
    const struct entry *top = stack->top;
    while (top->frame < here) top--;
    return top->frame;
}

static struct entry *entry_with(const struct stack *stack, aegis_bounds bounds) {
    aegis_bounds found;
    for (int even_disproved = 0; stack && even_disproved < 2; even_disproved++) {
        struct entry *entry = find_on_stack(stack, bounds.base, &found, even_disproved);
        if (entry && same_bounds(found, bounds)) return entry;
    }
    return NULL;
}

const void *__aegis_stack_origin(aegis_bounds bounds) {
    const struct entry *entry = entry_with(__aegis_stack, bounds);
    if (!entry) entry = entry_with(other_stack_at(bounds.base), bounds);
    return entry && entry->pc ? find_in_entry(entry, bounds.base, &bounds) : NULL;
}

struct frame_search {
    word address, function;
    struct native_frame previous;
};

static bool find_frame(const struct native_frame *frame, void *context) {
    struct frame_search *search = context;
    if (search->previous.sp && search->previous.sp <= search->address && search->address < frame->sp) {
        search->function = search->previous.function;
        return false;
    }
    search->previous = *frame;
    return true;
}

static bool has_cookie(const struct entry *entry) {
    unsigned char byte;
    return peek(&byte, entry->frame, 1) && byte == COOKIE;
}

/* The unwinder knows which function's frame is there now. Where it cannot reach, an entry stands
 * if it is on the thread's own stack, not below the stack pointer, and not overwritten. */
static bool is_stale(const struct entry *entry) {
    if (!entry->pc) return true;
    struct frame_search search = {.address = entry->frame};
    word entered_by = __aegis_function_at ? __aegis_function_at(entry->pc) : 0;
    if (entered_by) __aegis_walk_frames(find_frame, &search);
    if (search.function) return search.function != entered_by;
    word high = __aegis_stack->bottom->frame, here = STACK_POINTER;
    bool own = high - entry->frame < USUAL_STACK, running_on_own = high - here < USUAL_STACK;
    if (own ? running_on_own && entry->frame < here : entry->frame - here >= USUAL_STACK / 32) return true;
    return !has_cookie(entry);
}

bool __aegis_disprove(aegis_bounds bounds) {
    struct stack *own = __aegis_stack;
    struct entry *entry = entry_with(own, bounds);
    if (entry) {
        if (is_stale(entry)) entry->pc = 0;
        return entry->pc == 0;
    }
    entry = entry_with(other_stack_at(bounds.base), bounds);
    if (entry) return !entry->pc || !has_cookie(entry);
    for (unsigned i = 0; i < COUNT(own->stale); i++) {
        aegis_bounds found;
        if (find_in_entry(&own->stale[i], bounds.base, &found) && same_bounds(found, bounds))
            return is_stale(&own->stale[i]);
    }
    return false;
}

static void forget_between(struct entry *entry, const struct entry *last, aegis_bounds mapped) {
    for (; entry <= last; entry++)
        if (reaches(mapped, (word)entry->what)) entry->what = NULL;
}

void __aegis_forget_image(aegis_bounds mapped) {
    for (unsigned row = 0; row < LOAD(__aegis_list_count); row++) {
        struct stack *stack = ACQUIRE(threads[row].stack);
        if (!stack) continue;
        forget_between(stack->bottom, LOAD(stack->top), mapped);
        forget_between(stack->stale, stack->stale + COUNT(stack->stale) - 1, mapped);
    }
}
