/* QEMU's virt board with an RV32IMAC core in machine mode. */
#include "firmware.h"

enum { DATA = 0, LINE_STATUS = 5 };
enum { RECEIVE_FULL = 0x01, SEND_EMPTY = 0x20 };
enum { TICK = 10000, TIMER_INTERRUPT = 7 };

#define UART0 ((volatile uint8_t *)0x10000000)
#define FINISHER (*(volatile uint32_t *)0x100000)
#define MTIMECMP (*(volatile uint64_t *)0x2004000)
#define MTIME (*(volatile uint64_t *)0x200bff8)

/* The driver keeps its device's address in memory, as most do. */
static volatile uint8_t *volatile uart = UART0;

void uart_put(char c) {
    while (!(UART0[LINE_STATUS] & SEND_EMPTY)) continue;
    UART0[DATA] = (uint8_t)c;
}

char uart_get(void) {
    while (!(uart[LINE_STATUS] & RECEIVE_FULL)) continue;
    return (char)uart[DATA];
}

void uart_set_register(size_t index, uint32_t value) { uart[index] = (uint8_t)value; }

void board_exit(int status) {
    for (;;) FINISHER = status ? (uint32_t)status << 16 | 0x3333 : 0x5555;
}

__attribute__((interrupt("machine"), aligned(4))) static void trap(void) {
    uint32_t cause;
    __asm__ volatile("csrr %0, mcause" : "=r"(cause));
    if (cause != (1u << 31 | TIMER_INTERRUPT)) board_exit(2);
    MTIMECMP = MTIME + TICK;
    tick();
}

void board_start(void) {
    MTIMECMP = MTIME + TICK;
    __asm__ volatile("csrw mtvec, %0\ncsrs mie, %1\ncsrsi mstatus, 8" : : "r"(trap), "r"(1 << TIMER_INTERRUPT));
}

__attribute__((naked, section(".boot"))) void reset(void) { __asm__("la sp, _estack\nj start"); }
