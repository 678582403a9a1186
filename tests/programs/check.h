// Lets one program hold many accesses that must stop, each beside its twin that must run:
//
//   buffer[sizeof buffer - 1 + OVER] = 0; /* STOP */
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static volatile int stop_line;

#ifdef __linux__
// glibc passes main's arguments to constructors.
__attribute__((constructor(101))) static void read_stop_line(int argc, char **argv) {
  stop_line = argc > 1 ? atoi(argv[1]) : 0;
}
#else
int sys_semihost_get_cmdline(char *line, int size);
__attribute__((constructor(101))) static void read_stop_line(void) {
  char line[64] = "", *space;
  sys_semihost_get_cmdline(line, sizeof line);
  stop_line = (space = strchr(line, ' ')) ? atoi(space) : 0;
}
#endif

// 1 when the program's argument is the number of this line, and otherwise 0.
#define OVER (stop_line == __LINE__)

// A value that the optimiser cannot see through.
#define HIDE(...) ({ __typeof__(__VA_ARGS__) volatile hidden_ = (__VA_ARGS__); hidden_; })

#define NOINLINE __attribute__((noinline))

// Prints a number under the number of its line.
#define SHOW(x) printf("%d: %llx\n", __LINE__, (unsigned long long)(x))

// Prints the first n bytes of a value.
#define SHOW_BYTES(x, n) ({ __auto_type shown_ = (x); show_bytes(__LINE__, &shown_, n); })
#define SHOW_ALL(x) SHOW_BYTES(x, sizeof(x))

__attribute__((noinline, unused)) static void show_bytes(int line, const void *bytes, size_t n) {
  printf("%d: ", line);
  for (size_t i = 0; i < n; i++)
    printf("%02x", ((const unsigned char *)bytes)[i]);
  putchar('\n');
}
