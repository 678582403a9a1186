#include "trace.h"

#include <sys/auxv.h>

#include "../base/backtrace.h"
#include "../base/cfi.h"
#include "../base/system.h"
#include "../map/frames.h"
#include "../map/globals.h"
#include "../map/images.h"
#include "../map/stack.h"

static bool add_call(word pc, void *context) {
    struct trace *trace = context;
    trace->last = pc;
    /* Thumb code has the lowest bit set in one kind of address and not in the other. */
    if (trace->skipped_to) trace->skipped_to = (pc | 1) == (trace->skipped_to | 1) ? 0 : trace->skipped_to;
    else if (trace->count || !__aegis_is_runtime_code(original_of(pc) - 1)) trace->pcs[trace->count++] = pc;
    return trace->count < trace->most;
}

static bool add_frame(const struct native_frame *frame, void *context) { return add_call(frame->pc, context); }

/* A coroutine or a signal handler may run on a stack inside any object. */
static word end_of_stack(void) {
    word here = STACK_POINTER, high = end_of_own_stack(here);
    aegis_bounds object = high ? UNKNOWN : __aegis_object_at(here).bounds;
    return is_unknown(object) ? high : end_of(object);
}

static void walk(struct trace *trace, word caller, unsigned most, bool by_unwinder) {
    trace->count = 0, trace->most = most, trace->skipped_to = caller, trace->last = 0;
    if (most && !by_unwinder) __aegis_walk_calls(end_of_stack(), add_call, trace);
    else if (most && __aegis_walk_frames) __aegis_walk_frames(add_frame, trace);
    if (by_unwinder || trace->count == most) trace->last = 0;
}

void __aegis_take_trace(struct trace *trace, word caller, unsigned most) {
    walk(trace, caller, most, false);
    if (trace->count == 0) walk(trace, caller, most, true);
}

void __aegis_take_trace_in_allocator(struct trace *trace, unsigned most) { walk(trace, 0, most, DWARF_SP < 0); }

/* In a static glibc program, its first use allocates and wakes a futex. It aborts if it finds no tables, so ours looks first. */
void __aegis_warm_unwinder(void) {
#ifdef __GLIBC__
    struct trace trace;
    if (!getauxval(AT_BASE) && (walk(&trace, 0, 1, false), trace.count)) walk(&trace, 0, 1, true);
#endif
}

bool __aegis_is_damaged(const struct trace *trace) {
    word code[2];
    return trace->last && !__aegis_image_at(trace->last) && !(may_peek() && peek(code, trace->last, sizeof code));
}

/* The unwinder believes what it finds, so it must not follow a walk that has ended at something wrong. */
static bool may_go_on(const struct trace *trace) {
    if (!trace->last || !__aegis_walk_frames || __aegis_is_damaged(trace)) return false;
    const struct image *image = __aegis_image_at(trace->last);
    if (!image) return true;
    const ElfW(Phdr) *table = __aegis_segment(&image->loaded, PT_GNU_EH_FRAME, 0), *code = __aegis_segment(&image->loaded, PT_LOAD, trace->last);
    struct frame_rule rule;
    if (!code || !(code->p_flags & PF_X)) return false;
    return !table || !__aegis_read_frame_rule(image->loaded.bias + table->p_vaddr, trace->last - 1, &rule) || (rule.cfa == CFA_UNKNOWN && !rule.is_outermost);
}

void __aegis_complete_trace(struct trace *trace, word caller) {
    unsigned count = trace->count;
    if (may_go_on(trace)) walk(trace, caller, trace->most, true);
    else if (count && __aegis_is_damaged(trace)) count = --trace->count;
    /* Where the unwinder finds less, the rest of the first walk still stands. */
    if (trace->count < count) trace->count = count;
}
