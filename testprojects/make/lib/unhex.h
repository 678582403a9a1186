#ifndef UNHEX_H
#define UNHEX_H

/* Decodes pairs of lower-case hexadecimal digits, and returns how many. It assumes that they fit. */
int unhex(char *out, const char *digits);

const char *unhex_version(void);

#endif
