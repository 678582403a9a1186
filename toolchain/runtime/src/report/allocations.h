/* Where each heap block was allocated, for the option allocation_backtrace. It takes no lock. */
#ifndef AEGIS_ALLOCATIONS_H
#define AEGIS_ALLOCATIONS_H

#include "trace.h"

#pragma GCC visibility push(hidden)

/* Returns false if there is no memory. From then on, an allocator must tell of every block. */
bool __aegis_start_allocations(void);
void __aegis_note_allocation(word block);
/* The trace is empty if none is known. */
void __aegis_find_allocation(word block, struct trace *trace);

#pragma GCC visibility pop

#endif
