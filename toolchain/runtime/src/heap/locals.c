/* safety: temporal. Blocks for the locals that move to the heap.
 *
 * To its author, a function with such a local is pure computation. It may run in a signal handler, be left by siglongjmp
 * or cancellation at any instruction, or run in the child of _Fork. So taking a block holds no lock and sets no flag,
 * and whatever does runs with signals blocked. */
#include "heap.h"

#pragma weak pthread_key_create
#pragma weak pthread_setspecific

/* Bytes in one restocking, which doubles each time so that its system calls do not count. */
enum { LEAST_STOCK = 2 << 10, MAX_DOUBLINGS = 6 };

static THREAD_LOCAL struct {
    word lists[LOCAL_CLASSES];
    uint8_t doublings[LOCAL_CLASSES];
    enum { UNSTARTED, STOCKED, FINISHED } state;
} stock;

static pthread_key_t exit_key;
static bool has_key;

static void finish_thread(void *unused) {
    uint64_t signals = block_signals();
    stock.state = FINISHED;
    for (unsigned order = 0; order < LOCAL_CLASSES; order++)
        if (stock.lists[order]) stock.lists[order] = __aegis_give_blocks(FIRST_LOCAL_CLASS + order, stock.lists[order], ~0u);
    __aegis_sweep_if_due();
    (void)unused, restore_signals(signals);
}

void __aegis_start_locals(void) {
    if (!has_key) has_key = pthread_key_create && pthread_key_create(&exit_key, finish_thread) == 0;
}

static void start_thread(void) {
    stock.state = STOCKED;
    __aegis_note_thread();
    if (has_key) pthread_setspecific(exit_key, &stock);
}

/* Locals count as garbage when they are made, since an abandoned one is never ended. */
static void fill(unsigned order) {
    unsigned class = FIRST_LOCAL_CLASS + order, wanted = (LEAST_STOCK << stock.doublings[order]) / stride_of(class), count = 0;
    if (stock.state == UNSTARTED) start_thread();
    if (stock.doublings[order] < MAX_DOUBLINGS) stock.doublings[order]++;
    __aegis_sweep_if_due();
    for (unsigned taken = 1; taken && (count == 0 || count < wanted); count += taken)
        taken = __aegis_take_blocks(class, count < wanted ? wanted - count : 1, &stock.lists[order]);
    __aegis_unsettled += count * stride_of(class);
    __aegis_spare_the_peak();
}

static NOINLINE bool restock(unsigned order) {
    if (__aegis_busy || stock.state == FINISHED || __aegis_is_stranded()) return false;
    uint64_t signals = block_signals();
    if (!stock.lists[order]) fill(order);
    bool filled = stock.lists[order];
    restore_signals(signals);
    return filled;
}

/* Only a signal handler can come between, so x86 needs no lock prefix. */
static inline bool replace(word *place, word expected, word value) {
#if defined __x86_64__ || defined __i386__
    bool done;
    __asm__ volatile("cmpxchg %3, %1" : "=@ccz"(done), "+m"(*place), "+a"(expected) : "r"(value) : "memory");
    return done;
#else
    return __atomic_compare_exchange_n(place, &expected, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
#endif
}

word __aegis_new_local(aegis_cell *cell, word size, word alignment) {
    word needed = (size + 1 + sizeof cell + AEGIS_HEADER + alignment - 1) & -alignment, block, next;
    if (unlikely(size > COARSE_LIMIT || needed > COARSE_LIMIT || alignment > MAX_CLASS_ALIGNMENT)) return 0;
    unsigned order = 27 - (unsigned)__builtin_clz(((unsigned)needed - 1) | (2 * GRAIN - 1));
    /* A block that a handler has taken meanwhile cannot be back on the list, since a sweep sees our pointer to it. */
    do {
        while (unlikely(!(block = LOAD(stock.lists[order]))))
            if (!restock(order)) return 0;
        next = next_block(block);
    } while (unlikely(!replace(&stock.lists[order], block, next)));
    /* A sweep in another thread must never see the block live without its cell. */
    cell->block = block;
    *cell_of(block, (word)2 * GRAIN << order) = cell;
    __atomic_thread_fence(__ATOMIC_RELEASE);
    return (word)hand_out(block, next, size);
}

void __aegis_free_local(aegis_cell *cell) {
    word block = cell->block, index = page_index(block);
    if (unlikely(LOAD(__aegis_pages[index].watched) & ~QUARANTINING)) __aegis_forget_block(block);
    bury(block, (uint64_t)(word)cell->origin << EPITAPH_SHIFT);
    PUBLISH(cell->block, 0);
}
