#include "inner.h"

#include "../map/names.h"

const struct inner_entries __aegis_inner_entries = {__aegis_record_name};

/* To a source, bounds that were narrowed look like its own from before a block grew or a frame changed. */
aegis_bounds __aegis_judge_inner(const aegis_site *site, word address, word length, aegis_bounds bounds, aegis_bounds now) {
    (void)site, (void)address, (void)length;
    return aegis_within(bounds.base, bounds.size, now) && __aegis_name_of(bounds) ? bounds : now;
}
