/* The programs and shared libraries of the process, protected or not. */
#ifndef AEGIS_IMAGES_H
#define AEGIS_IMAGES_H

#include "../base/loaded.h"

#pragma GCC visibility push(hidden)

enum { MAX_SECTIONS = 12 };

struct data_section {
    aegis_bounds place;
    bool is_array; /* its objects may be walked as one */
};

struct image {
    aegis_bounds extent;
    struct loaded loaded; /* leads into the image, so ask __aegis_is_loaded first */
    const char *path;     /* the loader's, so the same holds */
    word identity, unloads; /* the second is the count when it was last seen to be loaded */
    bool permanent; /* it was loaded with the program, and cannot be unloaded */
    unsigned section_count;
    struct data_section sections[MAX_SECTIONS];
    struct symbols symbols; /* from its file; empty if it is stripped */
    struct symbol_index *index;
};

/* Puts the images that are loaded now on record, while their files can be read. */
void __aegis_survey_images(void);
/* The image that held an address when it was last asked, or null. */
struct image *__aegis_image_at(word address);
/* The same for a report, which may ask a loader that takes a lock. */
const struct image *__aegis_seek_image(word address);
bool __aegis_is_loaded(const struct image *image);
/* For an image that has turned out to be unloaded. */
void __aegis_retire_image(const struct image *image);

#pragma GCC visibility pop

#endif
