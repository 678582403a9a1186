/* Whatever is made and ended in seeded order, the shadow never promises more than the map, and does come to answer. */
#include <setjmp.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "expect.h"

#ifdef TEMPORAL
__attribute__((used)) static const char *const quarantine = &__aegis_temporal;
#endif

typedef aegis_word word;
enum { OBJECTS = 48, SIDE = 48 };

static uint64_t state = 1;
static long answered;
static char *volatile slots[4];
__attribute__((aligned(16))) char global[300], small_global[20];

static long shadowed(word address) { return (long)__aegis_shadow.table[address >> AEGIS_SHADOW_SHIFT & __aegis_shadow.mask] - (long)(address % 16); }

static void expect_modest(word address) {
    long extent = shadowed(address);
    if (extent <= 1) return;
    aegis_bounds bounds = __aegis_recover(address, 0);
    EXPECT(address - bounds.base <= bounds.size && (word)extent - 1 <= bounds.size - (address - bounds.base));
    answered++;
}

static void survey(word base, word size) {
    for (word at = base - SIDE; at < base + size + SIDE; at += at - base < 600 || at - base + 600 > size ? 7 : 997) expect_modest(at);
}

static void follow(word base, word size) {
    for (int i = 0; i < 3 && size; i++) __aegis_extent_of(base + (i ? next_random(&state) % size : 0), 0);
}

static word any_size(void) {
    static const word most[] = {40, 40, 300, 300, 5000, 400000};
    return next_random(&state) % most[next_random(&state) % 6] + 1;
}

static const struct {
    aegis_local few[3], others[4];
    char text[16];
} lists = {
    {{7 * sizeof(aegis_local), 1, 16, 40}, {6 * sizeof(aegis_local), 2, 64, 500}},
    {{4 * sizeof(aegis_local), 3, 16, 8}, {3 * sizeof(aegis_local), 4, 32, 100}, {2 * sizeof(aegis_local), 5, 136, 20}},
    "shadow.c\0f\0",
};

static jmp_buf escape;

__attribute__((noinline)) static void descend(int depth) {
    __attribute__((aligned(16))) char frame[576];
    const aegis_local *list = next_random(&state) % 2 ? lists.few : lists.others;
    word mark = __aegis_enter_frame((word)frame, list);
    survey((word)frame + SIDE, sizeof frame - 2 * SIDE);
    for (const aegis_local *local = list; local->size; local++)
        if (next_random(&state) % 4 == 0) follow((word)frame + local->offset, local->size);
    if (depth) descend(depth - 1);
    else if (next_random(&state) % 3 == 0) longjmp(escape, 1);
    survey((word)frame + SIDE, sizeof frame - 2 * SIDE);
    __aegis_release(mark);
    for (word at = 0; at < sizeof frame; at += 16) EXPECT(shadowed((word)frame + at) <= 1);
}

static void mix(int steps) {
    static struct object {
        word base, size;
        int is_mapping;
    } objects[OBJECTS];
    while (steps--) {
        struct object *object = &objects[next_random(&state) % OBJECTS], old = *object, *other = &objects[next_random(&state) % OBJECTS];
        word size = any_size(), mark;
        switch (next_random(&state) % 8) {
        case 0: case 1:
            if (old.is_mapping) munmap((void *)old.base, old.size);
            else free((void *)old.base);
            *object = size % 16 ? (struct object){(word)malloc(size), size} : (struct object){(word)mmap(0, 8192, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 8192, 1};
            break;
        case 2:
            if (size % 2) size = old.size - old.size / 8 + size % 32;
            if (old.is_mapping && old.size > 4096) munmap((void *)(old.base + 4096), object->size = 4096);
            else if (!old.is_mapping) *object = (struct object){(word)realloc((void *)old.base, size), size};
            break;
        case 3:
            mark = __aegis_mark();
            if (!setjmp(escape)) descend((int)(size % 4));
            __aegis_release(mark);
            break;
        case 4: /* a stray of one object lands in another */
            if (!old.base || !other->base || object == other || size % 8) break;
            word slot = (word)&slots[size / 8 % 4], value = other->base + size % other->size;
            __aegis_stray(value, old.base, old.size, slot);
            follow(other->base, other->size);
            if (__aegis_recover(value, slot).base != old.base) break; /* realloc may have moved the one to the other */
            EXPECT(shadowed(value) <= 1 && (long)__aegis_extent_of(value, slot) < 0);
            EXPECT(__aegis_recover(value, __aegis_extent_of(value, slot)).base == old.base);
            break;
        default: follow(old.base, old.size), follow((word)global, sizeof global), follow((word)small_global, sizeof small_global);
        }
        if (old.base) survey(old.base, old.size);
        if (object->base) survey(object->base, object->size);
        if (steps % 64 == 0) survey((word)global, sizeof global), survey((word)small_global, sizeof small_global);
    }
}

int main(int argc, char **argv) {
    EXPECT(__aegis_shadow.mask == 0);
    for (int i = 0; i < 5000; i++) __aegis_extent_of((word)global, 0);
    EXPECT(shadowed((word)global) == 255);
    mix(atoi(argv[1]));
    EXPECT(answered > 10000);

    /* Once a size has been looked up, a new block has its entries at once. */
    char *block = malloc(24);
    __aegis_extent_of((word)block, 0);
    int ready = 0;
    for (int i = 0; i < 100; i++) ready += shadowed((word)malloc(24)) == 25;
    EXPECT(ready > 50);

    /* The table must not count toward a limit. An emulator ignores the limit. */
    EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){(rlim_t)2 << 30, (rlim_t)2 << 30}) == 0 && __aegis_shadow.mask == 0);
    EXPECT(mmap(0, 100 << 20, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
    EXPECT(__aegis_extent_of((word)block, 0) == 25 && shadowed((word)block) <= 1);
    return free(block), (void)argc, 0;
}
