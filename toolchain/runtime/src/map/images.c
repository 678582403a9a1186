#include "images.h"

#include <sys/auxv.h>

#include "../base/file.h"
#include "../base/system.h"
#include "../base/vectors.h"
#include "records.h"

enum { MAX_IMAGES = 2048, GUESS_BITS = 8, VACANT_BITS = 10, PAGE_SHIFT = 12 };

struct image_list {
    int lock;
    unsigned count;
    uint16_t guesses[1 << GUESS_BITS]; /* by an image's first address */
    word vacant[1 << VACANT_BITS];     /* pages that were in no image when the loader was asked */
    struct image images[MAX_IMAGES];
};

/* glibc 2.35's _dl_find_object, which takes no lock. It is looked up by name, so that no image comes to need that version. */
struct found_object {
    uint64_t flags;
    const ElfW(Ehdr) * start;
    word end;
    const struct link_map *map;
    uint64_t rest[16];
};
static int (*find_object)(word address, struct found_object *found);

struct location {
    word address;
    struct loaded loaded; /* has no segments if no image holds the address */
    const char *path;
};

static int match_image(struct dl_phdr_info *info, size_t size, void *context) {
    struct location *location = context;
    struct loaded loaded = loaded_from(info);
    if (!__aegis_segment(&loaded, PT_LOAD, location->address)) return (void)size, 0;
    location->loaded = loaded, location->path = info->dlpi_name;
    return 1;
}

static void ask_loader(struct location *location) {
    struct found_object found;
    if (!find_object) return (void)dl_iterate_phdr(match_image, location);
    if (find_object(location->address, &found) != 0 || !begins_with((const char *)found.start, ELFMAG)) return;
    const ElfW(Phdr) *segments = (const ElfW(Phdr) *)((word)found.start + found.start->e_phoff);
    location->loaded = (struct loaded){found.map->l_addr, segments, found.start->e_phnum};
    location->path = found.map->l_name;
}

#if defined __x86_64__ && defined __LP64__ && !defined AEGIS_LIBRARY
/* The loader may use vector registers, which a program's look-ups must keep. */
#define ask_loader(location) KEEPING_VECTORS(ask_loader, location)
#endif

static void locate(struct location *location, word address) {
    location->address = address, location->loaded.count = 0;
    ask_loader(location);
}

static word hash_bytes(word hash, const void *bytes, word size) {
    for (word i = 0; i < size; i++) hash = (hash ^ ((const unsigned char *)bytes)[i]) * (word)0x100000001b3u;
    return hash;
}

/* The segments and the notes, among which is the build id. With a file, the notes are read from there. */
static word identity_of(const struct loaded *image, const struct file *file) {
    word hash = hash_bytes(1, image->segments, image->count * sizeof *image->segments);
    EACH_SEGMENT(segment, image) {
        const void *notes = file ? part_of(file, segment->p_offset, segment->p_filesz) : (void *)(image->bias + segment->p_vaddr);
        if (segment->p_type == PT_NOTE && segment->p_memsz && notes) hash = hash_bytes(hash, notes, segment->p_filesz);
    }
    return hash;
}

static void add_section(struct image *image, aegis_bounds place, bool is_array) {
    if (place.size && image->section_count < MAX_SECTIONS) image->sections[image->section_count++] = (struct data_section){place, is_array};
}

/* The linker's own tables get no bounds, since code that reads them goes from one to another. */
static void add_sections(struct image *image, const struct file *file, bool arrays) {
    static const char ordinary[][16] = {".data", ".bss", ".rodata", ".data.rel.ro", ".sdata", ".sbss", ".ldata", ".lbss", ".lrodata"};
    const ElfW(Shdr) *section;
    for (word i = 0; (section = __aegis_section(file, i)); i++) {
        const char *name = __aegis_section_name(file, section);
        bool wanted = arrays && *name && *name != '.';
        for (unsigned j = 0; !arrays && j < COUNT(ordinary); j++) wanted |= same_text(name, ordinary[j]);
        if (wanted && (section->sh_flags & (SHF_ALLOC | SHF_EXECINSTR | SHF_TLS)) == SHF_ALLOC)
            add_section(image, (aegis_bounds){image->loaded.bias + section->sh_addr, section->sh_size}, arrays);
    }
}

