/* Runs each entry in a process of its own. The test includes a file that defines ENTRIES first. */
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define DECLARE(entry) unsigned long entry(void);
#define NAME(entry) entry,
ENTRIES(DECLARE)
static unsigned long (*const entries[])(void) = {ENTRIES(NAME)};

extern char library_data[], program_data[];

unsigned long observe(unsigned long n) {
    printf("observed %lx\n", n);
    return n;
}

void placed(unsigned long address) { printf("placed %lx\n", address); }

int main(void) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    setvbuf(stdout, 0, _IONBF, 0);
    dup2(1, 2);
    for (size_t i = 0; i < sizeof entries / sizeof *entries; i++) {
        int status;
        if (fork() == 0) {
            alarm(60);
            placed((unsigned long)library_data);
            placed((unsigned long)program_data);
            printf("returns %lx\n", entries[i]());
            _exit(0);
        }
        if (wait(&status) < 0) return 1;
        printf("signal %d\n\f", WIFSIGNALED(status) ? WTERMSIG(status) : 0);
    }
    return 0;
}
