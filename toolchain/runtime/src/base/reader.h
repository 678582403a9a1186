/* Reads memory that may be untouched, protected, or unmapped meanwhile. */
#ifndef AEGIS_READER_H
#define AEGIS_READER_H

#include "maps.h"

#pragma GCC visibility push(hidden)

enum { READER_CHUNK = 32 << 10 };

/* It is too large for a small stack. Its owner maps it apart, so that it can be left out of what is read. */
struct reader {
    void (*visit)(const word *copy, word count, word address);
    long thread; /* the caller's */
    word pages;  /* how many it has asked about */
    word copy[READER_CHUNK / sizeof(word)];
    unsigned char resident[4096];
    struct maps maps;
};

/* Shows the visitor copies of the resident pages in [start, end), but for those parts that are among the holes. */
void __aegis_read_warily(struct reader *reader, word start, word end, const aegis_bounds *holes, unsigned count);

#pragma GCC visibility pop

#endif
