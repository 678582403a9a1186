/* What sealed objects and the runtime agree on. It follows aegis_abi.h in generated C.
 * Stored objects depend on every line here. */
#ifndef AEGIS_SEALED_H
#define AEGIS_SEALED_H

#ifndef __linux__
#error safety: sealed needs a Linux target
#endif
#if __FINITE_MATH_ONLY__
#error safety: sealed cannot be used with -ffast-math or -ffinite-math-only, under which a NaN could defeat a check
#endif

#define AEGIS_ACCESSOR static inline __attribute__((always_inline, nodebug, unused))

/* A key is a count of reuses, then the kind, then three bits that are zero outside a slot. */
typedef __UINT64_TYPE__ aegis_key;
enum { AEGIS_HEAP = 1, AEGIS_STACK, AEGIS_LOAN, AEGIS_STATIC, AEGIS_CONSTANT, AEGIS_CODE, AEGIS_OPAQUE };
#define AEGIS_KEY(kind) ((aegis_key)(kind) << 3)

/* A segment's record is never unmapped, so a dead handle can always be told from a live one. */
typedef struct aegis_segment {
    aegis_key key;   /* that of its live handles; 0 if it is dead */
    aegis_key plain; /* the same while it is writable and has no slots; else 0 */
    aegis_word base, size;
    const char *signature; /* of code, and its entry that takes handles */
    void (*entry)(void);
    struct aegis_handle *slots; /* for each word, the handle whose bytes begin there; or null */
    struct aegis_segment *next, *outer;
    aegis_key issued; /* the last key */
    _Bool listed;     /* among a thread's locals */
} aegis_segment;

/* Without a segment a handle is untagged: base and size are then 0, so every access fails. */
typedef struct aegis_handle {
    char *at;
    aegis_word base, size;
    aegis_segment *segment;
    aegis_key key;
} aegis_handle;

typedef const aegis_site *aegis_where;

/* Faults beyond those of aegis_abi.h. Nothing lets a sealed access go ahead after its report. */
enum { AEGIS_FAULT_CALL = 32, AEGIS_FAULT_SIGNATURE, AEGIS_FAULT_ALIGNMENT, AEGIS_FAULT_EXHAUSTED };
AEGIS_HIDDEN __attribute__((noreturn, cold)) void __aegis_sealed_fault(aegis_where, int fault);
AEGIS_HIDDEN __attribute__((noreturn, cold)) void __aegis_sealed_denied(aegis_where, aegis_handle, aegis_word n, int write);

/* Enters a module's own globals and functions, so that their addresses lead back to them. */
AEGIS_HIDDEN void __aegis_sealed_start_in_programs_only(aegis_segment *records, aegis_word count);
AEGIS_HIDDEN aegis_handle __aegis_sealed_thread_local(char *at, aegis_word size);

AEGIS_HIDDEN aegis_handle __aegis_sealed_malloc(aegis_where, aegis_word size);
AEGIS_HIDDEN void __aegis_sealed_free(aegis_where, aegis_handle);

/* Stack objects live off the native stack, in a list for each thread whose depth marks a moment. */
AEGIS_HIDDEN extern __thread __attribute__((tls_model("initial-exec"))) aegis_word __aegis_sealed_depth, __aegis_sealed_floor;
AEGIS_HIDDEN aegis_handle __aegis_sealed_local(aegis_where, aegis_word size, aegis_word alignment);
AEGIS_HIDDEN void __aegis_sealed_release(aegis_word depth);

/* The border with native code. Entering returns the depth to release on the way out. */
AEGIS_HIDDEN aegis_word __aegis_sealed_enter(void);
AEGIS_HIDDEN aegis_handle __aegis_sealed_take(char *at);
AEGIS_HIDDEN aegis_handle __aegis_sealed_take_stream(char *at);
AEGIS_HIDDEN aegis_handle __aegis_sealed_take_strings(char *vector);
AEGIS_HIDDEN char *__aegis_sealed_give(aegis_where, aegis_handle);
/* A read-only variable that holds standard stream 0, 1 or 2. */
AEGIS_HIDDEN aegis_handle __aegis_sealed_standard_stream(int number);

