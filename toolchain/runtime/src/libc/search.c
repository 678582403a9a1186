/* Checks for the functions that stop before the terminator: sets, substrings and numbers. Each
 * scans only as far as the function will, so that a loop over one long buffer stays linear. */
#include "text.h"

/* The character at index, or 0 once a read past the end has been logged. */
static uint32_t next(const aegis_site *site, aegis_span *s, aegis_word index, aegis_word unit) {
    while (index >= units_left(*s, unit))
        if (!__aegis_libc_overrun(site, s, unit)) return 0;
    return char_at(s->address, index, unit);
}

static bool in_set(aegis_word set, aegis_word count, uint32_t c, aegis_word unit) {
    for (aegis_word i = 0; i < count; i++)
        if (char_at(set, i, unit) == c) return true;
    return false;
}

void __aegis_libc_span(const aegis_site *site, POINTER(s), POINTER(set), aegis_word inside, aegis_word unit) {
    aegis_span s = SPAN(s);
    if (surely_terminated(s, unit)) {
        __aegis_libc_string(site, WORDS(SPAN(set)), ALL, unit);
        return;
    }
    aegis_word count = length_of(site, SPAN(set), ALL, unit);
    uint32_t members[8] = {0}; /* by low byte, which is exact for narrow text */
    for (aegis_word i = 0; i < count; i++) {
        uint32_t c = char_at(set_address, i, unit);
        members[c / 32 % 8] |= 1u << c % 32;
    }
    for (aegis_word i = 0;; i++) {
        uint32_t c = next(site, &s, i, unit);
        bool member = members[c / 32 % 8] >> c % 32 & 1 && (unit == NARROW || in_set(set_address, count, c, unit));
        if (!c || member != (bool)inside) return;
    }
}

/* strsep. */
void __aegis_libc_separate(const aegis_site *site, POINTER(at), POINTER(set)) {
    writes(site, SPAN(at), sizeof(aegis_word));
    aegis_span s = load_span(at_address);
    if (s.address) __aegis_libc_span(site, WORDS(s), WORDS(SPAN(set)), false, NARROW);
}

void __aegis_libc_search(const aegis_site *site, POINTER(s), POINTER(needle), aegis_word fold, aegis_word unit) {
    aegis_span s = SPAN(s);
    aegis_word count = length_of(site, SPAN(needle), ALL, unit), compared = 0;
    if (!count || surely_terminated(s, unit)) return;
    for (aegis_word start = 0;; start++) {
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
