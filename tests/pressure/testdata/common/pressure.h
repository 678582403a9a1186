#define _GNU_SOURCE
#include <malloc.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MB = 1 << 20 };
#define EXPECT(condition) ((condition) ? (void)0 : (dprintf(2, "line %d: not true: %s\n", __LINE__, #condition), _exit(1)))
#define NOINLINE __attribute__((noinline))
#define ESCAPE(p) ({ __asm__ volatile("" : : "r"(p) : "memory"); })
#define RUN(name) if (!strcmp(argv[1], #name)) return name(), 0

static inline long peak_megabytes(void) {
    char text[4096] = "";
    FILE *status = fopen("/proc/self/status", "r");
    EXPECT(status && fread(text, 1, sizeof text - 1, status));
    fclose(status);
    return atol(strstr(text, "VmHWM:") + 6) / 1024;
}

/* Allocates so many blocks or until memory runs out, frees them all, and returns the megabytes. */
static inline long fill(size_t size, long count) {
    void **list = NULL, **block;
    long made = 0;
    for (; made < count && (block = malloc(size)); made++, list = block) *block = list, ESCAPE(block);
    for (; (block = list); free(block)) list = *block;
    return made * (long)size / MB;
}
