/* Bounds for locals that no list holds, such as those of legacy functions: the stretch of the running thread's
 * stack between two return addresses, short of the registers that are saved beside those. */
#ifndef AEGIS_FRAMES_H
#define AEGIS_FRAMES_H

#include "../base/base.h"

#pragma GCC visibility push(hidden)

/* high is the end of the stack. The address where a frame pointer is saved has empty bounds. */
aegis_bounds __aegis_find_frame(word address, word high);

/* The bounds that hold now for a handle whose bounds may have come from here. They are the same unless those were stale. */
aegis_bounds __aegis_recheck_frame(aegis_bounds bounds, word high);

/* Shows the visitor each frame of the running thread: an address in its code, its stretch of the stack, and the
 * registers that it saved. Returns where the frames end that it can describe. */
typedef bool stack_visitor(word pc, aegis_bounds frame, aegis_bounds saved, void *context); /* false ends the walk */
word __aegis_walk_stack(word high, stack_visitor *visit, void *context);

/* Shows the visitor each return address, the last of which may be anything. */
void __aegis_walk_calls(word high, bool (*visit)(word pc, void *context), void *context);

/* Code of this image that runs as a copy (see observe/copy.c). */
extern struct copied_code {
    aegis_bounds copy;
    word shift;
} __aegis_copied_code;
static inline word original_of(word pc) { return pc - __aegis_copied_code.copy.base < __aegis_copied_code.copy.size ? pc - __aegis_copied_code.shift : pc; }

#pragma GCC visibility pop

#endif
