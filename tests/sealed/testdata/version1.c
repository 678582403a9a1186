/* The source of version1.mswasm, which was made for x86-64 Linux and must never be made again. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef int lanes __attribute__((vector_size(16)));
struct record {
    const char *name;
    long numbers[4];
};

static const struct record records[] = {{"first", {1, 2, 3, 4}}, {"second", {5, 6, 7, 8}}};
static _Thread_local _Atomic int calls;

__attribute__((noinline)) static long sum(struct record r) { return r.numbers[0] + r.numbers[3] + calls++; }
static long (*volatile summer)(struct record) = sum;

static long double mean(int count, ...) {
    va_list list;
    va_start(list, count);
    long double total = 0;
    for (int i = 0; i < count; i++) total += va_arg(list, double);
    va_end(list);
    return total / count;
}

int main(int argc, char **argv) {
    char *copy = malloc(7), row[argc + 3];
    strcpy(copy, records[argc % 2].name);
    memset(row, '-', sizeof row);
    volatile lanes v = (lanes){1, 2, 3, 4} * argc;
    volatile __int128 wide = (__int128)argc << 100;
    printf("%s %.4s %ld %.2Lf %d %d\n", copy, row, summer(records[1]), mean(2, 1.0, 2.5), v[2], (int)(wide >> 98));
    int last = copy[5 + argc];
    free(copy);
    return last;
}
