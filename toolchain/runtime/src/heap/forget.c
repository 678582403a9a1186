/* Tells those who keep records about a block that it is gone. */
#include "../map/pieces.h"
#include "../map/records.h"
#include "../map/strays.h"
#include "heap.h"

static void (*listener)(word block);

void __aegis_call_on_free(void (*chosen)(word block)) { STORE(listener, chosen); }

void __aegis_forget_block(word block) {
    if (LOAD(listener)) listener(block);
    __aegis_forget_strays(block);
    if (LOAD(page_at(block)->watched) & WATCH_NESTED) __aegis_remove_pieces((aegis_bounds){block, *header_of(block)});
    for (enum heap heap = 0; LOAD(page_at(block)->watched) & WATCH_NESTED && heap < HEAPS; heap++)
        __aegis_clear_blocks(&__aegis_records->heaps[heap], (aegis_bounds){block, *header_of(block)});
}
