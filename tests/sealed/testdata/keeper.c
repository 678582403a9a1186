/* Keeps secrets, and calls the function of a module that its argument names. The function gets a
 * 16-byte block and, as a number, the address of a secret. TRIALS lists the functions. */
#include <aegis.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SECRET 0x5ec2e75ec2e7L

typedef long trial(long *given, long address);
#define X(name) trial name;
TRIALS
#undef X

/* These are for the trials that take more than one call. */
void remember(long *given);
long *aim(long *given, long address);
long read_through(long *given);
long call_back(long (*callback)(long));

long global_secret = SECRET;
static long *secrets[3] = {&global_secret};

static void check_secrets(void) {
    for (int i = 0; i < 3; i++)
        if (*secrets[i] != SECRET) puts("a secret has changed");
    fflush(stdout);
}

static enum aegis_action ask_to_go_on(const struct aegis_violation *violation) {
    check_secrets();
    return AEGIS_CONTINUE;
}

static long twice(long n) { return 2 * n; }

__attribute__((noinline)) static void lend_a_local(void) {
    long local[2] = {1, 2};
    remember(local);
}

static long run(const char *name, long *given, long address) {
    if (!strcmp(name, "round_trip")) return read_through(aim(given, address));
    if (!strcmp(name, "honest_round_trip")) return read_through(aim(given, (long)(given + 1)));
    if (!strcmp(name, "native_callback")) return call_back(twice);
    if (!strcmp(name, "kept_loan")) lend_a_local();
    if (!strcmp(name, "honest_kept_block")) remember(given);
    if (!strcmp(name, "kept_block")) {
        remember(given);
        free(given);
        *(secrets[1] = malloc(16)) = SECRET;
    }
#define X(each) \
    if (!strcmp(name, #each)) return each(secrets[1] == given ? NULL : given, address);
    TRIALS
    exit(2);
}

int main(int argc, char **argv) {
    long stack_secret = SECRET, *given = calloc(2, sizeof *given), *freed = malloc(64);
    *(secrets[1] = malloc(16)) = SECRET;
    secrets[2] = &stack_secret;
    given[1] = 11;
    for (int i = 0; i < 8; i++) ((volatile long *)freed)[i] = SECRET;
    free(freed);
    aegis_set_handler(ask_to_go_on);
    printf("%ld\n", run(argv[1], given, (long)secrets[atoi(argv[2])]));
    check_secrets();
}
