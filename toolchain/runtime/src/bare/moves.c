/* What realloc leaves for the second look. */
#include "bare.h"

struct move __aegis_moved;

void __aegis_note_move(word from, word to) { __aegis_moved.from = from, __aegis_moved.to = to; }
