/* The bounds of an address that was cast from an integer. */
#include "bare.h"

/* A number that leads into flash is taken for a place there, from which a checksum may go on past any one constant. */
pair __aegis_find_cast(word address, word slot) {
    const struct entry *flash = &__aegis_globals.entries[__aegis_globals.first[FLASH]];
    const struct stray *stray = record_of(address);
    if (slot && stray->slot == slot && stray->address == address) return __aegis_find(address, slot);
    if (!address || address - flash->start >= flash->size_and_flag / 2) return __aegis_find(address, AEGIS_CAST);
    const struct entry *area = __aegis_search(address, WINDOWS);
    if (!area && !(area = __aegis_search(address, MEMORIES))) return UNKNOWN;
    return make_pair(area->start, area->size_and_flag & 1 ? 0 : area->size_and_flag / 2);
}
