/* Runs a workload between two marks, and prints its result and how much stack it took. */
#include <stdio.h>

enum { WORDS = 2000, PAINT = 0x5a5a5a5a };

unsigned work(void);
__attribute__((noinline)) void mark(void) { __asm__ volatile(""); }

int main(void) {
    volatile unsigned *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= WORDS; i++) top[-i] = PAINT;
    mark();
    unsigned result = work();
    mark();
    int depth = WORDS;
    while (top[-depth] == PAINT) depth--;
    printf("result %u stack %d\n", result, 4 * depth);
    return 0;
}
