#include <unwind.h>

#include "backtrace.h"

/* The link asks for this name when its line has an unwinder. */
const char __aegis_unwinder = 0;

struct walk {
    frame_visitor *visit;
    void *context;
};

static _Unwind_Reason_Code step(struct _Unwind_Context *unwinder, void *context) {
    const struct walk *walk = context;
    /* The canonical frame address that the unwinder holds is the callee's: this frame's stack pointer. */
    struct native_frame frame = {_Unwind_GetIP(unwinder), _Unwind_GetCFA(unwinder), _Unwind_GetRegionStart(unwinder)};
    return frame.pc && walk->visit(&frame, walk->context) ? _URC_NO_REASON : _URC_END_OF_STACK;
}

void __aegis_walk_frames(frame_visitor *visit, void *context) {
    _Unwind_Backtrace(step, &(struct walk){visit, context});
}

/* The start of the function that a return address is in, or 0 if that cannot be known. */
word __aegis_function_at(word pc) {
#ifdef __arm__
    (void)pc;
    return 0;
#else
    return (word)_Unwind_FindEnclosingFunction((void *)pc);
#endif
}
