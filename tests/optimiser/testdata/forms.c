// Each function is one line. Its comment names the form of its last check.
#include <stdlib.h>

#define COLD __attribute__((cold))
void unknown(void);

// One end is enough only for one byte, since the second look may have let an earlier access through.
int one_byte(char *p) { return p[4]; } // aegis_check_byte
int higher(int *p) { int x = p[0]; unknown(); return x + p[4]; } // aegis_check_packed
int lower(int *p) { int x = p[4]; unknown(); return x + p[0]; } // aegis_check_packed

// Clang reduces the open form to a test for null.
int *constant_block(void) { int *p = malloc(16); p[1] = 1; return p; } // aegis_check
int *variable_block(size_t n) { int *p = malloc(n); p[1] = 1; return p; } // aegis_check_packed

void stepped(char **slot) { ++*slot; } // aegis_leave_extent_to
void stepped_back(char **slot) { --*slot; } // aegis_leave_to
COLD void stepped_seldom(char **slot) { ++*slot; } // aegis_find_leave_to
void given(char **slot, char *p) { *slot = p + 1; } // aegis_leave_to
void copied(char **slot) { slot[1] = slot[0]; } // aegis_note_store
