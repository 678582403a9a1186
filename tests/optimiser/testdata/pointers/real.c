// The steps of a trial, as protected code. The accesses are volatile, so that clang keeps them all, in order.
#include <stdatomic.h>
#include <stdlib.h>

#include "trial.h"

typedef char *pointer;
static volatile char sink;

__attribute__((noinline)) static char *moved_by(char *p, long distance) { return p + distance; }

#define BARRIER __asm__ volatile("" ::: "memory")
#define FROM(block, offset) (blocks[block] + (offset))
#define PLUS(p, offset) ((p) + (offset))
#define THROUGH_CALL(p, offset) moved_by(p, offset)
#define READ(p, type, offset) reached = __LINE__, sink = *(volatile type *)((p) + (offset))
#define WRITE(p, type, offset) reached = __LINE__, *(volatile type *)((p) + (offset)) = 1
#define LOAD(slot) slots[slot]
#define STORE(slot, p) slots[slot] = (p)
#define ATOMIC_LOAD(slot) __atomic_load_n(&slots[slot], __ATOMIC_ACQUIRE)
#define ATOMIC_STORE(slot, p) __atomic_store_n(&slots[slot], p, __ATOMIC_RELEASE)
#define EXCHANGE(slot, p) __atomic_exchange_n(&slots[slot], p, __ATOMIC_SEQ_CST)
#define COMPARE_EXCHANGE(slot, p) __sync_val_compare_and_swap(&slots[slot], slots[slot], p)
#define FREE(block) if (!freed[block]) freed[block] = 1, free(blocks[block])
#define REALLOC(block, size) if (!freed[block]) moves[move_count++] = blocks[block] = realloc(blocks[block], size)
#define REBASE(p, block, offset, size) { char *old = blocks[block]; p = old + (offset); REALLOC(block, size); p += blocks[block] - old; }
// The loop makes no call, and is one that m2c may copy.
#define FREE_ELSEWHERE(block, then)                                                                                    \
  answered = 0;                                                                                                        \
  for (long i = 0, seen = 0, never = (long)input << 30 | 1L << 62; i < never; i++) {                                   \
    if (i == 0) request = (block) + 1;                                                                                 \
    if (answered) { then; if (seen++) break; }                                                                         \
  }

#define TRIALS real_trials
#include "trials.h"
