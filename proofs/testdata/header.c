/* Answers the same questions as driver.ml, with the real headers, which the test includes first. */
#include <stdio.h>
#include <string.h>

static int missed;

void __aegis_miss(const aegis_site *site, aegis_word address, aegis_word base, aegis_word size) { missed = 1; }

void __aegis_miss_range(const aegis_site *site, aegis_word address, aegis_word base, aegis_word size, aegis_word length) {
    missed = 1;
}

static aegis_word answer(const char *name, const aegis_word *a) {
    aegis_handle h = {aegis_pointer(a[0]), a[2], a[3]};
    missed = 0;
    if (!strcmp(name, "outside")) return aegis_outside(h, a[1]);
    if (!strcmp(name, "slice")) return aegis_slice(h, a[1]).size;
    if (!strcmp(name, "narrow")) return aegis_narrow(aegis_pointer(a[0]), a[1], a[2], a[3]);
    if (!strcmp(name, "last_pass")) return aegis_last_pass(a[0], a[1], a[2], a[3], a[4]);
    if (!strcmp(name, "exact_pass")) return aegis_exact_pass(a[0], a[1], a[2], a[3]);
    if (!strcmp(name, "covers")) return aegis_covers(a[0], a[1], a[2], a[3], a[4], a[5]);
    if (!strcmp(name, "check_range")) aegis_check_range(aegis_pointer(a[0]), a[1], a[2], a[3], 0);
    if (!strcmp(name, "check")) {
        aegis_check(aegis_pointer(a[0]), a[1], a[2], a[3], 0);
    }
    return !missed;
}

int main(void) {
    char name[16];
    unsigned bits, count;
    while (scanf("%15s %x %x", name, &bits, &count) == 3) {
        aegis_word operands[6];
        unsigned long long n;
        if (bits != 8 * sizeof(aegis_word) || count > 6) return 1;
        for (unsigned i = 0; i < count && scanf("%llx", &n) == 1; i++) operands[i] = n;
        printf("%llx\n", (unsigned long long)answer(name, operands));
    }
    return 0;
}
