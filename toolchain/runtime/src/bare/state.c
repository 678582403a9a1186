/* The runtime's RAM, and the lock on it. */
#include "bare.h"

struct runtime_state __aegis_state;
extern int __aegis_slot_strays __attribute__((alias("__aegis_state")));

__attribute__((weak)) uintptr_t aegis_lock(void) {
    word saved;
#if defined(__riscv)
    __asm__ volatile(".insn i 0x73, 7, %0, x8, 0x300" : "=r"(saved) : : "memory"); /* csrrci mstatus, MIE */
#elif __ARM_ARCH_PROFILE == 'M'
    __asm__ volatile("mrs %0, primask\ncpsid i" : "=r"(saved) : : "memory");
#else
    __asm__ volatile("mrs %0, cpsr\ncpsid if" : "=r"(saved) : : "memory");
#endif
    return saved;
}

__attribute__((weak)) void aegis_unlock(uintptr_t saved) {
#if defined(__riscv)
    __asm__ volatile(".insn i 0x73, 2, x0, %0, 0x300" : : "r"(saved & 8) : "memory"); /* csrs mstatus */
#elif __ARM_ARCH_PROFILE == 'M'
    __asm__ volatile("msr primask, %0" : : "r"(saved) : "memory");
#else
    __asm__ volatile("msr cpsr_c, %0" : : "r"(saved) : "memory");
#endif
}

/* Before start-up code has cleared RAM, it is enough that no link is followed. */
word __aegis_begin_search(void) {
    word saved = aegis_lock();
    if (state.magic != MAGIC) state.strays = 0, state.newest.next = 0, state.heap.high = 0, state.magic = MAGIC;
    aegis_unlock(saved);
    return state.version;
}

void __aegis_forget(word low, word high) {
    low >>= RECENT_SHIFT, high = (high >> RECENT_SHIFT) - low;
    if (high > RECENT) high = RECENT;
    do state.recent[(low + high) % RECENT].size = 0;
    while (high--);
}
