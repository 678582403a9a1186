/* Walks native frames with the compiler's unwinder, which knows every kind of frame but is slow.
 * These are linked only if there is such an unwinder. */
#ifndef AEGIS_BACKTRACE_H
#define AEGIS_BACKTRACE_H

#include "base.h"

#pragma GCC visibility push(hidden)

struct native_frame {
    word pc, sp, function;
};
typedef bool frame_visitor(const struct native_frame *frame, void *context); /* false ends the walk */
__attribute__((weak)) void __aegis_walk_frames(frame_visitor *visit, void *context);
__attribute__((weak)) word __aegis_function_at(word pc);

#pragma GCC visibility pop

#endif
