#include "greet.h"

#include <ctype.h>
#include <stdio.h>

void greet(const char *name) {
    char capitals[8];
    int i = 0;
    do
        capitals[i] = (char)toupper((unsigned char)name[i]); /* STOP */
    while (name[i++]);
    printf("HELLO, %s\n", capitals);
}
