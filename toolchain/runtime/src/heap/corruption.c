#include "heap.h"

void __aegis_corrupted(word block) {
    __aegis_report(
        &(struct fault){.kind = AEGIS_HEAP_CORRUPTION, .address = block, .bounds = __aegis_object_at(block).bounds});
    __builtin_trap();
}
