/* Legacy code. The first argument names a scene, in which it makes the protected files go wrong. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define EXPECT(condition) ((condition) ? (void)0 : (dprintf(1, "line %d: not true: %s\n", __LINE__, #condition), _exit(1)))
#define TEN(x) x, x, x, x, x, x, x, x, x, x

int peek(const char *p, int i), peek_oddly(const char *p, int i), peek_or_abort(const char *p, int i), peek_or_trap(const char *p, int i);
int peek_global(int i), peek_local(int i);
void copy(char *to, const char *from, size_t size), drop(char *p), smash(int size);

static char *block, **arguments;

static char *make(size_t size) { return calloc(1, size); }
static void fault(void) { peek(block, 10); }
static void first_caller(void) { fault(); }
static void second_caller(void) { fault(); }
static void hundred_stacks(void) { TEN(TEN(fault())); }
static void descend(int depth) { depth ? descend(depth - 1) : fault(); }

static void expect_success(pid_t child) {
    int status;
    EXPECT(waitpid(child, &status, 0) == child && status == 0);
}

static void clean(void) { peek(block, 9), peek_global(9), peek_local(9), peek_or_abort(block, 9), peek_or_trap(block, 9); }
static void once(void) { fault(); }
static void fatal(void) { peek_or_abort(block, 10); }
static void trapped(void) { peek_or_trap(block, 10); }
static void odd(void) { peek_oddly(block, 10); }
static void deep(void) { descend(100); }
static void smashed(void) { smash(200); }
static void flood(void) { hundred_stacks(), hundred_stacks(), peek_global(10); }

static void kinds(void) {
    char from[12] = "", *freed = make(10);
    copy(block, from, 11), peek_global(10), peek_local(10), drop(freed), drop(freed);
}

static void callers(void) {
    for (int i = 0; i < 1234; i++) first_caller();
    for (int i = 0; i < 5; i++) second_caller();
}

static void killed(void) { callers(), raise(SIGKILL); }
static void then_fatal(void) { callers(), fatal(); }

static void recursion(void) {
    for (int depth = 1; depth < 10; depth++) descend(depth);
}

static void *in_thread(void *unused) { return make(10); }

static void allocations(void) {
    pthread_t thread;
    void *theirs;
    free(malloc(10));
    peek(make(10), 10), peek(make(1 << 20), 1 << 20), peek(realloc(make(1), 500), 500), peek(aligned_alloc(64, 64), 64);
    pthread_create(&thread, NULL, in_thread, NULL), pthread_join(thread, &theirs), peek(theirs, 10);
}

/* For the benchmarks. The second argument is the number of rounds. */
static void churn(void) {
    for (long left = atol(arguments[0]); left > 0; left--) free(malloc(24));
}

static void (*deep_end)(void);
static void far_down(int depth) { depth ? far_down(depth - 1) : deep_end(); }
static void deep_churn(void) { deep_end = churn, far_down(40); }

static void repeat(void) {
    for (long left = atol(arguments[0]); left > 0; left--) fault();
}

static void deep_repeat(void) { deep_end = repeat, far_down(40); }

/* Descriptors */

static int create(const char *name) { return open(name, O_WRONLY | O_CREAT, 0600); }
static void reused(void) { close(2), EXPECT(create("data") == 2), fault(); }
static void reused_fatally(void) { close(2), EXPECT(create("data") == 2), fatal(); }
static void redirected(void) { EXPECT(dup2(create("data"), 2) == 2), fault(); }
static void reopened(void) { EXPECT(freopen("data", "w", stderr)), fault(); }

/* Some file systems give the new file the number of the one that has gone. */
static void replaced(void) {
    int old = create("old");
    EXPECT(dup2(old, 2) == 2 && !close(old) && !unlink("old"));
    usleep(20000), reused();
}

static void daemonised(void) {
    fault();
    for (int descriptor = 2; descriptor < 1024; descriptor++) close(descriptor);
    EXPECT(create("data") == 2 && dup(2) == 3 && !chdir("/"));
    fault();
    EXPECT(dup(2) == 4);
}

static void log_is_a_link(void) {
    char name[32];
    snprintf(name, sizeof name, "log.%d", getpid());
    EXPECT(!symlink("data", name)), callers(), EXPECT(access("data", F_OK));
}

static void expect_no_trace(void (*act)(void)) {
    sigset_t before = {0}, after = {0}, pending;
    int flags = fcntl(2, F_GETFL);
    sigprocmask(SIG_BLOCK, NULL, &before);
    errno = EDOM, act(), EXPECT(errno == EDOM);
    sigprocmask(SIG_BLOCK, NULL, &after), sigpending(&pending);
    EXPECT(!memcmp(&before, &after, sizeof before) && !sigismember(&pending, SIGPIPE) && fcntl(2, F_GETFL) == flags);
}

static void traceless(void) { expect_no_trace(callers), expect_no_trace(kinds); }

/* Makes standard error what the second argument says, and returns the other end. */
static int connect_stderr(void) {
    int ends[2];
    if (!strcmp(arguments[0], "terminal")) {
        EXPECT((ends[0] = posix_openpt(O_RDWR | O_NOCTTY)) >= 0 && !unlockpt(ends[0]));
        ends[1] = open(ptsname(ends[0]), O_WRONLY | O_NOCTTY);
    } else {
        EXPECT(!(strcmp(arguments[0], "pipe") ? socketpair(AF_UNIX, SOCK_STREAM, 0, ends) : pipe(ends)));
    }
    EXPECT(dup2(ends[1], 2) == 2 && !close(ends[1]));
    setsockopt(2, SOL_SOCKET, SO_SNDBUF, &(int){32768}, sizeof(int));
    signal(SIGPIPE, SIG_DFL);
    return ends[0];
}

