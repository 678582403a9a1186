// Integer loops whose addresses depend on data: a sieve, a histogram, sorting, and edit distance.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int sieve(char *composite, size_t n) {
  int primes = 0;
  memset(composite, 0, n);
  for (size_t i = 2; i < n; i++) {
    if (composite[i]) continue;
    primes++;
    for (size_t j = 2 * i; j < n; j += i) composite[j] = 1;
  }
  return primes;
}

static void count_bytes(unsigned *counts, const unsigned char *p, const unsigned char *end) {
  while (p < end) counts[*p++]++;
}

static void sort(unsigned *a, int low, int high) {
  while (low < high) {
    unsigned pivot = a[low + (high - low) / 2];
    int i = low, j = high;
    while (i <= j) {
      while (a[i] < pivot) i++;
      while (a[j] > pivot) j--;
      if (i <= j) {
        unsigned kept = a[i];
        a[i++] = a[j];
        a[j--] = kept;
      }
    }
    sort(a, low, j);
    low = i;
  }
}

static int distance(const unsigned char *s, const unsigned char *t, int n, int *row) {
  for (int j = 0; j <= n; j++) row[j] = j;
  for (int i = 1; i <= n; i++) {
    int diagonal = row[0]++;
    for (int j = 1; j <= n; j++) {
      int best = diagonal + (s[i - 1] % 4 != t[j - 1] % 4);
      diagonal = row[j];
      if (row[j] + 1 < best) best = row[j] + 1;
      if (row[j - 1] + 1 < best) best = row[j - 1] + 1;
      row[j] = best;
    }
  }
  return row[n];
}

int main(int argc, char **argv) {
  enum { COUNT = 200000, TEXT = 2500, SIEVE = 3000000 };
  unsigned *numbers = malloc(COUNT * sizeof *numbers), *counts = calloc(256, sizeof *counts), seed = 1;
  int *row = malloc((TEXT + 1) * sizeof *row);
  char *composite = malloc(SIEVE);
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--) {
    for (int i = 0; i < COUNT; i++) numbers[i] = seed = seed * 1664525 + 1013904223;
    const unsigned char *bytes = (const unsigned char *)numbers;
    for (int pass = 0; pass < 20; pass++) count_bytes(counts, bytes + pass, bytes + COUNT * sizeof *numbers);
    int edits = distance(bytes, bytes + 3 * TEXT + 1, TEXT, row);
    sort(numbers, 0, COUNT - 1);
    printf("%d %d %u %u\n", sieve(composite, SIEVE), edits, counts[7], numbers[COUNT / 3]);
  }
  free(numbers), free(counts), free(row), free(composite);
  return 0;
}
