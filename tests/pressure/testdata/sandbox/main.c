/* Starts threads, closes a seccomp filter on them all, and only then lets them work. */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
enum { THREADS = 2 };

int work(int over);

static const int allowed[] = {SYS_exit_group, SYS_futex, ALLOWED}, refused[] = {REFUSED};
static struct sock_filter program[2 * (COUNT(allowed) + COUNT(refused)) + 2], *next = program;
static pthread_barrier_t barrier;

static void answer(int call, unsigned action) {
    *next++ = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1);
    *next++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, action);
}

#if defined UNSEEN && defined __x86_64__
#define syscall(number, a, b, c) ({ long result = number; __asm__ volatile("syscall" : "+a"(result) : "D"((long)a), "S"((long)b), "d"(c) : "rcx", "r11", "memory"); result; })
#endif

static int close_sandbox(void) {
    *next++ = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
    for (size_t i = 0; i < COUNT(refused); i++) answer(refused[i], SECCOMP_RET_ERRNO | EPERM);
    for (size_t i = 0; i < COUNT(allowed); i++) answer(allowed[i], SECCOMP_RET_ALLOW);
    *next++ = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS);
    return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
           syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, (&(struct sock_fprog){COUNT(program), program}));
}

static void *run(void *unused) {
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    if (work(0)) _exit(1);
    for (;;) pthread_barrier_wait(&barrier);
    return unused;
}

int main(int argc, char **argv) {
    pthread_t thread;
    pthread_barrier_init(&barrier, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++) pthread_create(&thread, NULL, run, NULL);
    pthread_barrier_wait(&barrier);
    if (close_sandbox()) return 2;
    pthread_barrier_wait(&barrier);
    if (work(0)) _exit(1);
    pthread_barrier_wait(&barrier);
    _exit(argv[1] && argc > 1 ? work(1) : 0);
}
