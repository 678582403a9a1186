/* What a thread holds for a while: its stack objects, its thread-locals, and loans.
 *
 * A stack object is a block of its own, so a release that longjmp skips can only leak it.
 * A loan is an object on native code's stack, which is usable until the call that it came with returns. */
#include <pthread.h>

#include "sealed.h"

enum { MAX_STACK_BYTES = 256 << 20 }; /* of one thread's stack objects together */

__thread word __aegis_sealed_depth, __aegis_sealed_floor;
static THREAD_LOCAL segment *innermost, *thread_locals;
static THREAD_LOCAL word stack_bytes;
static THREAD_LOCAL bool started;
static pthread_key_t exit_key;

static void push(segment *s) {
    s->outer = innermost;
    s->listed = true;
    innermost = s;
    __aegis_sealed_depth++;
}

handle __aegis_sealed_local(aegis_where site, word size, word alignment) {
    handle h = size <= MAX_STACK_BYTES - stack_bytes ? __aegis_sealed_allocate(AEGIS_STACK, size, alignment) : NULL_HANDLE;
    if (!h.at) __aegis_sealed_fault(site, AEGIS_FAULT_EXHAUSTED);
    stack_bytes += size;
    push(h.segment);
    return h;
}

/* A loan that holds handles sleeps, so that they are still there if the object is passed again. */
static void end_loan(segment *s) {
    s->listed = false;
    s->key = s->plain = 0;
    if (!s->slots || __aegis_sealed_find(s->base) != s) __aegis_sealed_close(s);
}

segment *__aegis_sealed_borrow(aegis_bounds object) {
    segment *s = __aegis_sealed_find(object.base);
    if (s && kind_of(s->issued) != AEGIS_LOAN) return s; /* one of our own thread-locals */
    if (s && s->size != object.size) {
        __aegis_sealed_close(s);
        s = NULL;
    }
    if (!s) s = __aegis_sealed_open(AEGIS_LOAN, object.base, object.size);
    s->key = s->issued;
    if (!s->listed) push(s);
    return s;
}

void __aegis_sealed_release(word depth) {
    while (__aegis_sealed_depth > depth) {
        segment *s = innermost;
        innermost = s->outer;
        __aegis_sealed_depth--;
        if (kind_of(s->issued) == AEGIS_LOAN) {
            end_loan(s);
            continue;
        }
        void *block = s->key ? (void *)s->base : NULL; /* native code may have freed it */
        stack_bytes -= s->size;
        s->listed = false;
        __aegis_sealed_close(s);
        free(block);
    }
}

/* A violation's handler may leave by longjmp, past the calls that would have ended them. */
void __aegis_sealed_end_loans(void) {
    for (segment **link = &innermost, *s; (s = *link);) {
        if (kind_of(s->issued) != AEGIS_LOAN) {
            link = &s->outer;
            continue;
        }
        *link = s->outer;
        __aegis_sealed_depth--;
        end_loan(s);
    }
}

handle __aegis_sealed_thread_local(char *at, word size) {
    segment *s = __aegis_sealed_open(AEGIS_STATIC, (word)at, size);
    s->outer = thread_locals;
    thread_locals = s;
    return handle_to(s);
}

static void finish_thread(void *unused) {
    (void)unused;
    __aegis_sealed_release(0);
    for (segment *s; (s = thread_locals); __aegis_sealed_close(s)) thread_locals = s->outer;
    started = false;
}

static void make_exit_key(void) {
    if (pthread_key_create(&exit_key, finish_thread)) __aegis_sealed_stop(NULL, "no thread-specific key is left for sealed code");
}

static NOINLINE void start_thread(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_exit_key);
    pthread_setspecific(exit_key, &once);
    started = true;
    pthread_attr_t attributes;
    void *low;
    size_t size;
    if (pthread_getattr_np(pthread_self(), &attributes)) return; /* the guard page still stops the thread */
    if (!pthread_attr_getstack(&attributes, &low, &size))
        __aegis_sealed_floor = (word)low + (size / 4 < AEGIS_STACK_MARGIN ? size / 4 : AEGIS_STACK_MARGIN);
    pthread_attr_destroy(&attributes);
}

word __aegis_sealed_enter(void) {
    if (unlikely(!started)) start_thread();
    return __aegis_sealed_depth;
}
