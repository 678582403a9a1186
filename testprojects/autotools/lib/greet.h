#ifndef GREET_H
#define GREET_H

/* Prints a greeting in capitals. It assumes that the name has at most seven letters. */
void greet(const char *name);

#endif
