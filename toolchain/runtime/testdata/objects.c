/* Globals, thread-locals and frames are found, and a frame that longjmp left is seen to be stale. */
#include <pthread.h>
#include <setjmp.h>

#include "expect.h"

char global[10] = "global", vast[70000];
__thread char own[7];
static jmp_buf escape;
static char *abandoned;

static const struct {
    aegis_local locals[3];
    aegis_site site;
    char text[16];
} table = {
    {{3 * sizeof(aegis_local) + sizeof(aegis_site), 1, 8, 16}, {2 * sizeof(aegis_local) + sizeof(aegis_site), 2, 32, 5}},
    {sizeof(aegis_site), 3, 0, 1, 0},
    "objects.c\0f\0",
};

/* It has the bounds of its frame, which begins where the call that looks it up does, or none. */
static int is_unlisted(const char *address) {
    aegis_bounds found = __aegis_recover((aegis_word)address, 0);
    return (aegis_word)address > (aegis_word)__builtin_frame_address(0) - 4096 && (found.size == 0 || found.size > 16);
}

/* The short cuts agree with the full look-up at every address of a range, but in the look-ups' own frames. */
static void agree(aegis_word from, aegis_word to) {
    for (; from < to; from++) {
        if ((aegis_word)__builtin_frame_address(0) - from < 4096) continue;
        aegis_bounds first = as_protected_code_would(from);
        EXPECT(has_bounds((void *)from, (void *)first.base, first.size) || (is_unlisted((void *)from) && (first.size == 0 || first.size > 16)));
    }
}

__attribute__((noinline)) static void enter(int depth, char *outer, int jump) {
    char frame[40];
    aegis_word mark = __aegis_enter_frame((aegis_word)frame, table.locals);
    EXPECT(has_bounds(frame + 24, frame + 8, 16) && has_bounds(frame + 32, frame + 32, 5));
    EXPECT(is_unlisted(frame + 28) && (!outer || has_bounds(outer + 9, outer + 8, 16)));
    abandoned = frame;
    if (depth == 0) agree((aegis_word)frame - 200, (aegis_word)frame + 2000);
    if (depth > 0) enter(depth - 1, outer ? outer : frame, jump);
    if (jump) longjmp(escape, 1);
    __aegis_release(mark);
    EXPECT(is_unlisted(frame + 8));
}

__attribute__((noinline)) static void reuse_stack(void) {
    char buffer[4000];
    memset(buffer, 0, sizeof buffer);
    EXPECT(abandoned > buffer && abandoned < buffer + sizeof buffer && has_bounds(abandoned + 8, abandoned + 8, 16));
    __aegis_miss(&table.site, (aegis_word)abandoned + 24, (aegis_word)abandoned + 8, 16);
    EXPECT(is_unlisted(abandoned + 8));
    agree((aegis_word)abandoned - 200, (aegis_word)buffer + sizeof buffer);
}

/* A thread's stack may be part of another's. */
static char *volatile guest_frame;
static pthread_barrier_t turn;

static void *guest(void *unused) {
    char frame[40];
    aegis_word mark = __aegis_enter_frame((aegis_word)(guest_frame = frame), table.locals);
    pthread_barrier_wait(&turn);
    pthread_barrier_wait(&turn);
    __aegis_release(mark);
    return unused;
}

__attribute__((noinline)) static void host_thread(void) {
    _Alignas(64) char room[256 << 10];
    pthread_attr_t attributes;
    pthread_t thread;
    EXPECT(!pthread_barrier_init(&turn, NULL, 2) && !pthread_attr_init(&attributes));
    EXPECT(!pthread_attr_setstack(&attributes, room, sizeof room) && !pthread_create(&thread, &attributes, guest, NULL));
    pthread_barrier_wait(&turn);
    EXPECT(has_bounds(guest_frame + 9, guest_frame + 8, 16));
    pthread_barrier_wait(&turn);
    pthread_join(thread, NULL);
}

int main(void) {
    EXPECT(has_bounds(global + 3, global, 10) && has_bounds(own + 1, own, 7) && has_bounds(NULL, NULL, 0));
    EXPECT(has_bounds(vast + 66000, vast, sizeof vast));
    agree((aegis_word)global - 3000, (aegis_word)global + 3000);
    agree((aegis_word)&table - 3000, (aegis_word)&table + 3000);
    enter(1000, NULL, 0);
    if (!setjmp(escape)) enter(5, NULL, 1);
    reuse_stack();
    host_thread();
}
