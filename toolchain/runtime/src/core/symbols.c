/* Names for a report, read from the loaded files so that they cost a running program nothing. */
#include <link.h>

#include "maps.h"
#include "text.h"

static const char OBJECT_PREFIX[] = "__aegis_object.";

/* The file that some address was mapped from. */
struct module {
    struct maps maps;
    const char *path;
    word file_offset; /* of the address */
    const char *bytes;
    word size;
    word bias; /* from the file's addresses to the process's */
    const ElfW(Sym) * symbols, *end;
    const char *names;
    word names_size;
};

static bool find_mapping(struct module *module, word address) {
    struct mapping mapping;
    bool found = false;
    if (!__aegis_open_maps(&module->maps)) return false;
    while (!found && __aegis_next_mapping(&module->maps, &mapping))
        found = address >= mapping.start && address < mapping.end;
    __aegis_close_maps(&module->maps);
    if (!found || *mapping.path != '/') return false;
    module->path = mapping.path;
    module->file_offset = mapping.offset + address - mapping.start;
    return true;
}

static const void *part(const struct module *module, word offset, word size) {
    return offset <= module->size && size <= module->size - offset ? module->bytes + offset : NULL;
}

static void find_symbols(struct module *module, word address) {
    const ElfW(Ehdr) *file = part(module, 0, sizeof *file);
    if (!file || __builtin_memcmp(file->e_ident, ELFMAG, SELFMAG) != 0) return;
    const ElfW(Phdr) *segments = part(module, file->e_phoff, file->e_phnum * sizeof *segments);
    for (int i = 0; segments && i < file->e_phnum; i++)
        if (segments[i].p_type == PT_LOAD && module->file_offset - segments[i].p_offset < segments[i].p_filesz)
            module->bias = address - (module->file_offset - segments[i].p_offset + segments[i].p_vaddr);
    const ElfW(Shdr) *sections = part(module, file->e_shoff, file->e_shnum * sizeof *sections), *table = NULL;
    for (int i = 0; sections && i < file->e_shnum; i++)
        if (sections[i].sh_type == SHT_SYMTAB || (sections[i].sh_type == SHT_DYNSYM && !table)) table = &sections[i];
    if (!table || table->sh_link >= file->e_shnum) return;
    module->names_size = sections[table->sh_link].sh_size;
    module->names = part(module, sections[table->sh_link].sh_offset, module->names_size);
    module->symbols = module->names ? part(module, table->sh_offset, table->sh_size) : NULL;
    module->end = module->symbols ? module->symbols + table->sh_size / sizeof *module->symbols : NULL;
}

static bool open_module(struct module *module, word address) {
    module->bytes = module->path = NULL;
    module->bias = 0;
    module->symbols = module->end = NULL;
    if (!find_mapping(module, address)) return false;
    module->bias = address - module->file_offset;
    long file = open_file(module->path);
    if (failed(file)) return true;
    module->size = (word)SYSTEM(lseek, file, 0, SEEK_END);
    long bytes = map_file(0, module->size, PROT_READ, MAP_PRIVATE, (int)file);
    SYSTEM(close, file);
    if (failed(bytes)) return true;
    module->bytes = (const char *)bytes;
    find_symbols(module, address);
    return true;
}

static void close_module(const struct module *module) {
    if (module->bytes) SYSTEM(munmap, module->bytes, module->size);
}

static const char *name_of(const struct module *module, const ElfW(Sym) * symbol) {
    return symbol->st_name < module->names_size ? module->names + symbol->st_name : "";
}

static bool covers(const ElfW(Sym) * symbol, int type, word value) {
    return ELF32_ST_TYPE(symbol->st_info) == type && symbol->st_shndx != SHN_UNDEF &&
           value - symbol->st_value < symbol->st_size;
}

/* Prints a name without the suffix that tells a handle entry or a repeated name apart. */
static void print_stem(struct text *text, const char *name, bool function) {
    char one[2] = "";
    for (; *name && !(*name == '.' && (function || (name[1] >= '0' && name[1] <= '9'))); name++) {
        one[0] = *name;
        __aegis_print(text, "%s", one);
    }
}

static bool begins_with(const char *name, const char *prefix) {
    while (*prefix)
        if (*name++ != *prefix++) return false;
    return true;
}

bool __aegis_print_frame(struct text *text, word pc, unsigned number) {
    struct module module;
    bool mapped = open_module(&module, pc);
    const char *name = "";
    for (const ElfW(Sym) *symbol = module.symbols; symbol < module.end && !*name; symbol++)
        if (covers(symbol, STT_FUNC, pc - module.bias)) name = name_of(&module, symbol);
    bool shown = number > 0 || !begins_with(name, "__aegis_");
    if (shown) {
        __aegis_print(text, *name ? "    #%u 0x%x in " : "    #%u 0x%x", (word)number, pc);
        print_stem(text, name, true);
        __aegis_print(text, mapped ? " (%s+0x%x)\n" : "\n", module.path, pc - module.bias);
    }
    close_module(&module);
    return shown;
}

static bool is_object_symbol(const char *name) { return begins_with(name, OBJECT_PREFIX); }

static void print_definition(struct text *text, const char *name, const char *file) {
    struct place place = {.file = file, .function = ""};
    if (is_object_symbol(name)) {
        for (name += sizeof OBJECT_PREFIX - 1; *name >= '0' && *name <= '9'; name++)
            place.line = place.line * 10 + (unsigned)(*name - '0');
        name += *name == '.';
    }
    if (*name && *name != '.') {
        __aegis_print(text, " `");
        print_stem(text, name, false);
        __aegis_print(text, "`");
    } else {
        __aegis_print(text, " (a literal)");
    }
    if (*file) __aegis_print(text, place.line ? ", defined at %p" : ", defined in %p", &place);
}

extern THREAD_LOCAL char __aegis_anchor;

void __aegis_print_global(struct text *text, word address, bool thread_local) {
    const struct global_table *table = thread_local ? &__aegis_globals : __aegis_table_of(address);
    struct module module;
    if (!table || !open_module(&module, (word)table)) return;
    word value = thread_local ? address - (word)&__aegis_anchor + table->anchor : address - module.bias;
    const char *name = NULL, *name_file = "", *file = "";
    for (const ElfW(Sym) *symbol = module.symbols; symbol < module.end; symbol++) {
        if (ELF32_ST_TYPE(symbol->st_info) == STT_FILE) file = name_of(&module, symbol);
        if (!covers(symbol, thread_local ? STT_TLS : STT_OBJECT, value) || (name && is_object_symbol(name))) continue;
        name = name_of(&module, symbol);
        name_file = ELF32_ST_BIND(symbol->st_info) == STB_LOCAL ? file : "";
    }
    if (name) print_definition(text, name, name_file);
    close_module(&module);
}
