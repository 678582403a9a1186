/* How a function that hands out or takes back memory is described. A link pastes this into the object that holds its
 * wrappers, so it includes nothing. Libraries pass these to the owner of the state, so a change needs a new STATE_VERSION. */
#ifndef AEGIS_FUNCTION_H
#define AEGIS_FUNCTION_H

typedef __UINTPTR_TYPE__ word;

/* Every function is called with as many words as any of them takes. */
#if __SIZEOF_POINTER__ == 8
enum { MOST_ARGUMENTS = 7 };
#define PARAMETERS word a1, word a2, word a3, word a4, word a5, word a6, word a7
#define ARGUMENTS a1, a2, a3, a4, a5, a6, a7
#define SPREAD(a) a[1], a[2], a[3], a[4], a[5], a[6], a[7]
#else
enum { MOST_ARGUMENTS = 8 };
#define PARAMETERS word a1, word a2, word a3, word a4, word a5, word a6, word a7, word a8
#define ARGUMENTS a1, a2, a3, a4, a5, a6, a7, a8
#define SPREAD(a) a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8]
#endif
typedef word any_function(PARAMETERS);

/* internal/observed says what each of these is for. */
enum call {
    CALL_MALLOC,
    CALL_FREE,
    CALL_ALLOCATE,
    CALL_ALLOCATE_PAGES,
    CALL_ALLOCATE_INTO,
    CALL_NEW,
    CALL_DUPLICATE,
    CALL_RESIZE,
    CALL_RESIZE_IN_PLACE,
    CALL_RELEASE,
    CALL_RELEASE_SIZED,
    CALL_MEASURE,
    CALL_MAP, /* from here on, they are the system's */
    CALL_UNMAP,
    CALL_REMAP,
    CALL_ATTACH,
    CALL_DETACH,
    CALL_PRCTL,
    CALL_SYSCALL,
    CALL_UNLOAD,
    CALL_SET_LIMIT,
    CALL_SWAP_LIMIT,
    CALL_LOCK_ALL,
    CALL_REDIRECT,
    CALL_REOPEN
};

/* Calls that the runtime may not see. */
enum { UNSEEN_ALLOCATIONS = 1, UNSEEN_FREES = 2 };

struct function {
    any_function *real;
    any_function *allocate, *release, *measure; /* its companions, or null */
    unsigned char call;
    unsigned char size, count, block, alignment; /* the numbers of arguments, from 1; 0 is none */
    /* One way of freeing may call another. So a block is known to be freed twice only by
     * functions with the same signature, which is 1 or 2. */
    unsigned char signature;
    unsigned char heap;
    unsigned char padded; /* requests get a spare byte, so that no block ends where the next begins */
};

/* What a link has wrapped. */
struct wrapped {
    unsigned count;
    unsigned char unseen[3]; /* by heap */
    _Bool in_program, is_sanitized;
    struct wrapper {
        struct function function;
        const char *name; /* null unless other images call it too */
        any_function *shim;
    } *wrappers;
};

__attribute__((visibility("hidden"))) extern const struct wrapped __aegis_wrapped;

#endif
