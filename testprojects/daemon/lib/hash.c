#include <string.h>

#include "table.h"

/* Reads whole words, as fast hashes do. The bytes past the end lie in the same aligned word, and are masked. */
uint32_t hash_words(const char *text, size_t length) {
    uint32_t hash = 0, word;
    for (size_t at = 0; at < length; at += sizeof word) {
        memcpy(&word, text + at, sizeof word);
        if (length - at < sizeof word) word &= (1u << 8 * (length - at)) - 1;
        hash = (hash ^ word) * 0x9e3779b1u;
    }
    return hash;
}
