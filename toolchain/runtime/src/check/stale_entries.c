/* Proves that an entry in a stack's list was left behind by longjmp, an exception or a context switch. */
#include "../base/backtrace.h"
#include "../base/system.h"
#include "../map/globals.h"
#include "../map/stack.h"
#include "check.h"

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

/* The function whose frame in the running thread holds an entry, or 0. */
static word function_over(const struct entry *entry) {
    struct frame_search search = {.address = entry->frame};
    if (__aegis_walk_frames) __aegis_walk_frames(find_frame, &search);
    return search.function ? __aegis_whole_function(search.function) : 0;
}

static bool has_cookie(const struct entry *entry) {
    unsigned char byte;
    return peek(&byte, entry->frame, 1) && byte == STACK_COOKIE;
}

/* The unwinder knows which function's frame is there now. Where it cannot reach, an entry stands
 * if it is on the thread's own stack, not below the stack pointer, and not overwritten. */
static bool is_stale(const struct entry *entry) {
    if (!entry->pc) return true;
    word entered_by = __aegis_function_at ? __aegis_function_at(entry->pc) : 0, function = entered_by ? function_over(entry) : 0;
    if (function) return function != __aegis_whole_function(entered_by);
    word high = __aegis_stack->bottom->frame, here = STACK_POINTER;
    bool own = high - entry->frame < USUAL_STACK, running_on_own = high - here < USUAL_STACK;
    if (own ? running_on_own && entry->frame < here : entry->frame - here >= USUAL_STACK / 32) return true;
    return !has_cookie(entry);
}

bool __aegis_disprove_entry(aegis_bounds bounds) {
    struct stack *own = __aegis_stack;
    struct entry *entry = __aegis_entry_with(bounds, false);
    if (entry) {
        if (is_stale(entry)) entry->pc = 0;
        return entry->pc == 0;
    }
    /* A coroutine that another thread entered may have moved to this one, or have been dropped and its stack reused. */
    entry = __aegis_entry_with(bounds, true);
    if (entry) return !entry->pc || !has_cookie(entry) || (function_over(entry) && is_stale(entry));
    for (unsigned i = 0; i < COUNT(own->stale); i++) {
        aegis_bounds found;
        if (find_in_entry(&own->stale[i], bounds.base, &found) && same_bounds(found, bounds))
            return is_stale(&own->stale[i]);
    }
    return false;
}

