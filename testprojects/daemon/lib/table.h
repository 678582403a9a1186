#include <stddef.h>
#include <stdint.h>

uint32_t hash_words(const char *text, size_t length);

/* Counts a name once more. Returns its count, or 0 if memory has run out. */
unsigned table_add(const char *name, size_t length);

/* Returns a name with its count, as text that lasts until the next call. */
const char *table_describe(const char *name, size_t length);
