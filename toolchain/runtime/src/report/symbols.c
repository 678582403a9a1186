#include "symbols.h"

#include <sys/auxv.h>

#include "../base/maps.h"
#include "../map/globals.h"
#include "../map/images.h"
#include "../map/records.h"

enum { LONGEST_NAME = 512, LONGEST_BUILD_ID = 64 };

static const char OBJECT_PREFIX[] = "__aegis_object.";

static char program[1024];

#define EACH_SYMBOL(symbol, symbols) for (const ElfW(Sym) *symbol = (symbols).table; symbol < (symbols).table + (symbols).count; symbol++)

/* The kernel's link leads to the loader if that was run by name, and the name that was run may be a script's. */
void __aegis_note_program(void) {
    const struct loaded image = {0, (const ElfW(Phdr) *)getauxval(AT_PHDR), (unsigned)getauxval(AT_PHNUM)};
    bool by_loader = !getauxval(AT_BASE) && __aegis_segment(&image, PT_INTERP, 0);
    if (!by_loader && !failed(IF_ALLOWED(readlinkat, AT_FDCWD, "/proc/self/exe", program, sizeof program - 1))) return;
    const char *name = (const char *)getauxval(AT_EXECFN);
    for (word i = 0; name && name[i] && i < sizeof program - 1; i++) program[i] = name[i];
}

const char *__aegis_program_name(void) {
    const char *name = program;
    for (const char *at = program; *at; at++)
        if (*at == '/') name = at + 1;
    return name;
}

/* The loader's name for a library may be relative to a folder that the process has left. */
static const char *mapped_path(word address, const char *otherwise) {
    static struct maps maps;
    struct mapping mapping;
    bool found = false;
    if (LOAD(__aegis_records->sandboxed) || !__aegis_open_maps(&maps)) return otherwise;
    while (!found && __aegis_next_mapping(&maps, &mapping)) found = address >= mapping.start && address < mapping.end;
    __aegis_close_maps(&maps);
    return found && *mapping.path == '/' ? mapping.path : otherwise;
}

const char *__aegis_path_of(const struct frame *frame) {
    const char *path = frame->image->path;
    if (reaches(frame->image->extent, getauxval(AT_ENTRY)) || !path || !*path) return program;
    return *path == '/' ? path : mapped_path(frame->pc, path);
}

static void find_build_id(struct frame *frame) {
    const struct loaded *image = &frame->image->loaded;
    EACH_SEGMENT(segment, image) {
        aegis_bounds notes = place_of_segment(image, segment);
        word unit = segment->p_align == 8 ? 8 : 4;
        for (word at = notes.base; segment->p_type == PT_NOTE && aegis_within(at, sizeof(ElfW(Nhdr)), notes);) {
            const ElfW(Nhdr) *note = (const ElfW(Nhdr) *)at;
            word contents = (at + sizeof *note + note->n_namesz + unit - 1) & -unit;
            if (contents <= at || !aegis_within(contents, note->n_descsz, notes)) break;
            if (note->n_type == NT_GNU_BUILD_ID && note->n_namesz == 4 && same_text((const char *)(note + 1), "GNU") && note->n_descsz <= LONGEST_BUILD_ID)
                frame->build_id = (const unsigned char *)contents, frame->build_id_size = note->n_descsz;
            at = (contents + note->n_descsz + unit - 1) & -unit;
        }
    }
}

static const struct image *image_at(word address) {
    const struct image *image = __aegis_seek_image(address);
    return image && __aegis_is_loaded(image) ? image : NULL;
}

void __aegis_locate_frame(struct frame *frame, word pc) {
    *frame = (struct frame){.pc = pc, .image = image_at(pc), .function = {"", 0}};
    if (!frame->image) return;
    frame->offset = pc - frame->image->loaded.bias;
    find_build_id(frame);
}

static struct symbols symbols_of(const struct image *image) { return image->symbols.count ? image->symbols : __aegis_dynamic_symbols(&image->loaded); }

static bool covers(const ElfW(Sym) * symbol, int type, word value) {
    return ELF32_ST_TYPE(symbol->st_info) == type && symbol->st_shndx != SHN_UNDEF && value - symbol->st_value < symbol->st_size;
}

static struct stem stem_of(const char *name, bool function) {
    const char *at = name;
    while (*at && at - name < LONGEST_NAME && !(*at == '.' && (function || (at[1] >= '0' && at[1] <= '9')))) at++;
    return (struct stem){name, (word)(at - name)};
}

/* Of several names for one function, the user wrote the one that is neither ours nor the C library's. */
void __aegis_name_frame(struct frame *frame) {
    if (!frame->image) return;
    struct symbols symbols = symbols_of(frame->image);
    const char *name = "", *file = "";
    EACH_SYMBOL(symbol, symbols) {
        if (ELF32_ST_TYPE(symbol->st_info) == STT_FILE) file = name_of(&symbols, symbol);
        if (!covers(symbol, STT_FUNC, frame->offset)) continue;
        const char *found = name_of(&symbols, symbol);
        bool is_static = ELF32_ST_BIND(symbol->st_info) == STB_LOCAL && ELF32_ST_VISIBILITY(symbol->st_other) == STV_DEFAULT;
        frame->is_runtime |= is_static && (begins_with(file, "aegis-entry-") || begins_with(file, "aegis-heap-") || begins_with(file, "aegis-libc-"));
        if (!*name || (*name == '_' && *found != '_')) name = found;
    }
    frame->function = stem_of(name, true);
    frame->is_runtime |= begins_with(name, "__aegis_");
}

static bool is_object_symbol(const char *name) { return begins_with(name, OBJECT_PREFIX); }

static struct definition_site read_definition(const char *name, const char *file) {
    struct place place = {.file = file, .function = ""};
    if (is_object_symbol(name)) {
        for (name += sizeof OBJECT_PREFIX - 1; *name >= '0' && *name <= '9'; name++) place.line = place.line * 10 + (unsigned)(*name - '0');
        name += *name == '.';
    }
    return (struct definition_site){stem_of(*name == '.' ? "" : name, false), place};
}

bool __aegis_find_definition(word address, enum storage storage, struct definition_site *found) {
    bool thread_local = storage == THREAD;
    /* The object itself may be in no image. */
    const struct image *image = image_at(storage == IMAGE_DATA ? address : (word)(thread_local ? &__aegis_globals : __aegis_table_of(address)));
    if (!image) return false;
    struct symbols symbols = symbols_of(image);
    word value = thread_local ? address - (word)&__aegis_anchor + __aegis_globals.anchor : address - image->loaded.bias;
    const char *name = NULL, *name_file = "", *file = "";
    EACH_SYMBOL(symbol, symbols) {
        if (ELF32_ST_TYPE(symbol->st_info) == STT_FILE) file = name_of(&symbols, symbol);
        if (!covers(symbol, thread_local ? STT_TLS : STT_OBJECT, value) || (name && is_object_symbol(name))) continue;
        name = name_of(&symbols, symbol);
        name_file = ELF32_ST_BIND(symbol->st_info) == STB_LOCAL ? file : "";
    }
    if (name) *found = read_definition(name, name_file);
    return name;
}
