/* Reads the sections and symbols of an ELF file, which may be damaged. */
#ifndef AEGIS_FILE_H
#define AEGIS_FILE_H

#include "loaded.h"

#pragma GCC visibility push(hidden)

struct file {
    const char *bytes;
    word size;
};

/* Maps the whole file. */
bool __aegis_open_file(struct file *file, const char *path);
/* Unmaps all of it but the pages that hold kept. */
void __aegis_close_file(const struct file *file, aegis_bounds kept);

/* Null unless the file has these bytes. */
static inline const void *part_of(const struct file *file, word offset, word size) {
    return offset <= file->size && size <= file->size - offset ? file->bytes + offset : NULL;
}

/* With a bias of 0. */
struct loaded __aegis_file_segments(const struct file *file);
/* Null past the last. */
const ElfW(Shdr) * __aegis_section(const struct file *file, word index);
const char *__aegis_section_name(const struct file *file, const ElfW(Shdr) * section);
/* The table of a type, which is empty if there is none. */
struct symbols __aegis_file_symbols(const struct file *file, unsigned type);

#pragma GCC visibility pop

#endif
