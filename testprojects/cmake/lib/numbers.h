#ifndef NUMBERS_H
#define NUMBERS_H

#ifdef __cplusplus
extern "C"
#endif
/* Reads a list such as "1,2,3". It assumes that the numbers fit. */
__attribute__((visibility("default"))) void numbers_parse(long *out, const char *list);

#endif
