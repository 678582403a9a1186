#include "symbols.h"

#include "../base/file.h"
#include "../base/maps.h"
#include "../map/globals.h"
#include "../map/images.h"

static const char OBJECT_PREFIX[] = "__aegis_object.";

/* The file that some address was mapped from. */
struct module {
    struct maps maps;
    const char *path;
    word file_offset; /* of the address */
    struct file file; /* its size is 0 if it cannot be read */
    word bias; /* from the file's addresses to the process's */
    struct symbols symbols;
};

#define EACH_SYMBOL(symbol, module) \
    for (const ElfW(Sym) *symbol = (module).symbols.table; symbol < (module).symbols.table + (module).symbols.count; symbol++)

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

static bool open_module(struct module *module, word address) {
    module->path = NULL;
    module->bias = module->file.size = module->symbols.count = 0;
    if (!find_mapping(module, address)) return false;
    module->bias = address - module->file_offset;
    if (!__aegis_open_file(&module->file, module->path)) return module->file.size = 0, true;
    struct loaded stored = __aegis_file_segments(&module->file);
    EACH_SEGMENT(segment, &stored)
        if (segment->p_type == PT_LOAD && module->file_offset - segment->p_offset < segment->p_filesz)
            module->bias = address - (module->file_offset - segment->p_offset + segment->p_vaddr);
    module->symbols = __aegis_file_symbols(&module->file, SHT_SYMTAB);
    if (!module->symbols.count) module->symbols = __aegis_file_symbols(&module->file, SHT_DYNSYM);
    return true;
}

static void close_module(const struct module *module) {
    if (module->file.size) __aegis_close_file(&module->file, (aegis_bounds){0, 0});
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

bool __aegis_print_frame(struct text *text, word pc, unsigned number) {
    struct module module;
    bool mapped = open_module(&module, pc);
    const char *name = "";
    EACH_SYMBOL(symbol, module)
        if (!*name && covers(symbol, STT_FUNC, pc - module.bias)) name = name_of(&module.symbols, symbol);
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

/* An address in the file of the image that an object belongs to. The object itself may be in none. */
static word home_of(word address, enum storage storage) {
    if (storage != IMAGE_DATA) return (word)(storage == THREAD ? &__aegis_globals : __aegis_table_of(address));
    const struct image *image = __aegis_image_at(address);
    return image ? image->extent.base : 0;
}

void __aegis_print_global(struct text *text, word address, enum storage storage) {
    struct module module;
    bool thread_local = storage == THREAD;
    if (!open_module(&module, home_of(address, storage))) return;
    word value = thread_local ? address - (word)&__aegis_anchor + __aegis_globals.anchor : address - module.bias;
    const char *name = NULL, *name_file = "", *file = "";
    EACH_SYMBOL(symbol, module) {
        if (ELF32_ST_TYPE(symbol->st_info) == STT_FILE) file = name_of(&module.symbols, symbol);
        if (!covers(symbol, thread_local ? STT_TLS : STT_OBJECT, value) || (name && is_object_symbol(name))) continue;
        name = name_of(&module.symbols, symbol);
        name_file = ELF32_ST_BIND(symbol->st_info) == STB_LOCAL ? file : "";
    }
    if (name) print_definition(text, name, name_file);
    close_module(&module);
}
