#include "tally.h"

#include "log.h"

enum {
    TABLE_BITS = 12,
    PROBES = 64,
    STACKS_OF_A_PLACE = 256, /* so that one place in a recursive parser cannot fill the table */
    QUIET = 60,              /* seconds, after which a count is told again */
    OFTEN = 1024             /* from this many on, only every so many go the long way */
};

enum state { WAITING, WRITING, WRITTEN };

struct tally {
    uint64_t id;
    word count, told, told_at;
    word misses; /* while it is waiting */
    enum state state;
};

struct known_place {
    struct tally *latest;
    unsigned stacks;
};

static struct {
    bool is_used;
    struct tally dropped;
    word sites[1 << TABLE_BITS], keys[1 << TABLE_BITS]; /* of the rows below */
    struct known_place places[1 << TABLE_BITS];
    struct tally tallies[1 << TABLE_BITS];
} all;

enum { NO_ROW = -1 };

/* With is_added, a key that is missing gets a row. */
static int row_of(word *keys, word key, bool *is_added) {
    for (word i = 0, first = hash_word(key, TABLE_BITS); i < PROBES; i++) {
        word row = (first + i) % (1 << TABLE_BITS);
        if (LOAD(keys[row]) == 0 && (!is_added || (*is_added = SWAP(keys[row], 0, key)))) return is_added ? (int)row : NO_ROW;
        if (LOAD(keys[row]) == key) return (int)row;
    }
    return NO_ROW;
}

static struct known_place *place_of(const aegis_site *site, bool *is_added) {
    int row = row_of(all.sites, (word)site, is_added);
    return row == NO_ROW ? NULL : &all.places[row];
}

static struct tally *tally_of(const aegis_site *site, const struct trace *trace, bool *is_added) {
    int row = row_of(all.keys, key_of((word)site, trace) | 1, is_added);
    return row == NO_ROW ? NULL : &all.tallies[row];
}

static void print_count(struct turn *turn, struct tally *tally) {
    struct text *text = &turn->text;
    bool is_dropped = tally == &all.dropped;
    word count = LOAD(tally->count);
    __aegis_print(text, text->is_json ? "{\"aegis\":1,\"type\":\"%s\"" : "aegis note: ", is_dropped ? "dropped" : "count");
    if (!is_dropped) __aegis_print_id(text, tally->id);
    if (!text->is_json) __aegis_print(text, is_dropped ? "%u violations dropped" : " seen %u times", count);
    __aegis_print_moment(turn);
    __aegis_print(text, text->is_json ? ",\"count\":%u}\n" : "\n", count);
}

static void write_count(struct tally *tally, enum urgency urgency) {
    struct turn turn;
    word count = LOAD(tally->count);
    if (!__aegis_begin_turn(&turn, urgency)) return;
    print_count(&turn, tally);
    STORE(tally->told_at, turn.seconds);
    if (__aegis_end_turn(&turn)) STORE(tally->told, count);
}

static bool is_power_of_ten(word number) {
    while (number >= 10 && number % 10 == 0) number /= 10;
    return number == 1;
}

static bool is_sampled(word count) { return count < OFTEN || count % OFTEN == 0; }

/* A process that is killed writes nothing at its end, so counts go out as they grow. */
static void add(struct tally *tally, word more) {
    if (LOAD(tally->count) > ~(word)0 / 2) return;
    word count = __atomic_add_fetch(&tally->count, more, __ATOMIC_RELAXED);
    bool is_dropped = tally == &all.dropped;
    if (!is_dropped && ACQUIRE(tally->state) != WRITTEN) return;
    if (is_power_of_ten(count) || (is_sampled(count) && __aegis_now() - LOAD(tally->told_at) >= QUIET))
        write_count(tally, is_dropped ? UNRATIONED : COUNT_NOTE);
}

bool __aegis_is_known_place(const aegis_site *site) { return place_of(site, NULL); }

bool __aegis_count_again(const aegis_site *site, const struct trace *trace) {
    struct tally *tally = tally_of(site, trace, NULL);
    struct known_place *place = tally ? NULL : place_of(site, NULL);
    /* An overflow that was let through changes the stack with each byte. */
    if (place && __aegis_is_damaged(trace)) tally = ACQUIRE(place->latest);
    if (!tally && (!place || LOAD(place->stacks) < STACKS_OF_A_PLACE)) return false;
    bool is_waiting = tally && ACQUIRE(tally->state) == WAITING;
    if (is_waiting && is_sampled(__atomic_add_fetch(&tally->misses, 1, __ATOMIC_RELAXED))) return false;
    return add(tally && !is_waiting ? tally : &all.dropped, 1), true;
}

struct verdict __aegis_count(const aegis_site *site, const struct trace *trace) {
    struct verdict verdict = {NULL, false, false, true};
    STORE(all.is_used, true);
    struct known_place *place = place_of(site, &verdict.is_new_place);
    bool has_room = place && LOAD(place->stacks) < STACKS_OF_A_PLACE;
    verdict.tally = tally_of(site, trace, has_room ? &verdict.is_new : NULL);
    if (!verdict.tally) return verdict.is_new = true, verdict;
    if (verdict.is_new) __atomic_fetch_add(&place->stacks, 1, __ATOMIC_RELAXED), PUBLISH(place->latest, verdict.tally);
    verdict.is_new_place |= place && LOAD(place->stacks) == 1;
    verdict.is_due = SWAP(verdict.tally->state, WAITING, WRITING);
    add(verdict.tally, 1);
    return verdict;
}

void __aegis_settle(struct tally *tally, uint64_t id, bool is_written) {
    if (tally && is_written) {
        tally->id = id, tally->told = 1, tally->told_at = __aegis_now();
        return PUBLISH(tally->state, WRITTEN);
    }
    if (is_written) return;
    word lost = tally ? __atomic_exchange_n(&tally->count, 0, __ATOMIC_RELAXED) : 1;
    if (tally) PUBLISH(tally->state, WAITING);
    STORE(all.is_used, true);
    add(&all.dropped, lost);
}

void __aegis_write_counts(void) {
    if (!LOAD(all.is_used) || __aegis_is_in_child()) return;
    for (unsigned row = 0; row < COUNT(all.keys); row++) {
        struct tally *tally = &all.tallies[row];
        if (LOAD(all.keys[row]) && ACQUIRE(tally->state) == WRITTEN && LOAD(tally->count) != LOAD(tally->told)) write_count(tally, UNRATIONED);
    }
    if (LOAD(all.dropped.count) != LOAD(all.dropped.told)) write_count(&all.dropped, UNRATIONED);
}

void __aegis_forget_counts(void) {
    if (!all.is_used) return;
    for (unsigned row = 0; row < COUNT(all.keys); row++) {
        if (all.sites[row]) all.sites[row] = 0, all.places[row] = (struct known_place){NULL, 0};
        if (all.keys[row]) all.keys[row] = 0, all.tallies[row] = (struct tally){0};
    }
    all.dropped = (struct tally){0}, all.is_used = false;
}
