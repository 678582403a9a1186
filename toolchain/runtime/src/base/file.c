#include "file.h"

#include "system.h"

enum { LARGEST_PAGE = 64 << 10 };

static const ElfW(Ehdr) * header_of_file(const struct file *file) { return (const ElfW(Ehdr) *)file->bytes; }

bool __aegis_open_file(struct file *file, const char *path) {
    long descriptor = SYSTEM(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (failed(descriptor)) return false;
    file->size = (word)SYSTEM(lseek, descriptor, 0, SEEK_END);
    long bytes = map_file(0, file->size, PROT_READ, MAP_PRIVATE, (int)descriptor);
    SYSTEM(close, descriptor);
    if (failed(bytes)) return false;
    file->bytes = (const char *)bytes;
    if (file->size >= sizeof(ElfW(Ehdr)) && begins_with(file->bytes, ELFMAG)) return true;
    SYSTEM(munmap, bytes, file->size);
    return false;
}

void __aegis_close_file(const struct file *file, aegis_bounds kept) {
    word start = (word)file->bytes, before = kept.size ? (kept.base - start) & -(word)LARGEST_PAGE : file->size;
    word after = kept.size ? (end_of(kept) - start + LARGEST_PAGE - 1) & -(word)LARGEST_PAGE : file->size;
    if (before) SYSTEM(munmap, start, before);
    if (after < file->size) SYSTEM(munmap, start + after, file->size - after);
}

struct loaded __aegis_file_segments(const struct file *file) {
    const ElfW(Ehdr) *header = header_of_file(file);
    const ElfW(Phdr) *segments = part_of(file, header->e_phoff, header->e_phnum * sizeof *segments);
    return (struct loaded){0, segments, segments ? header->e_phnum : 0};
}

const ElfW(Shdr) * __aegis_section(const struct file *file, word index) {
    const ElfW(Ehdr) *header = header_of_file(file);
    const ElfW(Shdr) *sections = part_of(file, header->e_shoff, header->e_shnum * sizeof *sections);
    return sections && index < header->e_shnum ? &sections[index] : NULL;
}

/* Null unless the section is a table of strings that ends properly. */
static const char *strings_in(const struct file *file, const ElfW(Shdr) * section) {
    const char *strings = section && section->sh_size ? part_of(file, section->sh_offset, section->sh_size) : NULL;
    return strings && !strings[section->sh_size - 1] ? strings : NULL;
}

const char *__aegis_section_name(const struct file *file, const ElfW(Shdr) * section) {
    const ElfW(Shdr) *table = __aegis_section(file, header_of_file(file)->e_shstrndx);
    const char *names = strings_in(file, table);
    return names && section->sh_name < table->sh_size ? names + section->sh_name : "";
}

struct symbols __aegis_file_symbols(const struct file *file, unsigned type) {
    const ElfW(Shdr) *section;
    for (word i = 0; (section = __aegis_section(file, i)); i++) {
        if (section->sh_type != type) continue;
        const ElfW(Shdr) *strings = __aegis_section(file, section->sh_link);
        const ElfW(Sym) *table = part_of(file, section->sh_offset, section->sh_size);
        const char *names = strings_in(file, strings);
        if (table && names) return (struct symbols){table, section->sh_size / sizeof *table, names, strings->sh_size};
    }
    return (struct symbols){NULL, 0, NULL, 0};
}
