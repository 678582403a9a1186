/* Pieces are cut, freed, cut over and reset in seeded order. Every way of looking one up must agree with a plain model,
 * and the shadow must never promise more. */
#include "expect.h"

typedef aegis_word word;
void __aegis_enter_pool(word arena, word freed), __aegis_leave_pool(word piece, word size, const char *name, word is_freed);

enum { POOLS = 12, STEPS = 800, SIDE = 80 };

static struct pool {
    uint32_t used;    /* the cursor, if it is an arena */
    int is_arena;
    word place, size; /* the place is inverted, or it would pass for the arena's base */
    struct span {
        uint32_t start, end; /* the end is 0 if no piece holds the byte */
    } *model;
} pools[POOLS];

static uint64_t state = 1;
static long answered, seams;

static word any_size(void) {
    static const word most[] = {2, 9, 40, 40, 130, 130, 700, 5000};
    word size = next_random(&state) % (next_random(&state) % 300 ? most[next_random(&state) % 8] : 150000) + 1;
    return next_random(&state) % 2 ? size : (size + 7) & -8;
}

static void expect_at(const struct pool *p, word offset) {
    const struct span none = {0, 0};
    struct span here = offset < p->size ? p->model[offset] : none, before = offset ? p->model[offset - 1] : none, want = {0, p->size};
    word base = ~p->place, at = base + offset;
    if (here.end) want = (struct span){before.end ? before.start : here.start, here.end}, seams += before.end == offset;
    /* Whether the end of a piece still belongs to it depends on the cursors near it. */
    else if (before.end && __aegis_recover(at, 0).size != p->size) want = before;
    EXPECT(has_bounds((void *)at, (void *)(base + want.start), want.end - want.start));
    long promised = sizeof(word) == 8 && __aegis_shadow.mask ? __aegis_shadow.table[at >> AEGIS_SHADOW_SHIFT & __aegis_shadow.mask] - (long)(at % 16) : 0;
    EXPECT(promised - 1 <= (long)(want.end - offset));
    answered += promised > 1;
    if (next_random(&state) % 8 == 0) EXPECT(__aegis_extent_of(at, 0) == (want.end - offset < 4095 ? want.end - offset + 1 : 4095));
}

static void survey(const struct pool *p, word from, word to) {
    word last = to + SIDE < p->size ? to + SIDE : p->size;
    for (word at = from > SIDE ? from - SIDE : 0; at <= last; at += at < from + SIDE || at + 997 > to ? 1 : 997) expect_at(p, at);
}

static void forget(struct pool *p, word from, word to) {
    if (p->model[from].end) from = p->model[from].start;
    if (p->model[to - 1].end) to = p->model[to - 1].end;
    memset(p->model + from, 0, (to - from) * sizeof *p->model);
}

static void renew(struct pool *p) {
    static const word most[] = {200, 200, 4000, 300000};
    if (p->model) free((void *)~p->place), free(p->model);
    p->size = 50 + next_random(&state) % most[next_random(&state) % 4], p->used = 0;
    p->place = ~(word)malloc(p->size), p->model = calloc(p->size, sizeof *p->model);
    survey(p, 0, p->size);
}

static void take_at(struct pool *p, word start, word size) {
    if (start + size >= p->size) return;
    __aegis_enter_pool(p->is_arena ? (word)p : 0, 0);
    p->used = start + size;
    __aegis_leave_pool(~p->place + start, size, "a pool", !p->is_arena);
    forget(p, start, start + size);
    for (word at = start; at < start + size; at++) p->model[at] = (struct span){start, start + size};
    survey(p, start, start + size);
}

static void take(struct pool *p) {
    word size = any_size();
    take_at(p, p->is_arena ? p->used + (next_random(&state) % 2 ? -p->used % 8 : 0) : next_random(&state) % p->size, size);
}

/* An arena's reset shows at its next call. */
static void give_back(struct pool *p) {
    struct span piece = p->model[next_random(&state) % p->size];
    if (!piece.end) return;
    if (p->is_arena) piece.end = p->used;
    forget(p, piece.start, piece.end);
    if (p->is_arena) p->used = piece.start, take_at(p, piece.start, 1);
    else __aegis_enter_pool(0, ~p->place + piece.start), __aegis_leave_pool(0, 0, 0, 1);
    survey(p, piece.start, piece.end);
}

int main(void) {
    for (int i = 0; i < 5000; i++) __aegis_extent_of((word)pools, 0);
    for (int i = 0; i < POOLS; i++) pools[i].is_arena = i % 2, renew(&pools[i]);
    struct pool *p = pools;
    for (int step = 0; step < STEPS; step++) {
        if (next_random(&state) % 4 == 0) p = &pools[next_random(&state) % POOLS];
        word choice = next_random(&state) % 40;
        if (choice == 0) renew(p);
        else if (choice < 4) give_back(p);
        else take(p);
    }
    EXPECT(seams > STEPS / 40 && (answered > STEPS || sizeof(word) < 8));
    return 0;
}
