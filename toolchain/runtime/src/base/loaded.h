/* Reads a program or shared library as it lies in memory. */
#ifndef AEGIS_LOADED_H
#define AEGIS_LOADED_H

#include <link.h>

#include "base.h"

#pragma GCC visibility push(hidden)

struct loaded {
    word bias; /* from the file's addresses to the process's */
    const ElfW(Phdr) * segments;
    unsigned count;
};

static inline struct loaded loaded_from(const struct dl_phdr_info *info) {
    return (struct loaded){info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum};
}

#define EACH_SEGMENT(segment, image) \
    for (const ElfW(Phdr) *segment = (image)->segments; segment < (image)->segments + (image)->count; segment++)

static inline aegis_bounds place_of_segment(const struct loaded *image, const ElfW(Phdr) * segment) {
    return (aegis_bounds){image->bias + segment->p_vaddr, segment->p_memsz};
}

/* From the first byte that is loaded to the last. */
aegis_bounds __aegis_extent(const struct loaded *image);
/* The first segment of a type, or null. Unless address is 0, it must hold that. */
const ElfW(Phdr) * __aegis_segment(const struct loaded *image, unsigned type, word address);

/* The value of an entry in the dynamic section, or 0. The second is for those that are addresses. */
word __aegis_dynamic_value(const struct loaded *image, long tag);
word __aegis_dynamic_address(const struct loaded *image, long tag);

struct symbols {
    const ElfW(Sym) * table;
    word count;
    const char *names;
    word names_size;
};

static inline const char *name_of(const struct symbols *symbols, const ElfW(Sym) * symbol) {
    return symbol->st_name < symbols->names_size ? symbols->names + symbol->st_name : "";
}

struct symbols __aegis_dynamic_symbols(const struct loaded *image);
/* The symbol by which the image exports a name, or null. */
const ElfW(Sym) * __aegis_export(const struct loaded *image, const char *name);

#pragma GCC visibility pop

#endif
