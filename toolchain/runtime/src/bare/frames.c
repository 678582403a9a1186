/* The escaping stack objects of every task and interrupt handler, in one list, newest first.
 *
 * Nothing here knows where a stack begins or ends, so any scheduler will do. A task that is killed
 * leaves its frames behind; once one is overwritten its seal breaks, and the list ends there. */
#include "bare.h"

_Static_assert(sizeof(struct frame) == AEGIS_FRAME_WORDS * sizeof(word), "generated code leaves this much room");

INLINE word seal_of(const struct frame *f) { return (word)f ^ (word)f->next ^ (word)f->layout; }
INLINE word end_of(const struct frame *f) { return (word)f + f->layout[0]; }

/* Returns the frame that comes before it in the list. A frame that is entered over a stale one
 * closes a circle, hence the count. */
static struct frame *before_frame_in(word low, word high) {
    struct frame *before = &state.newest, *f;
    for (word left = state.frame_count; left > 0 && (f = before->next) && f->seal == seal_of(f); left--, before = f)
        if (high > (word)f && low <= end_of(f)) return before;
    return 0;
}

struct frame *__aegis_frame_in(word low, word high) {
    struct frame *before = before_frame_in(low, high);
    return before ? before->next : 0;
}

void __aegis_drop_frames(word low, word high) {
    for (struct frame *before; (before = before_frame_in(low, high));) {
        struct frame *f = before->next;
        before->next = f->next;
        before->seal = seal_of(before);
        f->seal = 0;
        state.frame_count--;
        if (state.strays) __aegis_drop_strays((word)f, end_of(f));
        if ((word)f + 1 == high) break; /* a function's own frame is older than its blocks */
    }
}

word __aegis_enter_frame(word frame, const aegis_local *locals) {
    struct frame *f = (struct frame *)frame;
    word saved = __aegis_lock_to_change();
    f->next = state.newest.next;
    f->layout = (const word *)locals;
    f->seal = seal_of(f);
    state.newest.next = f;
    state.frame_count++;
    aegis_unlock(saved);
    return frame + 1;
}

/* A block is a frame that holds its own description. */
void __aegis_enter_block(word base, word size, const aegis_site *site) {
    (void)site;
    word *layout = (word *)base - 3, lead = 3 * sizeof(word) + sizeof(struct frame);
    layout[0] = lead + size, layout[1] = lead, layout[2] = size;
    __aegis_enter_frame(base - lead, (const aegis_local *)layout);
}

/* A mark is an address. All that lies between it and the stack pointer is on the caller's stack. */
word __aegis_mark(void) { return stack_pointer(); }

void __aegis_release(word mark) {
    word saved = __aegis_lock_to_change();
    __aegis_drop_frames(stack_pointer(), mark);
    aegis_unlock(saved);
}

void aegis_forget_stack(const void *start, size_t size) {
    word saved = __aegis_lock_to_change();
    __aegis_drop_frames((word)start, (word)start + size);
    aegis_unlock(saved);
}

/* Runs before longjmp. A jmp_buf begins with the saved registers. One is the stack pointer, and no
 * other has reason to point between there and here, so it is the nearest above us. */
void __aegis_before_longjmp(const word *registers) {
#ifdef __arm__
    enum { SAVED = 10 };
#else
    enum { SAVED = 14 };
#endif
    word here = stack_pointer(), nearest = ~(word)0;
    for (unsigned i = 0; i < SAVED; i++)
        if (registers[i] > here && registers[i] < nearest) nearest = registers[i];
    __aegis_release(nearest);
}