static bool read_file(struct image *image, const char *path) {
    struct file file;
    /* The kernel's image has a name, but no file. */
    if (!path || image->extent.base == getauxval(AT_SYSINFO_EHDR) || LOAD(__aegis_records->sandboxed) || !__aegis_open_file(&file, path)) return false;
    struct loaded stored = __aegis_file_segments(&file);
    aegis_bounds kept = {0, 0};
    if (identity_of(&stored, &file) == image->identity) {
        add_sections(image, &file, false);
        add_sections(image, &file, true);
        image->symbols = __aegis_file_symbols(&file, SHT_SYMTAB);
    }
    if (image->symbols.count)
        kept = hull((aegis_bounds){(word)image->symbols.table, image->symbols.count * sizeof(ElfW(Sym))},
                    (aegis_bounds){(word)image->symbols.names, image->symbols.names_size});
    __aegis_close_file(&file, kept);
    return image->section_count > 0;
}

/* Without its file, nothing tells a table from a run of objects. */
static void add_writable_segments(struct image *image) {
    EACH_SEGMENT(segment, &image->loaded)
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_W) add_section(image, place_of_segment(&image->loaded, segment), true);
}

static struct image *image_from(struct image_list *list, word base) {
    uint16_t *guess = &list->guesses[hash_word(base, GUESS_BITS)];
    for (unsigned i = 0, count = ACQUIRE(list->count), index = LOAD(*guess); i <= count; index = count - ++i) {
        if (index >= count || LOAD(list->images[index].extent.base) != base) continue;
        if (i) STORE(*guess, (uint16_t)index);
        return &list->images[index];
    }
    return NULL;
}

static word *vacancy_for(struct image_list *list, word address) { return &list->vacant[(address >> PAGE_SHIFT) % COUNT(list->vacant)]; }
static word vacancy_key(word address) { return (address >> PAGE_SHIFT) + LOAD(__aegis_records->unloads); }

/* The list must be locked. What a replaced image had mapped stays, since another thread may be reading it. */
static struct image *add_image(struct image_list *list, const struct loaded *loaded, const char *path, const char *other_path) {
    aegis_bounds extent = __aegis_extent(loaded);
    word identity = identity_of(loaded, NULL);
    struct image *image = image_from(list, extent.base);
    if (!image && list->count == MAX_IMAGES) return NULL;
    if (image && image->identity != identity) __aegis_retire_image(image);
    if (!image || image->identity != identity) {
        if (!image) image = &list->images[list->count];
        image->extent = extent, image->loaded = *loaded, image->identity = identity;
        image->section_count = image->symbols.count = 0, image->index = NULL;
        if (!read_file(image, path) && !read_file(image, other_path)) add_writable_segments(image);
        if (image == &list->images[list->count]) PUBLISH(list->count, list->count + 1);
    }
    image->loaded = *loaded, image->path = path;
    for (word at = extent.base; at < end_of(extent) && at - extent.base < COUNT(list->vacant) << PAGE_SHIFT; at += 1 << PAGE_SHIFT)
        if (LOAD(*vacancy_for(list, at))) STORE(*vacancy_for(list, at), 0);
    return __aegis_put_block(&__aegis_records->images, extent, BLOCK_LIVE) ? image : NULL;
}

struct search {
    const char *name;
    unsigned position;
    bool found;
};

static const char *dynamic_text(const struct loaded *image, word offset) {
    return (const char *)__aegis_dynamic_address(image, DT_STRTAB) + offset;
}

static int find_by_name(struct dl_phdr_info *info, size_t size, void *context) {
    struct search *search = context;
    struct loaded loaded = loaded_from(info);
    word soname = __aegis_dynamic_value(&loaded, DT_SONAME);
    const char *path = info->dlpi_name ? info->dlpi_name : "", *last_part = path;
    for (const char *at = path; *at; at++)
        if (*at == '/') last_part = at + 1;
    search->position++;
    return (void)size, search->found = same_text(path, search->name) || same_text(last_part, search->name) ||
                                       (soname && same_text(dynamic_text(&loaded, soname), search->name));
}

