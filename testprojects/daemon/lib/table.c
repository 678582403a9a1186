/* This file has two bugs on purpose, which docs/guides/rollout.md finds. */
#include "table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct entry {
    struct entry *next;
    size_t length;
    unsigned count;
    char *name;
};

static struct entry *buckets[64];

static struct entry **find(const char *name, size_t length) {
    struct entry **link = &buckets[hash_words(name, length) >> 26];
    while (*link && ((*link)->length != length || memcmp((*link)->name, name, length))) link = &(*link)->next;
    return link;
}

unsigned table_add(const char *name, size_t length) {
    struct entry **link = find(name, length);
    if (!*link) {
        struct entry *entry = malloc(sizeof *entry);
        char *copy = malloc(length);
        if (!entry || !copy) return free(entry), free(copy), 0;
        memcpy(copy, name, length);
        copy[length] = '\0';
        *entry = (struct entry){.length = length, .name = copy};
        *link = entry;
    }
    return ++(*link)->count;
}

const char *table_describe(const char *name, size_t length) {
    static char text[32];
    const struct entry *entry = *find(name, length);
    sprintf(text, "%.*s: %u", (int)length, name, entry ? entry->count : 0);
    return text;
}
