/* What a shim does about a call that maps memory, unloads a library, limits memory, replaces standard error, or puts the process in a sandbox. */
#include "../base/resident.h"

#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/shm.h>

#include "../base/system.h"
#include "observer.h"

RESIDENT_PART(system_calls);

#define observer (&__aegis_own_observer)
#define mappings (&__aegis_own_records.mappings)

#ifdef SYS_mmap2
#define SYS_MAP SYS_mmap2
#else
#define SYS_MAP SYS_mmap
#endif

enum { HUGE_SHIFT = 26, USUAL_HUGE_PAGE = 21, KEEP_SOURCE = 4 /* MREMAP_DONTUNMAP */ };

/* Nobody waits long for a holder that fork or a signal has taken away. The records are then in doubt. */
static void lock(void) {
    if (!lock_briefly(&observer->mapping_lock)) note_unseen(observer, MAPPED, UNSEEN_FREES);
}

static void unlock(void) {
    __atomic_fetch_add(&__aegis_own_records.mapping_changes.head, 1, __ATOMIC_RELEASE);
    PUBLISH(observer->mapping_lock, 0);
}

INLINE word in_pages(word size, word page) { return (size + page - 1) & -page; }
INLINE word page_size(void) { return observer->page_size ? observer->page_size : NULL_PAGE; }

static void put(aegis_bounds bounds, unsigned state) {
    if (bounds.size) __aegis_put_block(mappings, bounds, state);
}

/* Null unless the byte is in a mapping. */
static struct block mapping_with(word address) {
    struct block block = __aegis_find_block(mappings, address);
    if (address == end_of(block.bounds)) block.state = 0;
    return block;
}

/* Takes a range off the record. What lay across its ends keeps the rest. Returns whether any of it was on record. */
static bool cut(aegis_bounds range) {
    bool any = false;
    for (word edge = range.base, i = 0; i < 2; edge = end_of(range) - 1, i++) {
        struct block block = mapping_with(edge);
        if (!block.state) continue;
        put(block.bounds, 0);
        if (block.bounds.base < range.base) put(between(block.bounds.base, range.base), block.state);
        if (end_of(block.bounds) > end_of(range)) put(between(end_of(range), end_of(block.bounds)), block.state);
        any = true;
    }
    return __aegis_clear_blocks(mappings, range) | any;
}

/* Two neighbours are one object if the program placed one against the other and they are of a kind,
 * or if they may be an allocator's, which lays blocks across the seam. */
INLINE bool joins(struct block neighbour, struct block added, bool placed) {
    if (!neighbour.state || (neighbour.state ^ added.state) & MAPPING_ANONYMOUS) return false;
    return placed || (may_be_pool(neighbour) && may_be_pool(added));
}

static void add(aegis_bounds range, unsigned state, bool placed, bool replaces) {
    struct block added = {range, state}, first = mapping_with(range.base), last = mapping_with(end_of(range) - 1);
    if (replaces) {
        /* Mapping over part of a reservation does not split it, even if that was made before we looked. */
        if (first.state && aegis_within(range.base, range.size, first.bounds)) return;
        if (!first.state && !last.state && __aegis_own_records.late) added.state = 0;
        if (first.state) range = hull(range, first.bounds);
        if (last.state) range = hull(range, last.bounds);
    } else if (cut(range)) {
        note_unseen(observer, MAPPED, UNSEEN_FREES);
    }
    struct block before = mapping_with(range.base - 1), after = mapping_with(end_of(range));
    if (joins(before, (struct block){added.bounds, state}, placed)) range = hull(range, before.bounds);
    if (joins(after, (struct block){added.bounds, state}, placed)) range = hull(range, after.bounds);
    if (!same_bounds(range, added.bounds)) added.state = state | BLOCK_RESIZED;
    if (!added.state) return;
    cut(range);
    put(range, added.state);
}

static void note_mapping(word address, const word *a) {
    word flags = a[4], order = flags >> HUGE_SHIFT & 63;
    word page = flags & MAP_HUGETLB ? (word)1 << (order ? order : USUAL_HUGE_PAGE) : page_size();
    if (address + 1 == 0 || flags & MAP_GROWSDOWN) return;
    bool anonymous = flags & MAP_ANONYMOUS && (flags & MAP_TYPE) == MAP_PRIVATE;
    lock();
    add((aegis_bounds){address, in_pages(a[2], page)}, BLOCK_LIVE | (anonymous ? MAPPING_ANONYMOUS : 0), a[1] == address, flags & MAP_FIXED);
    unlock();
}

static struct block note_unmapping(word address, word size) {
    aegis_bounds range = {address, in_pages(size, page_size())};
    if (address & (page_size() - 1) || !range.size || end_of(range) < address) return (struct block){range, 0};
    lock();
    struct block had = {range, mapping_with(address).state};
    cut(range);
    unlock();
    if (LOAD(observer->watchful)) __aegis_clear_heaps(BUNDLED_HEAP, range);
    return had;
}

/* a holds the arguments of mremap, and all those of the call. */
static word remap(const struct function *function, const word *a, const word *all) {
    aegis_bounds whole = mapping_with(a[1]).bounds;
    struct block old = a[4] & KEEP_SOURCE || !a[2] ? (struct block){{a[1], 0}, mapping_with(a[1]).state} : note_unmapping(a[1], a[2]);
    word address = function->real(SPREAD(all));
    aegis_bounds range = address + 1 ? (aegis_bounds){address, in_pages(a[3], page_size())} : old.bounds;
    lock();
    if (old.state && range.size) {
        /* What stays in place is still part of what it was in. */
        if (range.base == a[1]) range = between(whole.base, end_of(range) == end_of(old.bounds) ? end_of(whole) : end_of(range));
        else __aegis_observe_move(old.bounds, address);
        add(range, old.state | BLOCK_RESIZED, false, true);
        if (!mapping_with(range.base).state && !(a[4] & MREMAP_FIXED)) put(range, old.state | BLOCK_RESIZED);
    }
    unlock();
    return address;
}

