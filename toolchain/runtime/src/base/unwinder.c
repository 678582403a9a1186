/* What a private copy of libgcc's unwinder calls in place of functions that only a recent glibc has.
 * ld-wrapper/unwinder.go gives it these names. */
#include <dlfcn.h>

#include "loaded.h"

/* The unwinder tests this address to learn whether there may be threads. */
const char __aegis_eh_threading = 0;

/* pthread_once. Threads may both run the unwinder's routine, which only fills a table with constants. */
int __aegis_once(int *done, void (*routine)(void)) {
    if (!ACQUIRE(*done)) routine(), PUBLISH(*done, 1);
    return 0;
}

#ifdef DLFO_EH_SEGMENT_TYPE
struct search {
    word address;
    struct dl_find_object *found;
};

static int search_image(struct dl_phdr_info *info, size_t size, void *context) {
    const struct search *search = context;
    struct loaded image = loaded_from(info);
    if (!__aegis_segment(&image, PT_LOAD, search->address)) return (void)size, 0;
    const ElfW(Phdr) *table = __aegis_segment(&image, DLFO_EH_SEGMENT_TYPE, 0);
    search->found->dlfo_eh_frame = table ? (void *)(image.bias + table->p_vaddr) : NULL;
#if DLFO_STRUCT_HAS_EH_DBASE
    search->found->dlfo_eh_dbase = (void *)__aegis_dynamic_address(&image, DT_PLTGOT);
#endif
    return 1;
}

/* _dl_find_object, with the members that the unwinder reads. */
int __aegis_eh_find(void *address, struct dl_find_object *found) {
    return address && dl_iterate_phdr(search_image, &(struct search){(word)address, found}) ? 0 : -1;
}
#endif
