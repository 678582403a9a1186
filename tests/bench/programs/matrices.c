// Dense loops: a matrix product, a stencil, and a triangular solve that runs downward.
#include <stdio.h>
#include <stdlib.h>

enum { N = 240 };

static void multiply(int n, double *c, const double *a, const double *b) {
  for (int i = 0; i < n; i++)
    for (int k = 0; k < n; k++)
      for (int j = 0; j < n; j++) c[i * n + j] += a[i * n + k] * b[k * n + j];
}

static void smooth(int n, double to[n][n], double from[n][n]) {
  for (int i = 1; i < n - 1; i++)
    for (int j = 1; j < n - 1; j++)
      to[i][j] = 0.2 * (from[i][j] + from[i][j - 1] + from[i][j + 1] + from[i - 1][j] + from[i + 1][j]);
}

static void solve(int n, double *x, double upper[n][n]) {
  for (int i = n - 1; i >= 0; i--) {
    for (int j = n - 1; j > i; j--) x[i] -= upper[i][j] * x[j];
    x[i] /= n;
  }
}

int main(int argc, char **argv) {
  volatile int size = N;
  int n = size;
  double *a = malloc(n * n * sizeof *a), *b = malloc(n * n * sizeof *b), *c = calloc(n * n, sizeof *c), sum = 0;
  for (int rounds = argc > 1 ? atoi(argv[1]) : 1; rounds > 0; rounds--) {
    for (int i = 0; i < n * n; i++) a[i] = i % 7 / 7.0, b[i] = i % 11 / 11.0;
    multiply(n, c, a, b);
    for (int pass = 0; pass < 50; pass++) smooth(n, (void *)a, (void *)b), smooth(n, (void *)b, (void *)a);
    for (int row = 0; row < n; row += 2) solve(n, c + row * n, (void *)a);
    for (int i = 0; i < n * n; i++) sum += c[i];
  }
  printf("%.17g\n", sum);
  free(a), free(b), free(c);
  return 0;
}
