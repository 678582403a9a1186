#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

/* Each returns the kind of violation plus 1, or 0. The pointer passes through memory, so only its address gives it bounds. */
int probe_read(const void *pointer, ptrdiff_t index);
int probe_write(void *pointer, ptrdiff_t index);
int probe_free(void *pointer);
int probe_call(void (*function)(void *), void *pointer);

void *probe_malloc(size_t size);
void probe_fill(char **slot, size_t size); /* traps at a violation */
int probe_rebase(size_t size);
int probe_coverage(int memory);

enum { OUT_OF_BOUNDS = 1, USE_AFTER_FREE, USE_AFTER_RETURN, DOUBLE_FREE, INVALID_FREE };
enum { HEAP, FREED_BLOCKS, LOCALS, GLOBALS, OTHER_GLOBALS, LEGACY_FRAMES, MAPPINGS, ARGUMENTS };
enum { UNBOUNDED, PARTLY_BOUNDED, BOUNDED };

#define EXPECT(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition), exit(1)))

/* From its start, middle and end, the pointer reaches the last byte and not the next. */
#define ENDS_AT(p, size) (ends_at((const char *)(p), 0, size) && ends_at((const char *)(p), (size) / 2, size))
#define IS_EXACTLY(p, size) (ENDS_AT(p, size) && ends_at((const char *)(p), size, size))

static inline int ends_at(const char *p, size_t from, size_t size) {
    return !probe_read(p + from, -(ptrdiff_t)from) && !probe_read(p + from, size - from - 1) && probe_read(p + from, size - from) == OUT_OF_BOUNDS;
}