AEGIS_HIDDEN void __aegis_sealed_prepare(aegis_where, aegis_handle, aegis_word n);
AEGIS_HIDDEN void __aegis_sealed_store(aegis_where, aegis_handle to, aegis_handle value);
/* Tags an address in a global's initial value. */
AEGIS_HIDDEN void __aegis_sealed_relocate(aegis_handle holder, aegis_word offset, aegis_handle target);
AEGIS_HIDDEN aegis_handle __aegis_sealed_memmove(aegis_where, aegis_handle to, aegis_handle from, aegis_word n);
AEGIS_HIDDEN aegis_handle __aegis_sealed_memset(aegis_where, aegis_handle to, __UINT32_TYPE__ byte, aegis_word n);
/* The entry behind a function's handle, or null if it is the address of native code. */
AEGIS_HIDDEN void (*__aegis_sealed_target(aegis_where, aegis_handle, const char *signature, int native_allowed))(void);

AEGIS_ACCESSOR aegis_handle aegis_untagged(aegis_word address) { return (aegis_handle){(char *)address, 0, 0, 0, 0}; }
AEGIS_ACCESSOR int aegis_is_alive(aegis_handle h) { return h.segment && h.segment->key == h.key; }
AEGIS_ACCESSOR aegis_word aegis_offset(aegis_handle h) { return (aegis_word)h.at - h.base; }

AEGIS_ACCESSOR aegis_handle aegis_whole(aegis_segment *segment, aegis_word base, aegis_word size, aegis_key key) {
    return (aegis_handle){(char *)base, base, size, segment, key};
}

/* A variable that is itself passed to a real function would have to stay in memory all its life. */
AEGIS_ACCESSOR aegis_handle aegis_pass(aegis_handle h) { return (aegis_handle){h.at, h.base, h.size, h.segment, h.key}; }

AEGIS_ACCESSOR aegis_handle aegis_moved(aegis_handle h, aegis_word n) {
    h.at = (char *)((aegis_word)h.at + n);
    return h;
}

/* handle.setbounds. Out of range it leaves no segment, so a live handle's bounds are always inside its segment's. */
AEGIS_ACCESSOR aegis_handle aegis_slice(aegis_handle h, aegis_word n) {
    aegis_word offset = aegis_offset(h), room = h.size - offset;
    if (offset > h.size) return aegis_whole(0, (aegis_word)h.at, 0, 0);
    return aegis_whole(h.segment, (aegis_word)h.at, n < room ? n : room, h.key);
}

/* n is never 0 in these. */
AEGIS_ACCESSOR int aegis_outside(aegis_handle h, aegis_word n) {
    return aegis_offset(h) >= __builtin_elementwise_sub_sat(h.size, n - 1);
}

AEGIS_ACCESSOR char *aegis_readable(aegis_where site, aegis_handle h, aegis_word n) {
    if (__builtin_expect(aegis_outside(h, n) || h.segment->key != h.key, 0)) __aegis_sealed_denied(site, aegis_pass(h), n, 0);
    return h.at;
}

/* Afterwards no handle is on record for the n bytes. */
AEGIS_ACCESSOR char *aegis_writable(aegis_where site, aegis_handle h, aegis_word n) {
    if (__builtin_expect(aegis_outside(h, n) || h.segment->plain != h.key, 0)) __aegis_sealed_prepare(site, aegis_pass(h), n);
    return h.at;
}

AEGIS_ACCESSOR char *aegis_atomic(aegis_where site, char *at, aegis_word n) {
    if ((aegis_word)at % n) __aegis_sealed_fault(site, AEGIS_FAULT_ALIGNMENT);
    return at;
}

/* Native code writes without clearing slots, so a slot counts only while the bytes still agree with it. */
AEGIS_ACCESSOR aegis_handle aegis_load_handle(aegis_where site, aegis_handle from) {
    aegis_word address;
    __builtin_memcpy(&address, aegis_readable(site, from, sizeof address), sizeof address);
    aegis_word offset = (aegis_word)from.at - from.segment->base;
    const aegis_handle *slots = __atomic_load_n(&from.segment->slots, __ATOMIC_ACQUIRE);
    if (!slots) return aegis_untagged(address);
    aegis_handle h = slots[offset / sizeof address];
    h.key ^= offset % sizeof address;
    return h.segment && (aegis_word)h.at == address && h.key % 8 == 0 ? h : aegis_untagged(address);
}

/* Leaves room for a report. A frame that steps over the whole margin meets the guard page. */
enum { AEGIS_STACK_MARGIN = 128 << 10 };
#define aegis_check_stack(site)                                                                        \
    if (__builtin_expect(__aegis_sealed_floor - (aegis_word)__builtin_frame_address(0) < AEGIS_STACK_MARGIN, 0)) \
    __aegis_sealed_fault(site, AEGIS_FAULT_EXHAUSTED)

#endif
