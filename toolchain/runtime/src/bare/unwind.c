/* Bounds for the locals of legacy functions on the running stack: the frame, short of its return address.
 * The link turns the image's unwind tables into a rule for each function, and only then routes look-ups through here. */
#include "bare.h"

/* ld-wrapper/bareframes.go has the other half of the format. */
enum { TOP_BITS = 16, PLACE_BITS = 6, FROM_FP = 1 << (TOP_BITS + 2 * PLACE_BITS) };

enum { DEEPEST = 1 << 20 }; /* Further up lie other memories, and the peripherals. */

/* found holds both address and the stack pointer. */
INLINE pair narrow(word address, pair found) {
    word pc, fp, sp = stack_pointer();
    if (address - sp >= DEEPEST) return found;
#ifdef __arm__
    __asm__ volatile("mov %0, pc\nmov %1, r7" : "=&r"(pc), "=r"(fp));
#else
    __asm__ volatile("mv %1, s0\nauipc %0, 0" : "=r"(pc), "=r"(fp));
#endif
    for (;;) {
        const struct entry *function = __aegis_search(pc, FRAMES);
        /* A task's first frame "returns" to the start of some function. */
        if (!function || pc - function->start <= 1) return found;
        word rule = function->size_and_flag / 2, saved_pc = rule >> TOP_BITS & ((1 << PLACE_BITS) - 1);
        word saved_fp = rule >> (TOP_BITS + PLACE_BITS) & ((1 << PLACE_BITS) - 1);
        const word *top = (word *)(rule & FROM_FP ? fp : sp) + rule % (1 << TOP_BITS);
        word end = (word)(top - saved_pc);
        if (!saved_pc || end - sp >= DEEPEST || end % sizeof(word) || (word)top - base_of(found) > size_of(found)) return found;
        /* Above the return address lie only arguments, which may go on into the next frame. */
        if (address < (word)top) return address <= end ? make_pair(sp, end - sp) : found;
        if (saved_fp) fp = *(top - saved_fp);
        pc = *(const word *)end, sp = (word)top;
    }
}

/* A stray of another object's may point into the frame. */
pair __aegis_narrow_to_frame(word address, word slot, pair found) {
    word version = state.version;
    pair frame = narrow(address, found);
    if (state.strays) frame = __aegis_apply_strays(address, slot, frame);
    __asm__ volatile("" : : : "memory");
    return version == state.version ? frame : found;
}