struct survey {
    unsigned position, permanent; /* the loader lists the permanent images first */
};

static int survey_image(struct dl_phdr_info *info, size_t size, void *context) {
    struct survey *survey = context;
    struct loaded loaded = loaded_from(info);
    bool is_program = survey->position++ == 0, permanent = survey->position <= survey->permanent;
    const char *path = is_program ? "/proc/self/exe" : info->dlpi_name;
    const char *other_path = is_program ? (const char *)getauxval(AT_EXECFN) : NULL;
    struct image *image = add_image(__aegis_records->image_list, &loaded, path, other_path);
    if (image) image->permanent = permanent;
    const ElfW(Sym) *finder = permanent ? __aegis_export(&loaded, "_dl_find_object") : NULL;
    if (finder && !find_object) find_object = (__typeof__(find_object))(loaded.bias + finder->st_value);

    const ElfW(Phdr) *dynamic = permanent ? __aegis_segment(&loaded, PT_DYNAMIC, 0) : NULL;
    for (const ElfW(Dyn) *entry = dynamic ? (const ElfW(Dyn) *)(loaded.bias + dynamic->p_vaddr) : NULL; entry && entry->d_tag; entry++) {
        if (entry->d_tag != DT_NEEDED) continue;
        struct search search = {dynamic_text(&loaded, entry->d_un.d_val), 0, false};
        dl_iterate_phdr(find_by_name, &search);
        if (search.found && search.position > survey->permanent) survey->permanent = search.position;
    }
    return (void)size, 0;
}

void __aegis_survey_images(void) {
    struct image_list *list = __aegis_records->image_list ? __aegis_records->image_list : map_table(sizeof *list);
    if (!list || !lock_briefly(&list->lock)) return;
    PUBLISH(__aegis_records->image_list, list);
    dl_iterate_phdr(survey_image, &(struct survey){0, 1});
    PUBLISH(list->lock, 0);
}

/* Only _dl_find_object is safe wherever a look-up may run. */
static NOINLINE struct image *discover(struct image_list *list, word address) {
    if (!find_object) return NULL;
    struct location location;
    locate(&location, address);
    if (!location.loaded.count || !reaches(__aegis_extent(&location.loaded), address)) return STORE(*vacancy_for(list, address), vacancy_key(address)), NULL;
    if (!SWAP(list->lock, 0, 1)) return NULL;
    struct image *image = add_image(list, &location.loaded, location.path, NULL);
    PUBLISH(list->lock, 0);
    return image;
}

struct image *__aegis_image_at(word address) {
    struct image_list *list = ACQUIRE(__aegis_records->image_list);
    if (!list || LOAD(*vacancy_for(list, address)) == vacancy_key(address)) return NULL;
    struct block block = __aegis_find_block(&__aegis_records->images, address);
    struct image *image = block.state ? image_from(list, block.bounds.base) : NULL;
    word unloads = LOAD(__aegis_records->unloads);
    if (image && unlikely(LOAD(image->unloads) != unloads)) {
        if (__aegis_is_loaded(image)) STORE(image->unloads, unloads);
        else __aegis_retire_image(image), image = NULL;
    }
    return image ? image : discover(list, address);
}

const struct image *__aegis_seek_image(word address) {
    if (!find_object && address && !__aegis_image_at(address) && !LOAD(__aegis_records->sandboxed)) __aegis_survey_images();
    return __aegis_image_at(address);
}

bool __aegis_is_loaded(const struct image *image) {
    if (image->permanent) return true;
    struct location location;
    locate(&location, image->extent.base);
    return location.loaded.count && location.loaded.bias == image->loaded.bias && identity_of(&location.loaded, NULL) == image->identity;
}

void __aegis_retire_image(const struct image *image) { __aegis_clear_blocks(&__aegis_records->images, image->extent); }
