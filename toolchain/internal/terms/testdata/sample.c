/* A little of everything that flags leave a mark on. */
#include <stdatomic.h>
struct large { long words[9]; };
int elsewhere(char *, ...);
struct large copy(struct large);
int zero, one = 1;
const char *const names[] = {"a"};
#ifdef __linux__
__thread
#endif
int own;
static int counts[4];
static void clean(int *p) { counts[*p & 3]++; }

double f(char *p, int n, double x, int (*callback)(int), float y, atomic_int *shared, struct large *l) {
    char fixed[64];
    int varying[n];
    __attribute__((cleanup(clean))) int guard = n;
    for (int i = 0; i < n; i++) p[i] += counts[i & 3]++;
    elsewhere(fixed, varying, &own);
    switch (n) { case 1: *l = copy(*l); break; case 2: __builtin_trap(); }
    __asm__ volatile("" ::: "memory");
    return callback(n + ++*shared) * x + y / x;
}
