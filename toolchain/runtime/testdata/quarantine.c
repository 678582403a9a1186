/* Under quarantine, threads free much more than the heap ever holds. A block that is still pointed
 * to is never handed out again, and no live block is disturbed. The argument is in megabytes. */
#include <malloc.h>
#include <pthread.h>

#include "expect.h"

enum { THREADS = 3, CELLS = 500, HOLDERS = 600 };
static const void *volatile wanted = &__aegis_temporal;
static char *volatile dangling;
static uint64_t quota = 300;

static void *churn(void *seed) {
    uint64_t state = (uintptr_t)seed;
    uint32_t *cells[CELLS] = {0};
    for (uint64_t total = 0; total < (quota << 20) / THREADS;) {
        uint32_t index = next_random(&state) % CELLS, kind = next_random(&state) % 100;
        size_t size = kind < 60 ? 100 : 4 + next_random(&state) % (kind < 99 ? 8000 : 300000);
        EXPECT(!cells[index] || *cells[index] == malloc_usable_size(cells[index]) * 4 + 2);
        free(cells[index]);
        cells[index] = malloc(size);
        EXPECT(cells[index] && (char *)cells[index] != dangling);
        *cells[index] = size * 4 + 2; /* the low bits of a block in quarantine */
        total += size;
    }
    return NULL;
}

/* Blocks of many sizes, each with the only pointer to a freed block in its first, last or a middle word. */
static char **holders[HOLDERS];
static size_t words_in(size_t holder) { return 1 + holder / 3 * (holder < HOLDERS / 2 ? 1 : 9); }
static char **held_by(size_t holder) { return &holders[holder][(words_in(holder) - 1) * (holder % 3) / 2]; }

static void hold_freed_blocks(void) {
    for (size_t i = 0; i < HOLDERS; i++) {
        EXPECT(holders[i] = calloc(words_in(i), sizeof(char *)));
        free(*held_by(i) = malloc(100));
    }
}

static void expect_still_freed(void) {
    for (int i = 0; i < 50000; i++) EXPECT(malloc(100));
    for (size_t i = 0; i < HOLDERS; i++) EXPECT(has_bounds(*held_by(i), *held_by(i), 0));
}

int main(int argc, char **argv) {
    pthread_t threads[THREADS];
    if (argc > 1) quota = atol(argv[1]);
    free(dangling = malloc(100));
    hold_freed_blocks();
    for (uintptr_t i = 0; i < THREADS; i++) EXPECT(pthread_create(&threads[i], NULL, churn, (void *)(i + 1)) == 0);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    EXPECT(wanted && __aegis_live_size((aegis_word)dangling, 100) == 0 && has_bounds(dangling + 5, dangling, 0));
    EXPECT(mallinfo2().arena < 150 << 20);
    expect_still_freed();
}