static void dead(void) { close(connect_stderr()), expect_no_trace(flood); }

/* A signal that the program has earned itself stays. */
static void dead_and_pending(void) {
    sigset_t set;
    sigemptyset(&set), sigaddset(&set, SIGPIPE), sigprocmask(SIG_BLOCK, &set, NULL);
    close(connect_stderr()), EXPECT(write(2, "", 1) < 0), fault();
    EXPECT(!sigpending(&set) && sigismember(&set, SIGPIPE));
}

/* Nobody reads until the flood is over. What comes after that goes to standard output. */
static void full(void) {
    char bytes[4096];
    int reader = connect_stderr();
    fcntl(reader, F_SETFL, O_NONBLOCK);
    expect_no_trace(flood);
    for (int i = 0; i < 2; i++) {
        for (ssize_t count; (count = read(reader, bytes, sizeof bytes)) > 0; usleep(100)) write(1, bytes, count);
        peek_local(10);
    }
}

static void file_too_large(void) { setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, 100}), redirected(), expect_no_trace(flood); }

/* Processes, threads and signals */

static void forked(void) {
    for (int round = 0, child = 0; round < 2; round++) {
        if (round == 1 && (child = fork())) expect_success(child);
        for (int i = 0; i < (round == 0 ? 3 : child ? 1 : 20); i++) fault();
    }
}

static void spawned(void) {
    int data = create("data");
    pid_t child = vfork();
    if (!child) dup2(data, 2), _exit(0);
    expect_success(child), fault();
}

static void *work(void *unused) {
    for (int i = 0; i < 20; i++) hundred_stacks();
    return unused;
}

static void threads(void) {
    pthread_t all[4];
    for (int i = 0; i < 4; i++) pthread_create(&all[i], NULL, work, NULL);
    for (int i = 0; i < 4; i++) pthread_join(all[i], NULL);
}

/* Some children are born while the other thread writes. */
static void forks_among_threads(void) {
    pthread_t thread;
    pthread_create(&thread, NULL, work, NULL);
    for (int i = 0, child; i < 20; i++) (child = fork()) ? expect_success(child) : (peek_global(10), _exit(0));
    pthread_join(thread, NULL);
}

static volatile int ticks;
static void tick(int number) { peek_global(10), ticks += number == SIGALRM; }

static void interrupted(void) {
    static char stack[16384];
    int rounds = 0;
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = tick, .sa_flags = SA_ONSTACK}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
    for (; ticks < 50; rounds++) hundred_stacks();
    signal(SIGALRM, SIG_IGN);
    printf("%d", 100 * rounds + ticks);
}

/* Sandboxes */

#define ON(number, action) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1), BPF_STMT(BPF_RET | BPF_K, action)

/* It can always write and exit. */
static void confine(int number, unsigned action, unsigned otherwise) {
    struct sock_filter rules[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), ON(SYS_write, SECCOMP_RET_ALLOW), ON(SYS_exit_group, SECCOMP_RET_ALLOW),
                                  ON(number, action), BPF_STMT(BPF_RET | BPF_K, otherwise)};
    EXPECT(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    EXPECT(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){sizeof rules / sizeof *rules, rules}));
}

static void three_faults(void) { fault(), peek_global(10), peek_local(10); }
static void only_write(void) { confine(-1, 0, SECCOMP_RET_KILL_PROCESS), three_faults(), exit(0); }
static void all_refused(void) { confine(-1, 0, SECCOMP_RET_ERRNO | ENOSYS), three_faults(), exit(0); }
static void strict(void) { EXPECT(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_STRICT)), three_faults(), syscall(SYS_exit, 0); }
static void confined_badly(void) { confine(-1, 0, SECCOMP_RET_KILL_PROCESS), getppid(); }

static void dead_without_poll(void) {
#ifdef SYS_poll
    confine(SYS_poll, SECCOMP_RET_TRAP, SECCOMP_RET_ALLOW);
#endif
    confine(SYS_ppoll, SECCOMP_RET_ERRNO | ENOSYS, SECCOMP_RET_ALLOW), dead();
}

static void each_call_forbidden(void) {
    for (int number = 0, child; number < 335; number++)
        (child = fork()) ? expect_success(child) : (confine(number, SECCOMP_RET_KILL_PROCESS, SECCOMP_RET_ALLOW), three_faults(), _exit(0));
}

#define SCENE(name) {#name, name}
static const struct {
    const char *name;
    void (*play)(void);
} scenes[] = {
    SCENE(clean), SCENE(once), SCENE(fatal), SCENE(trapped), SCENE(odd), SCENE(deep), SCENE(smashed), SCENE(flood), SCENE(kinds),
    SCENE(callers), SCENE(killed), SCENE(then_fatal), SCENE(recursion), SCENE(allocations), SCENE(deep_churn), SCENE(deep_repeat),
    SCENE(reused), SCENE(reused_fatally), SCENE(redirected), SCENE(reopened), SCENE(replaced), SCENE(daemonised), SCENE(traceless),
    SCENE(log_is_a_link), SCENE(dead), SCENE(dead_and_pending), SCENE(full), SCENE(file_too_large),
    SCENE(forked), SCENE(spawned), SCENE(threads), SCENE(forks_among_threads), SCENE(interrupted),
    SCENE(only_write), SCENE(all_refused), SCENE(strict), SCENE(confined_badly), SCENE(dead_without_poll), SCENE(each_call_forbidden),
};

int main(int argc, char **argv) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    block = make(10), arguments = argv + 2;
    for (size_t i = 0; i < sizeof scenes / sizeof *scenes; i++)
        if (argc > 1 && !strcmp(argv[1], scenes[i].name)) return scenes[i].play(), 0;
    return 2;
}