static void note_attachment(const struct function *function, word address, word segment) {
    union {
        struct shmid_ds status;
        word room[32];
    } answer;
    typedef int control(int, int, void *);
    if (address + 1 == 0 || ((control *)(void *)function->measure)((int)segment, IPC_STAT, &answer) != 0) return;
    lock();
    add((aegis_bounds){address, in_pages(answer.status.shm_segsz, page_size())}, BLOCK_LIVE, false, true);
    if (!mapping_with(address).state) put((aegis_bounds){address, in_pages(answer.status.shm_segsz, page_size())}, BLOCK_LIVE);
    unlock();
}

/* The shadow's table would count toward a limit, and be locked with everything else. Only 64-bit processes have one. */
static bool counts_shadow(unsigned call, const word *a) {
    if (call == CALL_LOCK_ALL) return true;
    if (sizeof(word) < 8 || (call != CALL_SET_LIMIT && call != CALL_SWAP_LIMIT)) return false;
    a += call == CALL_SWAP_LIMIT;
    return (int)a[1] == RLIMIT_AS && a[2] >= NULL_PAGE && *(const word *)a[2] != ~(word)0;
}

static void give_up_shadow(struct shadow *shadow) {
    void (*give_up)(void) = LOAD(shadow->give_up);
    if (give_up) give_up();
    else if (shadow->is_mapped) SYSTEM(munmap, shadow->table, shadow_table(shadow).size), shadow->is_mapped = false;
}

static void pass_on(enum news news, word detail) {
    void (*hear)(enum news, const void *) = LOAD(__aegis_own_records.hear);
    if (hear) hear(news, (const void *)detail);
}

static void enter_sandbox(struct records *records) {
    void (*prepare)(void) = LOAD(records->before_sandbox);
    if (prepare && !LOAD(records->sandboxed)) prepare();
    pass_on(FILTER_COMING, 0);
    STORE(records->sandboxed, true), STORE(records->shadow.sandboxed, true);
}

/* The mode and the flags are those of seccomp. */
static word install_filter(const struct function *function, const word *all, unsigned mode, unsigned flags, word filter) {
    enum { STRICT, FILTER, ALL_THREADS = 1, NO_THREAD_ID = 16 };
    enter_sandbox(&__aegis_own_records);
    word result = function->real(SPREAD(all));
    /* Success may come with a descriptor, and failure with the thread that was in the way. */
    bool is_installed = (int)result == 0 || ((int)result > 0 && (flags & (ALL_THREADS | NO_THREAD_ID)) != ALL_THREADS);
    if (is_installed && mode <= FILTER) pass_on(NEW_FILTER, mode == STRICT ? 0 : filter);
    return result;
}

static word redirect(const struct function *function, const word *all) {
    word result = function->real(SPREAD(all));
    int descriptor = function->call != CALL_REOPEN ? (int)result : result ? ((int (*)(word))(void *)function->measure)(result) : -1;
    if (descriptor == STDERR_FILENO) pass_on(NEW_STDERR, 0);
    return result;
}

/* What a call of syscall comes to. */
static unsigned call_with_number(word number) {
    return number == SYS_MAP ? CALL_MAP : number == SYS_munmap ? CALL_UNMAP : number == SYS_mremap ? CALL_REMAP : number == SYS_prctl ? CALL_PRCTL
#ifdef SYS_setrlimit
         : number == SYS_setrlimit ? CALL_SET_LIMIT
#endif
#ifdef SYS_dup2
         : number == SYS_dup2 ? CALL_REDIRECT
#endif
         : number == SYS_dup3 ? CALL_REDIRECT : number == SYS_prlimit64 ? CALL_SWAP_LIMIT : number == SYS_mlockall ? CALL_LOCK_ALL : CALL_SYSCALL;
}

bool __aegis_minds_system_call(word number) {
    return call_with_number(number) != CALL_SYSCALL || number == SYS_seccomp || number == FIND_OBSERVER;
}

word __aegis_observe_system_call(const struct function *function, word *all) {
    unsigned call = function->call;
    const word *a = call == CALL_SYSCALL ? all + 1 : all;
    if (call == CALL_SYSCALL) {
        if (all[1] == FIND_OBSERVER) return (word)observer;
        call = call_with_number(all[1]);
    }
    if (call == CALL_PRCTL && (int)a[1] == PR_SET_SECCOMP) return install_filter(function, all, (unsigned)a[2] - 1, 0, a[3]);
    if (call == CALL_SYSCALL && all[1] == SYS_seccomp) return install_filter(function, all, (unsigned)a[1], (unsigned)a[2], a[3]);
    if (call == CALL_REDIRECT || call == CALL_REOPEN) return redirect(function, all);
    if (counts_shadow(call, a)) give_up_shadow(&__aegis_own_records.shadow);
    if (LOAD(observer->paused)) return function->real(SPREAD(all));
    if (call == CALL_REMAP) return remap(function, a, all);
    if (call == CALL_UNMAP) note_unmapping(a[1], a[2]);
    if (call == CALL_DETACH && mapping_with(a[1]).bounds.base == a[1]) note_unmapping(a[1], mapping_with(a[1]).bounds.size);
    word result = function->real(SPREAD(all));
    if (call == CALL_MAP) note_mapping(result, a);
    if (call == CALL_UNLOAD) __atomic_fetch_add(&__aegis_own_records.unloads, 1, __ATOMIC_RELAXED);
    if (call == CALL_ATTACH) note_attachment(function, result, a[1]);
    return result;
}
