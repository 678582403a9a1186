/* Threads allocate, resize, swap and free blocks of all sizes and alignments, while one forks.
 * Every block keeps its contents and has exact bounds from its start, middle and end. */
#include <malloc.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include "expect.h"

enum { THREADS = 3, CELLS = 700 };
static unsigned char *cells[CELLS];
static long rounds;

static size_t random_size(uint64_t *state) {
    uint32_t kind = next_random(state) % 1000;
    return next_random(state) % (kind < 700 ? 200 : kind < 900 ? 3000 : kind < 990 ? 150000 : kind < 999 ? 3000000 : 40000000);
}

static void stamp(unsigned char *block, size_t size) {
    EXPECT(block && (uintptr_t)block % 16 == 0 && malloc_usable_size(block) == size);
    EXPECT(has_bounds(block, block, size) && has_bounds(block + size / 2, block, size));
    EXPECT(has_bounds(block + size, block, size) && has_bounds(block - 7, block, size));
    for (size_t i = 0; i < size; i += 1 + i / 4) block[i] = (unsigned char)(size + i);
    if (size) block[size - 1] = (unsigned char)(2 * size - 1);
}

static void verify(const unsigned char *block, size_t size, size_t kept) {
    for (size_t i = 0; i < kept; i += 1 + i / 4) EXPECT(block[i] == (unsigned char)(size + i));
    if (size && kept == size) EXPECT(block[size - 1] == (unsigned char)(2 * size - 1));
}

static unsigned char *replace(unsigned char *old, size_t size, uint64_t *state) {
    size_t had = malloc_usable_size(old), alignment = (size_t)16 << next_random(state) % 15;
    unsigned char *block;
    verify(old, had, had);
    switch (next_random(state) % 5) {
    case 0:
    case 1:
        if (size == 0) size = 1;
        block = realloc(old, size);
        verify(block, had, had < size ? had : size);
        old = NULL;
        break;
    case 2:
        block = calloc(size, 1);
        for (size_t i = 0; i < size; i += 1 + i / 4) EXPECT(block[i] == 0);
        break;
    case 3:
        block = memalign(alignment, size);
        EXPECT((uintptr_t)block % alignment == 0);
        break;
    default:
        block = malloc(size);
    }
    free(old);
    stamp(block, size);
    return block;
}

static void *churn(void *seed) {
    uint64_t state = (uintptr_t)seed;
    for (long i = 0; i < rounds; i++) {
        unsigned char **cell = &cells[next_random(&state) % CELLS];
        unsigned char *block = replace(__atomic_exchange_n(cell, NULL, __ATOMIC_ACQ_REL), random_size(&state), &state);
        free(__atomic_exchange_n(cell, block, __ATOMIC_ACQ_REL));
    }
    return NULL;
}

int main(int argc, char **argv) {
    pthread_t threads[THREADS];
    rounds = atol(argv[1]);
    for (uintptr_t i = 0; i < THREADS; i++) EXPECT(pthread_create(&threads[i], NULL, churn, (void *)(i + 1)) == 0);
    for (int i = 0, status; i < 10; i++) {
        if (fork() == 0) {
            rounds = 200;
            _exit(churn((void *)99) != NULL);
        }
        EXPECT(wait(&status) > 0 && status == 0);
    }
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    for (int i = 0; i < CELLS; i++) free(cells[i]);
    EXPECT(mallinfo2().uordblks < 100000);
}
