/* From a failed check to a report. */
#include "../base/sites.h"
#include "entries.h"

aegis_bounds __aegis_second_look(const aegis_site *site, word address, word length, aegis_bounds bounds) {
    return owner()->second_look(site, address, length, bounds);
}

/* Of bounds that take in two neighbours, a report describes the one that the access left. */
static aegis_bounds side_of(aegis_bounds bounds, word address) {
    if (__aegis_owner_is_older) return bounds;
    word end = end_of(bounds);
    aegis_bounds side = owner()->object_at(address < bounds.base ? bounds.base + 1 : end - 1).bounds;
    bool at_edge = address < bounds.base ? side.base == bounds.base : side.base + side.size == end;
    return at_edge && side.size && side.size < bounds.size ? side : bounds;
}

void __aegis_miss_call(const aegis_site *site, word address, word length, aegis_bounds bounds, int access,
                       const char *callee) {
    if (__aegis_access(site).flags & AEGIS_SITE_LOG && owner()->already_logged(site)) return;
    aegis_bounds current = __aegis_owner_is_older ? __aegis_second_look(site, address, length, bounds)
                                                  : owner()->second_look_at(site, address, length, bounds, access == AEGIS_WRITE ? USE_WRITE : USE_READ);
    if (aegis_within(address, length, current)) return;
    if (reaches(current, address) && !is_unknown(current)) bounds = current;
    bounds = side_of(bounds, address);
    owner()->report(
        &(struct fault){AEGIS_OUT_OF_BOUNDS, site, address, length, bounds, access == AEGIS_WRITE, callee, false});
}

void __aegis_miss_range(const aegis_site *site, word address, word base, word size, word length) {
    int access = __aegis_access(site).flags & AEGIS_SITE_WRITE;
    aegis_check_call(site, address, length, (aegis_bounds){base, size}, access, NULL);
}

void __aegis_miss(const aegis_site *site, word address, word base, word size) {
    while (site) {
        struct access access = __aegis_access(site);
        __aegis_miss_range(site, address + access.delta, base, size, access.size);
        site = access.flags & AEGIS_SITE_MORE ? access.next : NULL;
    }
}

void __aegis_miss_extent(const aegis_site *site, word address, word extent) {
    aegis_bounds bounds = __aegis_recover(address, extent);
    __aegis_miss(site, address, bounds.base, bounds.size);
}

void __aegis_miss_linked(const aegis_site *site, aegis_descriptor *descriptor, word address, uint32_t hash) {
    __aegis_link(descriptor, address, hash);
    __aegis_miss(site, address, LOAD(descriptor->base), LOAD(descriptor->size));
}

void __aegis_fault(const aegis_site *site, int fault) {
    static const char names[][36] = {
        [AEGIS_FAULT_UNREACHABLE] = "unreachable code reached",
        [AEGIS_FAULT_DIVIDE] = "division by zero or overflow",
        [AEGIS_FAULT_CONVERSION] = "invalid conversion to an integer",
        [AEGIS_FAULT_STACK] = "stack allocation too large",
    };
    const char *name = (unsigned)fault < COUNT(names) ? names[fault] : "unknown fault";
    owner()->report(&(struct fault){.kind = AEGIS_UNDEFINED, .site = site, .detail = name});
    __builtin_trap();
}
