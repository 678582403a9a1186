/* On x86-64, checks call the runtime without saving the vector registers, and it is compiled not to use them. */
#ifndef AEGIS_VECTORS_H
#define AEGIS_VECTORS_H

#include "base.h"

/* Calls a function of up to five words that may use them. */
AEGIS_HIDDEN void __aegis_x86_keeping_vectors(word a, word b, word c, word d, word e, void (*function)(void));
#define KEEPING_VECTORS_(function, a, b, c, d, e, ...) __aegis_x86_keeping_vectors((word)(a), (word)(b), c, d, e, (void (*)(void))function)
#define KEEPING_VECTORS(...) KEEPING_VECTORS_(__VA_ARGS__, 0, 0, 0, 0)

#endif
