/* Checks for the functions that stop before the terminator: sets, substrings and numbers. Each
 * scans only as far as the function will, so that a loop over one long buffer stays linear. */
#include "text.h"

/* The character at index, or 0 once a read past the end has been logged. */
static inline uint32_t next(const aegis_site *site, aegis_span *s, aegis_word index, aegis_word unit) {
    while (index >= units_left(*s, unit))
        if (!__aegis_libc_overrun(site, s, unit)) return 0;
    return char_at(s->address, index, unit);
}

static bool in_set(aegis_word set, aegis_word count, uint32_t c, aegis_word unit) {
    for (aegis_word i = 0; i < count; i++)
        if (char_at(set, i, unit) == c) return true;
    return false;
}

/* The characters of a terminated set, and whether a scan goes on over those or over the others. */
typedef struct {
    aegis_word address, count;
    bool inside;
} run_of;

#ifdef HAS_CHUNKS
enum { MAX_COMPARED = 16 }; /* a larger set is quicker to look up */

typedef struct {
    chunk members[MAX_COMPARED]; /* each in every lane */
    run_of set;
} spread_set;

CHUNK_INLINE lanes ends_run(chunk text, const void *context) {
    const spread_set *spread = context;
    chunk_test member = {0};
#pragma unroll 2
    for (aegis_word i = 0; i < spread->set.count; i++) member |= (chunk_test)(text == spread->members[i]);
    return lanes_of(spread->set.inside ? ~member : member | equal(text, 0));
}

static aegis_word skip_run(aegis_word address, aegis_word count, run_of set) {
    spread_set spread;
    spread.set = set;
#pragma nounroll
    for (aegis_word i = 0; i < set.count; i++) spread.members[i] = (chunk){0} + (unsigned char)char_at(set.address, i, NARROW);
    return first_where(address, count, ends_run, &spread);
}
#endif

/* The index of the character that ends the run which begins at index i. */
static aegis_word end_of_run(const aegis_site *site, aegis_span *s, aegis_word i, run_of set, aegis_word unit) {
#ifdef HAS_CHUNKS
    aegis_word left = units_left(*s, unit);
    if (unit == NARROW && set.count <= MAX_COMPARED && i < left && (i += skip_run(s->address + i, left - i, set)) < left) return i;
#endif
    uint32_t members[8] = {0}; /* by low byte, which is exact for narrow text */
    for (aegis_word k = 0; k < set.count; k++) {
        uint32_t c = char_at(set.address, k, unit);
        members[c / 32 % 8] |= 1u << c % 32;
    }
    for (aegis_word end = unit == NARROW ? units_left(*s, NARROW) : 0; i < end; i++) {
        uint32_t c = char_at(s->address, i, NARROW);
        if (!c || (members[c / 32] >> c % 32 & 1) != set.inside) return i;
    }
    for (;; i++) {
        uint32_t c = next(site, s, i, unit);
        bool member = members[c / 32 % 8] >> c % 32 & 1 && (unit == NARROW || in_set(set.address, set.count, c, unit));
        if (!c || member != set.inside) return i;
    }
}

void __aegis_libc_span(const aegis_site *site, POINTER(s), POINTER(set), aegis_word inside, aegis_word unit) {
    if (surely_terminated(SPAN(s), unit)) return __aegis_libc_string(site, WORDS(SPAN(set)), ALL, unit);
    end_of_run(site, &SPAN(s), 0, (run_of){set_address, length_of(site, SPAN(set), ALL, unit), inside}, unit);
}

/* strtok_r and wcstok, which go on from *at if s is null. */
void __aegis_libc_token(const aegis_site *site, POINTER(at), POINTER(s), POINTER(set), aegis_word unit) {
    writes(site, SPAN(at), sizeof(aegis_word));
    aegis_span s = s_address ? SPAN(s) : load_span(at_address);
    if (!s.address || surely_terminated(s, unit)) return __aegis_libc_string(site, WORDS(SPAN(set)), ALL, unit);
    aegis_word count = length_of(site, SPAN(set), ALL, unit), start = end_of_run(site, &s, 0, (run_of){set_address, count, true}, unit);
    if (start < units_left(s, unit)) end_of_run(site, &s, start, (run_of){set_address, count, false}, unit);
}

/* strsep. */
void __aegis_libc_separate(const aegis_site *site, POINTER(at), POINTER(set)) {
    writes(site, SPAN(at), sizeof(aegis_word));
    aegis_span s = load_span(at_address);
    if (s.address) __aegis_libc_span(site, WORDS(s), WORDS(SPAN(set)), false, NARROW);
}

