/* Reaches each part of the runtime: every size of block, locals, strays, frames that longjmp has left, and memory of other images. */
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#define NOINLINE __attribute__((noinline))

extern char **environ;
int sum(int count);

NOINLINE static int peek(const char *volatile *place, long index) { return (*place)[index]; }

NOINLINE static void leave(jmp_buf back, int depth) {
    char buffer[16] = "";
    if (!peek(&(const char *volatile){buffer}, 15) && depth == 0) longjmp(back, 1);
    leave(back, depth - 1);
    peek(&(const char *volatile){buffer}, 0);
}

NOINLINE static int after_leaving(void) {
    jmp_buf back;
    if (!setjmp(back)) leave(back, 20);
    char buffer[3000] = "";
    return peek(&(const char *volatile){buffer + 2000}, 999);
}

static int allocate(void) {
    char *volatile blocks[64], *grown = NULL;
    for (size_t size = 8; size < 1 << 20; size *= 3) {
        for (int i = 0; i < 64; i++) blocks[i] = calloc(1, size);
        if (peek(&(const char *volatile){blocks[0] - 100}, 100)) return 1;
        for (int i = 0; i < 64; i++) free(blocks[i]);
        if (!(grown = realloc(grown, 10 * size))) return 1;
    }
    free(grown);
    return 0;
}

int work(int over) {
    char *mapped = mmap(NULL, 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    int failed = peek(&(const char *volatile){mapped}, 4095) || munmap(mapped, 4096) || sum(100) != 4950;
    failed |= !peek(&(const char *volatile){strerror(1)}, 0) || !peek(&(const char *volatile){environ[0]}, 0);
    for (int round = 0; round < 3; round++) failed |= allocate() || after_leaving();
    return peek(&(const char *volatile){calloc(1, 8)}, 7 + over) | failed;
}
