/* The escaping stack objects of every task and interrupt handler, in one list, newest first.
 *
 * Nothing here knows where a stack begins or ends, so any scheduler will do. A task that is killed
 * leaves its frames behind; once one is overwritten its seal breaks, and the list ends there. */
#include "bare.h"

_Static_assert(sizeof(struct frame) == AEGIS_FRAME_WORDS * sizeof(word), "generated code leaves this much room");

/* A search goes back to the head of the list if it is preempted at a frame that then returns and is entered again. */
enum { STEPS = 7 };

INLINE word seal_of(const struct frame *f) { return (word)f ^ (word)f->next ^ (word)f->layout; }
INLINE word end_of(const struct frame *f) { return (word)f + f->layout[0]; }

/* Takes f out unless it `stays`, or the list has changed there. If it has been overwritten, it goes in any case, and
 * takes the rest with it. Returns the frame that followed `before`. */
static struct frame *unlink(struct frame *before, struct frame *f, word stays) {
    word saved = aegis_lock();
    struct frame *next = before == &state.newest || before->seal == seal_of(before) ? before->next : 0;
    if (next == f) {
        if (f->seal != seal_of(f)) before->next = 0;
        else if (!stays) before->next = f->next, f->seal = 0, state.frame_steps -= STEPS;
        before->seal = seal_of(before);
    }
    /* This undoes what entering did, so that an interrupt handler's frames make no search start again. One that found f
     * broken must start again, whatever is entered next. */
    state.version -= (word)f + stays;
    aegis_unlock(saved);
    return next;
}

/* A frame that is entered over a stale one closes a circle, hence the count. */
pair __aegis_search_frames(word low, word high) {
    struct frame *before = &state.newest, *next = before->next;
    for (word left = state.frame_steps; next && left > 0; left--) {
        const volatile struct frame *f = next;
        struct frame copy = {f->next, f->layout, f->seal};
        if (copy.seal != ((word)f ^ (word)copy.next ^ (word)copy.layout)) {
            unlink(before, next, 1);
            break;
        }
        if (high > (word)f && low <= (word)f + copy.layout[0]) return make_pair((word)f, (word)before);
        before = next, next = copy.next;
    }
    return 0;
}

void __aegis_drop_frames(word low, word high) {
    for (;;) {
        word version = __aegis_begin_search();
        pair found = __aegis_search_frames(low, high);
        struct frame *f = (struct frame *)base_of(found);
        if (!f && version == state.version) return;
        if (!f || unlink((struct frame *)size_of(found), f, 0) != f) continue;
        if (state.strays) __aegis_drop_strays((word)f, end_of(f));
        if ((word)f + 1 == high) return; /* a function's own frame is older than its blocks */
    }
}

word __aegis_enter_frame(word frame, const aegis_local *locals) {
    struct frame *f = (struct frame *)frame;
    __aegis_begin_search();
    f->layout = (const word *)locals;
    word saved = aegis_lock();
    f->next = state.newest.next;
    f->seal = seal_of(f);
    state.newest.next = f;
    state.frame_steps += STEPS;
    state.version += frame;
    aegis_unlock(saved);
    __aegis_forget(frame, end_of(f));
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

void __aegis_release(word mark) { __aegis_drop_frames(stack_pointer(), mark); }

void aegis_forget_stack(const void *start, size_t size) { __aegis_drop_frames((word)start, (word)start + size); }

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
