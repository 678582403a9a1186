/* Compares the checks with the C library on seeded random input. The runtime is replaced by a
 * counter of alarms. Objects are pieces of larger terminated buffers, so the real function can
 * run past them safely and show how far it goes. */
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <wchar.h>

#include "format.h"

static int alarms, seen[2], failures;

void __aegis_miss_call(const aegis_site *site, aegis_word address, aegis_word length, aegis_bounds bounds, int access,
                       const char *callee) {
    alarms++;
}
aegis_bounds __aegis_second_look(const aegis_site *site, aegis_word address, aegis_word length, aegis_bounds bounds) {
    return bounds;
}
aegis_bounds __aegis_recover(aegis_word address, aegis_word slot) { return (aegis_bounds){0, address ? ALL : 0}; }

#define OBJECT(p, size) (aegis_word)(p), (aegis_word)(p), (size)
#define ANY(p) (aegis_word)(p), 0, ALL
#define PICK(...) ((const char *[]){__VA_ARGS__})[rand() % (sizeof(const char *[]){__VA_ARGS__} / sizeof(char *))]

static void require(bool holds, const char *what, const char *a, const char *b) {
    if (!holds && failures++ < 20) printf("%s: [%s] [%s]\n", what, a, b);
}

#define EXPECT(check, overflows, a, b)                    \
    do {                                                  \
        alarms = 0;                                       \
        check;                                            \
        seen[alarms > 0]++;                               \
        require((alarms > 0) == (overflows), #check, a, b); \
    } while (0)

static char *random_text(char *out, int most, const char *alphabet) {
    int length = rand() % (most + 1);
    for (int i = 0; i < length; i++) out[i] = alphabet[rand() % strlen(alphabet)];
    out[length] = 0;
    return out;
}

static size_t common_prefix(const char *a, const char *b, int (*compare)(const char *, const char *, size_t)) {
    size_t n = 0;
    while (a[n] && !compare(a, b, n + 1)) n++;
    return n;
}

static void strings_of(char *a, char *b, size_t size, size_t other, size_t limit) {
    size_t length = strlen(a);
    EXPECT(__aegis_libc_terminated(0, OBJECT(a, size), NARROW), !memchr(a, 0, size), a, b);
    size_t skipped = strspn(a, b);
    EXPECT(__aegis_libc_token(0, ANY(&a), OBJECT(a, size), ANY(b), NARROW), skipped + strcspn(a + skipped, b) >= size, a, b);
    EXPECT(__aegis_libc_string(0, OBJECT(a, size), limit, NARROW), least(length + 1, limit) > size, a, b);
    EXPECT(__aegis_libc_until(0, OBJECT(a, size), 'b', NARROW), strchrnul(a, 'b') >= a + size, a, b);
    char *hit = memchr(a, 'b', limit);
    EXPECT(__aegis_libc_find(0, OBJECT(a, size), 'b', limit, NARROW), (hit ? hit - a + 1 : limit) > size, a, b);
    EXPECT(__aegis_libc_copy(0, OBJECT(b, other), OBJECT(a, size), NARROW), length >= least(size, other), a, b);
    EXPECT(__aegis_libc_append(0, OBJECT(a, size), ANY(b), other, NARROW), length + strnlen(b, other) >= size, a, b);
    EXPECT(__aegis_libc_compare(0, OBJECT(a, size), OBJECT(b, other), limit, 0, NARROW),
           least(common_prefix(a, b, strncmp) + 1, limit) > least(size, other), a, b);
    EXPECT(__aegis_libc_compare(0, OBJECT(a, size), OBJECT(b, other), limit, 1, NARROW),
           least(common_prefix(a, b, strncasecmp) + 1, limit) > least(size, other), a, b);
    EXPECT(__aegis_libc_span(0, OBJECT(a, size), ANY(b), 1, NARROW), strspn(a, b) >= size, a, b);
    EXPECT(__aegis_libc_span(0, OBJECT(a, size), ANY(b), 0, NARROW), strcspn(a, b) >= size, a, b);
    hit = strstr(a, b);
    EXPECT(__aegis_libc_search(0, OBJECT(a, size), ANY(b), 0, NARROW), (hit ? hit - a + strlen(b) : length + 1) > size, a, b);
    hit = strcasestr(a, b);
    EXPECT(__aegis_libc_search(0, OBJECT(a, size), ANY(b), 1, NARROW), (hit ? hit - a + strlen(b) : length + 1) > size, a, b);
}

static void strings(void) {
    char first[80] = {0}, second[64] = {0};
    strings_of(random_text(first + rand() % 16, 30, "aaaaAb"), random_text(second, 5, "aaab"), rand() % 34, rand() % 12, rand() % 34);
}

/* Long enough for every width of vector, and across the end of a page. */
static void long_strings(void) {
    enum { LONGEST = 900 };
    static _Alignas(4096) char pages[2][8192];
    char *a = pages[0] + 4096 - rand() % LONGEST, *b = pages[1] + 4096 - rand() % LONGEST;
    size_t length = rand() % LONGEST, size = rand() % 2 ? length + rand() % 3 : rand() % LONGEST;
    memset(pages, 0, sizeof pages);
    memset(a, 'a', length);
    if (length) a[rand() % length] = *PICK("a", "A", "b");
    if (rand() % 4) strcpy(b, PICK("b", "a", "ab", "Aa", "bcdefghijklmnopqrstuv"));
    else memset(b, 'a', rand() % LONGEST);
    strings_of(a, b, size, rand() % LONGEST, rand() % (2 * LONGEST));
}

/* A number must be followed, inside its object, by the character that ends it. */
static void numbers(void) {
    char text[40] = {0}, *end;
    strcat(strcpy(text, PICK("1", " -12", "+0x1f", "077", "1.5e+3", ".25", "0x1.8p2", "9e2", "infinity")), PICK("", "z", " 1", ","));
    size_t size = rand() % 12;
    int radix = rand() % 2 ? 0 : 16;
    strtol(text, &end, radix);
    if (end > text) EXPECT(__aegis_libc_integer(0, OBJECT(text, size), radix, NARROW), end >= text + size, text, "");
    strtod(text, &end);
    EXPECT(__aegis_libc_real(0, OBJECT(text, size), NARROW), end - (*text == 'i') >= text + size, text, "");
}

static void printing(void) {
    char format[100], text[20], out[400];
    if (rand() % 4)
        sprintf(format, "%s%%%s%s%s-%%%s%s%%%%%%%sLg%%%s%s", PICK("", "abc"), PICK("", "+", "#", " ", "-", "0"),
                PICK("", "3", "14", ".5", "2.0"), PICK("d", "u", "x", "hhu", "hd", "o", "c"), PICK("", "+", "#"),
                PICK("lld", "llu", "jx"), PICK("", ".3"), PICK("", "9", ".2", "-4.6"), "s");
    else
        strcpy(format, PICK("%d%lld", "%+x", "%4$s %1$d %3$Lf %2$lld", "%4$.2s%2$llu%1$u%3$Lg"));
    int small = (rand() - rand()) >> rand() % 31;
    long long large = (long long)(rand() - rand()) * rand() >> rand() % 62;
    size_t length = sprintf(out, format, small, large, 2.5L, random_text(text, 12, "xy"));
    size_t size = length + rand() % 5 - 1, capacity = rand() % 2 ? ALL : length + rand() % 3 - 1;
    EXPECT(__aegis_libc_print_into(0, OBJECT(out, size), capacity, ANY(format), 0, -1, 0, small, large, 2.5L, text),
           least(length + 1, capacity) > size, format, out);
}

enum { TARGETS = 3, TARGET_SIZE = 160, UNTOUCHED = 0x7e };
typedef struct {
    _Alignas(16) char bytes[TARGETS][TARGET_SIZE];
} results;

static size_t touched(const char *bytes) {
    size_t n = TARGET_SIZE;
    while (n && bytes[n - 1] == UNTOUCHED) n--;
    return n;
}

/* Run in steps, a scan stores, returns and leaves unread exactly what one call does. */
static void scanning(void) {
    char format[100] = "", input[40];
    results want, got;
    memset(&want, UNTOUCHED, sizeof want);
    got = want;
    aegis_span known[TARGETS];
    for (int i = 0; i < TARGETS; i++) {
        const char *conversion = PICK("%s", "%s", "%4s", "%[a1]", "%[^],]", "%3[^ ]", "%d", "%hhx", "%lf", "%c", "%n", "%ls");
        strcat(strcat(format, PICK("", "", " ", ",", "%*c", "%%", "%*d ")), conversion);
        known[i] = (aegis_span){OBJECT(got.bytes[i], strpbrk(conversion, "s[") ? rand() % 12 : 8)};
    }
    strcat(format, PICK("", " ", "a"));
    strcat(random_text(input, 20, "aa11  ,%"), "\n");
    FILE *plain = fmemopen(input, strlen(input), "r"), *checked = fmemopen(input, strlen(input), "r");
    int result = fscanf(plain, format, want.bytes[0], want.bytes[1], want.bytes[2]);
    bool overflows = false;
    for (int i = 0; i < TARGETS; i++) overflows |= touched(want.bytes[i]) > known[i].size;
#define TARGET_LIST known, TARGETS, 0, got.bytes[0], got.bytes[1], got.bytes[2]
    EXPECT(__aegis_libc_scan_string(0, ANY(input), ANY(format), NARROW, TARGET_LIST), overflows, format, input);
    for (int i = 0; i < TARGETS; i++) require(!touched(got.bytes[i]), "a rehearsal stored", format, input);
    aegis_word stepped;
    EXPECT(stepped = __aegis_libc_scan_stream(0, (aegis_word)checked, ANY(format), NARROW, TARGET_LIST), overflows, format, input);
    for (int i = 0; i < TARGETS; i++) require(touched(got.bytes[i]) <= known[i].size, "a step overflowed", format, input);
    if (stepped != AEGIS_LIBC_PROCEED && !overflows)
        require((int)stepped == result && !memcmp(&want, &got, sizeof want) && ftell(plain) == ftell(checked),
                "steps differ from one call", format, input);
    fclose(plain);
    fclose(checked);
}

static void converting(void) {
    char text[40] = "", bytes[40];
    for (int i = rand() % 6; i > 0; i--) strcat(text, PICK("a", "é", "€"));
    wchar_t wide[20];
    size_t capacity = rand() % 12, size = rand() % 12, made = mbstowcs(wide, text, capacity);
    EXPECT(__aegis_libc_convert(0, OBJECT(wide, size * WIDE), ANY(text), capacity, NARROW),
           least(made + 1, capacity) > size, text, "");
    mbstowcs(wide, text, 20);
    memset(bytes, UNTOUCHED, sizeof bytes);
    made = wcstombs(bytes, wide, capacity);
    EXPECT(__aegis_libc_convert(0, OBJECT(bytes, size), ANY(wide), capacity, WIDE), made + !bytes[made] > size, text, "");
}

/* The object goes on into a page that cannot be read, which these calls would not reach. */
static void before_a_guard_page(void) {
    char *pages = mmap(0, 2 << 16, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), *guard = pages + (1 << 16);
    static char other[1000];
    mprotect(guard, 1 << 16, PROT_NONE);
    for (size_t length = 1; length < 600; length++) {
        char *text = memset(guard - length, '1', length);
        memset(other, '1', sizeof other);
        guard[-1] = ',';
        size_t size = length + (1 << 16);
        EXPECT(__aegis_libc_until(0, OBJECT(text, size), ',', NARROW), false, "guard", "");
        EXPECT(__aegis_libc_string(0, OBJECT(text, size), length, NARROW), false, "guard", "");
        EXPECT(__aegis_libc_integer(0, OBJECT(text, size), 10, NARROW), false, "guard", "");
        EXPECT(__aegis_libc_span(0, OBJECT(text, size), ANY(","), 0, NARROW), false, "guard", "");
        EXPECT(__aegis_libc_search(0, OBJECT(text, size), ANY(","), 0, NARROW), false, "guard", "");
        EXPECT(__aegis_libc_compare(0, OBJECT(text, size), OBJECT(other, sizeof other), ALL, 0, NARROW), false, "guard", "");
    }
}

int main(void) {
    before_a_guard_page();
    require(setlocale(LC_ALL, "C.UTF-8"), "no locale", "C.UTF-8", "");
    srand(1);
    void (*groups[])(void) = {strings, long_strings, numbers, printing, scanning, converting};
    for (size_t g = 0; g < sizeof groups / sizeof *groups; g++) {
        seen[0] = seen[1] = 0;
        for (int i = 0; i < (groups[g] == long_strings ? 2000 : 20000); i++) groups[g]();
        require(seen[0] > 1000 && seen[1] > 1000, "a group is one-sided", "", "");
    }
    return failures > 0;
}
