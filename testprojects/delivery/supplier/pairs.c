#include "pairs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "words.h"

struct pairs {
    struct pairs *next;
    char *key, *value;
};

struct pairs *pairs_parse(const char *text) {
    struct pairs *list = calloc(1, sizeof *list);
    while (list && *text) {
        char key[16], value[32] = "";
        text = copy_word(key, text, "=;");
        if (*text == '=') text = copy_word(value, text + 1, ";");
        else pairs_warn("a key has no value");
        text += *text == ';';
        struct pairs *entry = malloc(sizeof *entry);
        if (!entry) break;
        *entry = (struct pairs){list->next, strdup(key), strdup(value)};
        list->next = entry;
    }
    return list;
}

int pairs_get(const struct pairs *pairs, const char *key, char *out, unsigned long room) {
    while ((pairs = pairs->next))
        if (strcmp(pairs->key, key) == 0) return snprintf(out, room, "%s", pairs->value) >= 0;
    return 0;
}

void pairs_free(struct pairs *pairs) {
    for (struct pairs *next; pairs; pairs = next) {
        next = pairs->next;
        free(pairs->key);
        free(pairs->value);
        free(pairs);
    }
}
