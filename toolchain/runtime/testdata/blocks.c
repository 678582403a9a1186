/* The map of blocks agrees with a plain list, for seeded blocks of every size. */
#include "../src/map/blocks.h"
#include "expect.h"

enum { BLOCKS = 400 };

static struct block_map map;
static struct block list[BLOCKS];

static void expect_at(word address) {
    struct block want = {{0, 0}, 0}, got = __aegis_find_block(&map, address);
    for (int i = 0; i < BLOCKS; i++)
        if (holds_memory(list[i].state) && reaches(list[i].bounds, address) && (!want.state || address != end_of(list[i].bounds) || !list[i].bounds.size)) want = list[i];
    EXPECT(got.state == want.state && (!want.state || same_bounds(got.bounds, want.bounds)));
}

static void expect_all(uint64_t *seed) {
    for (int i = 0; i < BLOCKS; i++) {
        aegis_bounds bounds = list[i].bounds;
        for (word near = -(word)2; near != 3; near++) expect_at(bounds.base + near), expect_at(end_of(bounds) + near);
        expect_at(bounds.base + next_random(seed) % (bounds.size + 1));
        struct block from = __aegis_block_from(&map, bounds.base);
        EXPECT(holds_memory(list[i].state) ? from.state == list[i].state && same_bounds(from.bounds, bounds) : !holds_memory(from.state));
    }
}

int main(void) {
    uint64_t seed = 1;
    for (int round = 0; round < 12; round++) {
        /* Large blocks may adjoin, as mappings do. Small ones have a spare byte, and 16 in all. */
        word start = (1 << 20) - 3000 + next_random(&seed) % 64, at = start;
        for (int i = 0; i < BLOCKS; i++) {
            unsigned most_bits = i < 100 ? 9 : sizeof(word) == 8 ? 36 : 23;
            word size = ((uint64_t)next_random(&seed) << 16 ^ next_random(&seed)) % ((uint64_t)1 << (1 + next_random(&seed) % most_bits));
            list[i] = (struct block){{at, size}, BLOCK_LIVE | (next_random(&seed) % 4 << 2)};
            EXPECT(__aegis_put_block(&map, list[i].bounds, list[i].state));
            at += (size < SMALL_LIMIT ? (size < 16 ? 16 : size + 1) : size) + (next_random(&seed) % 2 ? 0 : next_random(&seed) % 300);
        }
        expect_all(&seed);
        for (int i = 0; i < BLOCKS; i++) {
            unsigned way = next_random(&seed) % 4;
            if (way == 0) EXPECT(__aegis_put_block(&map, list[i].bounds, list[i].state = BLOCK_FREED));
            if (way == 1) EXPECT(__aegis_state_of_block(&map, list[i].bounds) == list[i].state && __aegis_put_block(&map, list[i].bounds, list[i].state = 0));
        }
        expect_all(&seed);
        EXPECT(__aegis_clear_blocks(&map, between(start, at)));
        for (int i = 0; i < BLOCKS; i++) list[i].state = 0;
        expect_all(&seed);
    }
    EXPECT(!__aegis_put_block(&map, (aegis_bounds){~(word)0 - 8, 16}, BLOCK_LIVE) && !__aegis_find_block(&map, ~(word)0).state);
}
