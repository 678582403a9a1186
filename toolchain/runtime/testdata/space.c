/* Memory goes back to the system, a limit on the address space is lived within, and threads that
 * come and go leave nothing behind. */
#include <malloc.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "expect.h"

enum { MB = 1 << 20 };

/* Allocates until count is reached or memory runs out, frees it all, and returns the megabytes. */
static long fill(size_t size, long count, long *resident) {
    void **list = NULL, **block;
    long made = 0;
    for (; made < count && (block = malloc(size)); made++, list = block) *block = list;
    if (resident) *resident = megabytes(1);
    for (; (block = list); free(block)) list = *block;
    return made * (long)size / MB;
}

static void *brief(void *unused) {
    for (size_t size = 16; size < 30000; size += size / 4) free(memset(malloc(size), 1, size));
    return unused;
}

static long faults(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_minflt;
}

/* Blocks that grow side by side, again and again, settle in the same pages. */
static void settles(void) {
    long before = faults();
    for (int round = 0; round < 200; round++) {
        char *blocks[10] = {0};
        for (size_t size = 64; size < 500000; size += size / 2)
            for (int i = 0; i < 10; i++) {
                EXPECT(blocks[i] = realloc(blocks[i], size));
                for (size_t at = 0; at < size; at += 4096) blocks[i][at] = 1;
            }
        for (int i = 0; i < 10; i++) free(blocks[i]);
    }
    EXPECT(faults() - before < 30000);
}

static void grows_in_place_or_moves(void) {
    char *block = malloc(MB), *first = block;
    block[5] = 'x';
    for (size_t size = MB; size <= 40 * MB; size += MB) EXPECT((block = realloc(block, size)) == first);
    /* Something else in the way: the pages move, untouched. */
    EXPECT(mmap((void *)((uintptr_t)(block + 41 * MB) & -4096), 4096, 0, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) != MAP_FAILED);
    block = realloc(block, 80 * MB);
    EXPECT(block != first && block[5] == 'x' && has_bounds(block + 80 * MB, block, 80 * MB) && megabytes(1) < 10);
    free(block);
}

int main(void) {
    long resident;
    int status;
    /* Both need a new heap. */
    if (fork() == 0) return settles(), 0;
    EXPECT(wait(&status) > 0 && status == 0);
    grows_in_place_or_moves();

    /* glibc needs 32 bytes for a block of 24. */
    fill(24, 64 * MB / 32, &resident);
    EXPECT(resident >= 64 && resident < 70 && megabytes(1) < 12);

    for (int i = 0; i < 300; i++) {
        pthread_t thread;
        EXPECT(pthread_create(&thread, NULL, brief, NULL) == 0 && pthread_join(thread, NULL) == 0);
    }
    EXPECT(mallinfo2().uordblks < 100000);

    if (sizeof(size_t) == 8) {
        size_t size = (size_t)5 << 30 | 3;
        char *vast = malloc(size);
        EXPECT(vast && has_bounds(vast + size, vast, size));
        free(vast);
    }

    EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){200 * MB, 200 * MB}) == 0);
    for (size_t size = 4000; size < 60 * MB; size *= 10) EXPECT(fill(size, 1 << 30, NULL) > 130);
    void *whole = malloc(150 * MB);
    EXPECT(whole);
    free(whole);
    EXPECT(mmap(NULL, 150 * MB, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
}
