/* A parser for text such as "colour=blue;size=4". */
#ifndef PAIRS_H
#define PAIRS_H

struct pairs;

/* Returns null if there is no memory. */
struct pairs *pairs_parse(const char *text);
/* Copies a key's value to out, which holds room bytes. Returns whether the key is there. */
int pairs_get(const struct pairs *pairs, const char *key, char *out, unsigned long room);
void pairs_free(struct pairs *pairs);

/* The user of the library supplies this. */
void pairs_warn(const char *message);

#endif
