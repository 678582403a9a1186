/* The escaping stack objects of every task and interrupt handler, in one list, newest first.
 *
 * Nothing here knows where a stack begins or ends, so any scheduler will do. A task that is killed
 * leaves its frames behind; once one is overwritten its seal breaks, and the list ends there. */
#include "bare.h"

struct frame {
    struct frame *next;
    word what; /* the address of a frame's description, or a block's size, doubled, plus 1 */
    word seal;
};
_Static_assert(sizeof(struct frame) == AEGIS_FRAME_WORDS * sizeof(word), "generated code leaves this much room");

INLINE word seal_of(const struct frame *f) { return ~((word)f ^ (word)f->next ^ f->what); }
INLINE bool is_intact(const struct frame *f) { return f && f->seal == seal_of(f); }
INLINE word extent_of(const struct frame *f) { return f->what & 1 ? sizeof *f + f->what / 2 : *(const word *)f->what; }

/* A frame that is entered over a stale one closes a circle, so every walk counts its steps. */
pair __aegis_find_frame(word address) {
    const struct frame *f = state.frames;
    for (word left = state.frame_count; left > 0 && is_intact(f); left--, f = f->next) {
        word offset = address - (word)f;
        if (offset > extent_of(f) || offset < sizeof *f) continue;
        if (f->what & 1) return make_pair((word)(f + 1), f->what / 2);
        const word *object = (const word *)f->what + 1;
        while (offset > object[0] + object[1]) object += 2;
        return make_pair((word)f + object[0], object[1]);
    }
    return 0;
}

void __aegis_drop_frames(word low, word high) {
    struct frame *before = 0, *f = state.frames;
    for (word left = state.frame_count; left > 0 && is_intact(f); left--, f = f->next) {
        if ((word)f - low >= high - low) {
            before = f;
            continue;
        }
        if (before) {
            before->next = f->next;
            before->seal = seal_of(before);
        } else {
            state.frames = f->next;
        }
        f->seal = 0;
        state.frame_count--;
        if (state.strays) __aegis_drop_strays((word)f, (word)f + extent_of(f));
        if ((word)f + 1 == high) break; /* a function's own frame is older than its blocks */
    }
}

word __aegis_enter_frame(word frame, const aegis_local *locals) {
    struct frame *f = (struct frame *)frame;
    word saved = __aegis_lock();
    f->next = state.frames;
    f->what = (word)locals;
    f->seal = seal_of(f);
    state.frames = f;
    state.frame_count++;
    widen(&state.not_low, &state.high, frame, frame + extent_of(f));
    aegis_unlock(saved);
    return frame + 1;
}

void __aegis_enter_block(word base, word size, const aegis_site *site) {
    (void)site;
    __aegis_enter_frame(base - sizeof(struct frame), (const aegis_local *)(size * 2 + 1));
}

/* A mark is an address. All that lies between it and the stack pointer is on the caller's stack. */
word __aegis_mark(void) { return stack_pointer(); }

void __aegis_release(word mark) {
    word low = stack_pointer(), saved = __aegis_lock();
    if (mark > low) __aegis_drop_frames(low, mark);
    aegis_unlock(saved);
}

void aegis_forget_stack(const void *start, size_t size) {
    word saved = __aegis_lock();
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
