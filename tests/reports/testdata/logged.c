#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ESCAPE(p) ({ __asm__ volatile("" : : "r"(p) : "memory"); })

char table[10];

int peek(const char *p, int i) { return p[i]; }
void copy(char *to, const char *from, size_t size) { memcpy(to, from, size), ESCAPE(to); }
void drop(char *p) { free(p), ESCAPE(p); }
int peek_global(int i) { return table[i]; }

int peek_local(int i) {
    char local[10] = "", *volatile kept = local;
    return kept[i];
}

/* Goes on over its own return address. */
void smash(int size) {
    char local[16];
    for (volatile char *at = local; at < local + size; at++) *at = 'A';
    exit(0);
}

#line 7 "a\"b\\x41\n\033[2J\377\342\200\250é.c"
int peek_oddly(const char *p, int i) { return p[i]; }
