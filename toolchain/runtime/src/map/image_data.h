/* Bounds for the data of images that have no table of globals: the symbol, or else what lies between
 * two symbols of a section, or else the segment. */
#ifndef AEGIS_IMAGE_DATA_H
#define AEGIS_IMAGE_DATA_H

#include "images.h"

#pragma GCC visibility push(hidden)

aegis_bounds __aegis_find_image_data(word address);
/* Whether these bounds, found inside them, hold for all of their inside and for good. */
bool __aegis_is_lasting_data(aegis_bounds bounds);
/* Only a symbol that begins at the address will do. */
aegis_bounds __aegis_image_symbol(word address);
/* Whether these bounds came from an image that has been unloaded. It gives no more. */
bool __aegis_disprove_image_data(aegis_bounds bounds);

#pragma GCC visibility pop

#endif
