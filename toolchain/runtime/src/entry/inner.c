/* The entries for bounds inside an object. An owner from an earlier release has none, and enforces only what handles carry. */
#include "../check/inner.h"
#include "../map/names.h"
#include "entries.h"

#pragma GCC visibility push(hidden)

/* Protected objects call this before they narrow a handle to a member or a counted field. */
void __aegis_name_bounds(word base, word size, const char *name) {
    if (!__aegis_owner) __aegis_record_name(base, size, name);
    else if (__aegis_owner_has_inner) __aegis_owner->inner->name_bounds(base, size, name);
}

#define INNER(call) (!__aegis_owner ? __aegis_inner_entries.call : __aegis_owner_has_inner ? __aegis_owner->inner->call : (void)0)

/* Protected functions of a pool, and a link's wrappers of others, call these on the way in and out. */
void __aegis_enter_pool(word arena, word freed) { INNER(begin_pool_call(arena, freed)); }
void __aegis_leave_pool(word piece, word size, const char *name, word is_freed) { INNER(end_pool_call(piece, size, name, is_freed)); }

/* What a link makes calls these as the image comes and goes. The first finds an array in the rows that follow the table of globals. */
void __aegis_start_pool_array(struct pool_array *array, unsigned row) {
    const struct global_table *table = &__aegis_globals;
    const uint32_t *rows = (const uint32_t *)(runtime_code_of(table)->stretches + runtime_code_of(table)->count);
    array->bounds = (aegis_bounds){(word)table + (word)(intptr_t)(int32_t)rows[2 * row], rows[2 * row + 1]};
    INNER(add_pool_array(array));
}

void __aegis_stop_pool_array(struct pool_array *array) { INNER(remove_pool_array(array)); }
