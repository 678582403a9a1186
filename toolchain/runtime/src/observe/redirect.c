/* Sends the process's calls of some functions to shims. Slots that the loader has filled are rewritten, and so are the
 * functions' dynamic symbols, so that lazy binding, dlsym and later libraries get the shims too. It goes by address,
 * which takes in aliases such as __libc_free. The loader's lock is held, or the program has not started. */
#include <linux/futex.h>
#include <sys/auxv.h>

#include "../base/system.h"
#include "observer.h"

struct query {
    const char *name;
    bool past_program, is_first;
    struct definition *found;
};

static int ask_image(struct dl_phdr_info *info, size_t size, void *context) {
    struct query *query = context;
    struct loaded image = loaded_from(info);
    bool is_program = query->is_first;
    query->is_first = false;
    const ElfW(Sym) *symbol = is_program && query->past_program ? NULL : __aegis_export(&image, query->name);
    if (!symbol) return (void)size, 0;
    *query->found = (struct definition){image, ELF32_ST_TYPE(symbol->st_info) == STT_FUNC ? image.bias + symbol->st_value : 0, is_program};
    return 1;
}

struct definition __aegis_definition(const char *name, bool past_program) {
    struct definition found = {{0, NULL, 0}, 0, false};
    dl_iterate_phdr(ask_image, &(struct query){name, past_program, true, &found});
    return found;
}

/* The kernel refuses to OR a word with 0 unless it may be written. */
static bool is_writable(word address) {
    int nobody = 0;
    return !failed(SYSTEM(futex, &nobody, FUTEX_WAKE_OP_PRIVATE, 0, 0, address, FUTEX_OP(FUTEX_OP_OR, 0, FUTEX_OP_CMP_EQ, 0)));
}

/* Other threads may be running code in the same page. */
static bool rewrite(const struct loaded *image, word address, word value) {
    const ElfW(Phdr) *segment = __aegis_segment(image, PT_LOAD, address), *frozen = __aegis_segment(image, PT_GNU_RELRO, 0);
    word size = (word)getpagesize(), page = address & -size;
    aegis_bounds relro = frozen ? place_of_segment(image, frozen) : (aegis_bounds){0, 0};
    if (!segment) return false;
    int protection = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0);
    if (is_writable(address)) return STORE(*(word *)address, value), true;
    if (failed(SYSTEM(mprotect, page, size, protection | PROT_WRITE))) return false;
    STORE(*(word *)address, value);
    bool was_frozen = !(segment->p_flags & PF_W) || aegis_within(page, size, between(relro.base & -size, end_of(relro)));
    if (was_frozen) SYSTEM(mprotect, page, size, protection);
    return true;
}

struct job {
    const struct hook *hooks;
    unsigned count, missed;
    aegis_bounds reals, spared;
};

static word shim_for(const struct job *job, word real) {
    for (unsigned i = 0; reaches(job->reals, real) && i < job->count; i++)
        if (job->hooks[i].real == real) return job->hooks[i].shim;
    return 0;
}

static word shim_named(const struct job *job, const char *name) {
    for (unsigned i = 0; i < job->count; i++)
        if (same_text(job->hooks[i].name, name)) return shim_for(job, job->hooks[i].real);
    return 0;
}

static int redirect_symbols(struct dl_phdr_info *info, size_t size, void *context) {
    struct job *job = context;
    struct loaded image = loaded_from(info);
    struct symbols symbols = meet(__aegis_extent(&image), job->reals) ? __aegis_dynamic_symbols(&image) : (struct symbols){0};
    for (const ElfW(Sym) *symbol = symbols.table; symbol < symbols.table + symbols.count; symbol++) {
        bool is_function = ELF32_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx != SHN_UNDEF;
        word shim = is_function ? shim_for(job, image.bias + symbol->st_value) : 0;
        if (shim && !rewrite(&image, (word)&symbol->st_value, shim - image.bias)) job->missed |= MISSED_SYMBOLS;
    }
    return (void)size, 0;
}

