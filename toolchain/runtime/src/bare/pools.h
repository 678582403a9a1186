/* The policy's pools. A link that has any wraps __aegis_find, so other firmware holds none of this. */
#include "bare.h"

#pragma GCC visibility push(hidden)

/* Weak, since an image that never looks a pointer up does not wrap it. */
__attribute__((weak)) pair __real___aegis_find(word address, word slot);

/* pieces.c, which is linked if a pool has an allocator. */
__attribute__((weak)) pair __aegis_find_piece(word address, word slot, pair holder);
__attribute__((weak)) const char *__aegis_piece_name(word last, word *base);

/* unwind.c, which is linked if legacy frames have bounds. */
__attribute__((weak)) pair __aegis_narrow_to_frame(word address, word slot, pair found);

#pragma GCC visibility pop
