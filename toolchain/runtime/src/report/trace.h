/* Call stacks, from the user's innermost frame outward. */
#ifndef AEGIS_TRACE_H
#define AEGIS_TRACE_H

#include "options.h"

#pragma GCC visibility push(hidden)

struct trace {
    unsigned count, most;
    word skipped_to; /* frames are left out up to and with the one that this return address is in; then it is 0 */
    word last;       /* the return address at which the walk stopped short, or 0 */
    word pcs[MOST_FRAMES];
};

/* Takes up to `most` return addresses, after that of a function in the runtime. It reads nothing outside the stack, which may be damaged. */
void __aegis_take_trace(struct trace *trace, word caller, unsigned most);
/* The same, but it never calls the compiler's unwinder where there is another way, since that may allocate. */
void __aegis_take_trace_in_allocator(struct trace *trace, unsigned most);
/* Takes it again with the compiler's unwinder, if that can go further, as it can past a signal handler. */
void __aegis_complete_trace(struct trace *trace, word caller);
/* Must come before a sandbox closes. */
void __aegis_warm_unwinder(void);
/* Whether it ends in a return address that has been overwritten. */
bool __aegis_is_damaged(const struct trace *trace);

/* Recursion makes no other stack. */
static inline bool repeats(const struct trace *trace, unsigned i) { return i > 0 && trace->pcs[i] == trace->pcs[i - 1]; }

static inline word key_of(word key, const struct trace *trace) {
    for (unsigned i = 0; i < trace->count; i++)
        if (!repeats(trace, i)) key = ((key << 7 | key >> (8 * sizeof key - 7)) ^ trace->pcs[i]) * (word)0x9e3779b97f4a7c15u;
    return key;
}

#pragma GCC visibility pop

#endif
