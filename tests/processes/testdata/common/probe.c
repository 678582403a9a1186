/* The protected file. Its handler notes a violation and leaves by longjmp, so that one run can try many. */
#include <aegis.h>
#include <setjmp.h>

#include "probe.h"

static __thread jmp_buf *escape;
static __thread char *volatile stored;

static enum aegis_action leave(const struct aegis_violation *violation) {
    if (escape && violation->kind >= AEGIS_DOUBLE_FREE) return stored = (char *)(size_t)(violation->kind + 1), AEGIS_CONTINUE;
    if (escape) longjmp(*escape, violation->kind + 1);
    return AEGIS_DEFAULT;
}

#define TRY(pointer, statement)                                                                                        \
    jmp_buf here;                                                                                                      \
    aegis_set_handler(leave);                                                                                          \
    stored = (char *)(pointer), escape = &here;                                                                        \
    int kind = setjmp(here);                                                                                           \
    if (!kind) statement;                                                                                              \
    if ((size_t)stored - 1 < INVALID_FREE) kind = (int)(size_t)stored;                                                 \
    stored = NULL, escape = NULL;                                                                                      \
    aegis_set_handler(NULL);                                                                                           \
    return kind

int probe_read(const void *pointer, ptrdiff_t index) { TRY(pointer, (void)((volatile char *)stored)[index]); }

static void rewrite(volatile char *at) { *at = 'x'; }
int probe_write(void *pointer, ptrdiff_t index) { TRY(pointer, rewrite(stored + index)); }

int probe_free(void *pointer) { TRY(pointer, free(stored)); }
int probe_call(void (*function)(void *), void *pointer) { TRY(pointer, function(stored)); }

void *probe_malloc(size_t size) { return malloc(size); }

void probe_fill(char **slot, size_t size) {
    for (size_t i = 0; i < size; i++) (*slot)[i] = (char)i;
}

/* Keeps a cursor across realloc, as `p += new - old` does. */
int probe_rebase(size_t size) {
    static char *volatile cursor;
    char *base = malloc(size);
    cursor = base;
    for (int i = 0; i < 8; i++) {
        char *old = base, *in_the_way = malloc(size);
        base = realloc(base, size *= 3);
        char *in_old_place = malloc(size / 3);
        cursor += base - old;
        cursor[size - 1] = 1;
        free(in_the_way), free(in_old_place);
    }
    free(base);
    return 0;
}

int probe_coverage(int memory) { return aegis_coverage_of((enum aegis_memory)memory); }