static void redirect_slot(struct job *job, const struct loaded *image, word slot, word shim) {
    if (shim && !aegis_within(slot, 1, job->spared) && !rewrite(image, slot, shim)) job->missed |= MISSED_SLOTS;
}

#if __SIZEOF_POINTER__ == 8
#define SYMBOL_OF ELF64_R_SYM
#else
#define SYMBOL_OF ELF32_R_SYM
#endif

static void redirect_relocations(struct job *job, const struct loaded *image, long tag, long size_tag, word skipped, bool has_addends) {
    word start = __aegis_dynamic_address(image, tag), end = start + __aegis_dynamic_value(image, size_tag);
    word stride = has_addends ? sizeof(ElfW(Rela)) : sizeof(ElfW(Rel));
    /* A slot that is not bound yet would get the real function from a symbol that could not be changed. */
    bool by_name = tag == DT_JMPREL && job->missed & MISSED_SYMBOLS;
    struct symbols symbols = by_name ? __aegis_dynamic_symbols(image) : (struct symbols){0};
    aegis_bounds extent = __aegis_extent(image), data = {0, 0};
    for (word at = start + skipped * stride; start && at < end; at += stride) {
        const ElfW(Rel) *relocation = (const ElfW(Rel) *)at;
        word slot = image->bias + relocation->r_offset, index = SYMBOL_OF(relocation->r_info);
        if (!index || slot % sizeof(word)) continue;
        if (!aegis_within(slot, sizeof(word), data)) {
            const ElfW(Phdr) *segment = __aegis_segment(image, PT_LOAD, slot);
            if (!segment || !(segment->p_flags & PF_W)) continue;
            data = place_of_segment(image, segment);
        }
        word value = LOAD(*(const word *)slot), shim = shim_for(job, value);
        if (!shim && by_name && reaches(extent, value)) shim = shim_named(job, name_of(&symbols, &symbols.table[index]));
        redirect_slot(job, image, slot, shim);
    }
}

/* glibc's loader looks the allocator up by itself, and libc frees some of its blocks. */
static void redirect_loader(struct job *job, const struct loaded *image) {
    const ElfW(Phdr) *frozen = __aegis_export(image, "_rtld_global") ? __aegis_segment(image, PT_GNU_RELRO, 0) : NULL;
    aegis_bounds relro = frozen ? place_of_segment(image, frozen) : (aegis_bounds){0, 0};
    for (word slot = relro.base & -sizeof(word); slot + sizeof(word) <= end_of(relro); slot += sizeof(word))
        redirect_slot(job, image, slot, shim_for(job, *(const word *)slot));
}

static int redirect_image(struct dl_phdr_info *info, size_t size, void *context) {
    struct loaded image = loaded_from(info);
    redirect_relocations(context, &image, DT_RELA, DT_RELASZ, __aegis_dynamic_value(&image, DT_RELACOUNT), true);
    redirect_relocations(context, &image, DT_REL, DT_RELSZ, __aegis_dynamic_value(&image, DT_RELCOUNT), false);
    redirect_relocations(context, &image, DT_JMPREL, DT_PLTRELSZ, 0, __aegis_dynamic_value(&image, DT_PLTREL) == DT_RELA);
    redirect_loader(context, &image);
    return (void)size, 0;
}

unsigned __aegis_redirect(const struct hook *hooks, unsigned count, aegis_bounds spared) {
    if (count == 0) return 0;
    struct job job = {hooks, count, 0, {hooks->real, 0}, spared};
    for (unsigned i = 1; i < count; i++) job.reals = hull(job.reals, (aegis_bounds){hooks[i].real, 0});
    dl_iterate_phdr(redirect_symbols, &job);
    dl_iterate_phdr(redirect_image, &job);
    return job.missed;
}