#ifdef HAS_CHUNKS
/* A terminator, or the first two characters of a needle. One in the last lane may be followed by anything.
 * Folding case sets one bit in every character, which lets a few more through. */
typedef struct {
    unsigned char first, second, folded;
} opening;

CHUNK_INLINE lanes may_begin(chunk text, const void *context) {
    const opening *needle = context;
    lanes first = lanes_of(equal(text | needle->folded, needle->first | needle->folded));
    lanes second = lanes_of(equal(text | needle->folded, needle->second | needle->folded));
    if (needle->second) first &= second >> LANE_BITS | ~(lanes)0 << (CHUNK - 1) * LANE_BITS;
    return first | lanes_of(equal(text, 0));
}
#endif

/* Steps from start over some of the places where the needle cannot begin. */
static inline aegis_word skip_to_needle(aegis_span s, aegis_word start, aegis_word needle, aegis_word count, bool fold) {
#ifdef HAS_CHUNKS
    opening wanted = {char_at(needle, 0, NARROW), count > 1 ? char_at(needle, 1, NARROW) : 0, fold ? 'a' - 'A' : 0};
    if (start < units_left(s, NARROW)) start += first_where(s.address + start, units_left(s, NARROW) - start, may_begin, &wanted);
#endif
    return (void)s, (void)needle, (void)count, (void)fold, start;
}

void __aegis_libc_search(const aegis_site *site, POINTER(s), POINTER(needle), aegis_word fold, aegis_word unit) {
    aegis_span s = SPAN(s);
    aegis_word count = length_of(site, SPAN(needle), ALL, unit), compared = 0;
    if (!count || surely_terminated(s, unit)) return;
    for (aegis_word start = 0;; start++) {
        if (unit == NARROW) start = skip_to_needle(s, start, needle_address, count, fold);
        for (aegis_word i = 0;; i++, compared++) {
            if (i == count) return;
            uint32_t x = next(site, &s, start + i, unit), y = char_at(needle_address, i, unit);
            if (!x) return;
            if (fold ? lower(x) != lower(y) : x != y) break;
        }
        /* Many partial matches make this search quadratic; by now a look for the terminator is cheaper. */
        aegis_word rest = units_left(s, unit);
        if (compared > rest) {
            if (length_of(site, s, rest, unit) < rest) return;
            compared = 0;
        }
    }
}

typedef struct {
    const aegis_site *site;
    aegis_span text;
    aegis_word index, unit;
} number;

static uint32_t peek(number *n) { return lower(next(n->site, &n->text, n->index, n->unit)); }

static bool take(number *n, uint32_t c) {
    if (peek(n) != c) return false;
    n->index++;
    return true;
}

static void take_sign(number *n) {
    if (!take(n, '-')) take(n, '+');
}

static bool take_digits(number *n, uint32_t radix) {
    aegis_word start = n->index;
    for (uint32_t c; c = peek(n), (is_digit(c) ? c - '0' : c - 'a' < 26 ? c - 'a' + 10 : radix) < radix;) n->index++;
    return n->index > start;
}

static number after_sign(const aegis_site *site, aegis_span text, aegis_word unit) {
    number n = {site, text, 0, unit};
    for (uint32_t c; c = peek(&n), c == ' ' || c - '\t' < 5;) n.index++;
    take_sign(&n);
    return n;
}

void __aegis_libc_integer(const aegis_site *site, POINTER(s), aegis_word radix, aegis_word unit) {
    uint32_t base = radix;
    if (base == 1 || base > 36 || surely_terminated(SPAN(s), unit)) return;
    number n = after_sign(site, SPAN(s), unit);
    if ((base == 0 || base == 16) && take(&n, '0')) base = take(&n, 'x') || base ? 16 : 8;
    take_digits(&n, base ? base : 10);
}

void __aegis_libc_real(const aegis_site *site, POINTER(s), aegis_word unit) {
    if (surely_terminated(SPAN(s), unit)) return;
    number n = after_sign(site, SPAN(s), unit);
    if (peek(&n) == 'i' || peek(&n) == 'n') {
        for (const char *word = peek(&n) == 'i' ? "infinity" : "nan("; *word && take(&n, *word);) word++;
        return;
    }
    bool any = take(&n, '0'), hex = any && take(&n, 'x');
    any |= take_digits(&n, hex ? 16 : 10);
    if (take(&n, '.')) any |= take_digits(&n, hex ? 16 : 10);
    if (any && take(&n, hex ? 'p' : 'e')) {
        take_sign(&n);
        take_digits(&n, 10);
    }
}
