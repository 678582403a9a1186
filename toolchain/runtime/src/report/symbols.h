/* Names for a report. They come from the symbol tables that were mapped at the start, so a sandbox takes none away. */
#ifndef AEGIS_SYMBOLS_H
#define AEGIS_SYMBOLS_H

#include "../base/sites.h"
#include "../map/map.h"

#pragma GCC visibility push(hidden)

/* A symbol's name, without the suffix that tells a body, a handle entry or a repeated name apart. */
struct stem {
    const char *text;
    word length;
};

/* What is unknown is empty. */
struct frame {
    word pc, offset;
    const struct image *image;
    const unsigned char *build_id;
    word build_id_size;
    struct stem function;
    bool is_runtime;
};

/* The first finds all but the function. */
void __aegis_locate_frame(struct frame *frame, word pc);
void __aegis_name_frame(struct frame *frame);
/* It lasts until the next call, for which the caller must have the log's turn. */
const char *__aegis_path_of(const struct frame *frame);

/* A literal has an empty name. The place may lack its line, or its file too. */
struct definition_site {
    struct stem name;
    struct place place;
};
bool __aegis_find_definition(word address, enum storage storage, struct definition_site *found);

/* The first must come while /proc can be reached, and before the program changes its title. */
void __aegis_note_program(void);
const char *__aegis_program_name(void);

#pragma GCC visibility pop

#endif
