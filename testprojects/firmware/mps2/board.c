/* ARM's MPS2 board with a Cortex-M3. */
#include "firmware.h"

enum { DATA, STATE, CONTROL, INTERRUPTS, BAUD_DIVIDER };
enum { SEND_FULL = 1, RECEIVE_FULL = 2, SEND_AND_RECEIVE = 3 };

#define UART0 ((volatile uint32_t *)0x40004000)
#define SYSTICK ((volatile struct { uint32_t control, reload, value; } *)0xe000e010)

/* The driver keeps its device's address in memory, as most do. */
static volatile uint32_t *volatile uart = UART0;

void uart_put(char c) {
    while (UART0[STATE] & SEND_FULL) continue;
    UART0[DATA] = (uint8_t)c;
}

char uart_get(void) {
    while (!(uart[STATE] & RECEIVE_FULL)) continue;
    return (char)uart[DATA];
}

void uart_set_register(size_t index, uint32_t value) { uart[index] = value; }

void board_start(void) {
    uart_set_register(BAUD_DIVIDER, 16);
    uart_set_register(CONTROL, SEND_AND_RECEIVE);
    (void)UART0[DATA]; /* QEMU offers input only once this has been read */
    SYSTICK->reload = 25000;
    SYSTICK->control = 7;
}

/* Semihosting's exit with a status. */
void board_exit(int status) {
    uint32_t block[] = {0x20026, (uint32_t)status};
    register uint32_t operation __asm__("r0") = 0x20;
    register uint32_t *argument __asm__("r1") = block;
    for (;;) __asm__ volatile("bkpt 0xab" : : "r"(operation), "r"(argument) : "memory");
}

void unexpected(void) { board_exit(2); }
void nmi_handler(void) __attribute__((weak, alias("unexpected")));
void hard_fault_handler(void) __attribute__((weak, alias("unexpected")));

__attribute__((interrupt)) void systick_handler(void) { tick(); }

__attribute__((naked)) void reset(void) { __asm__("b start"); }

extern char _estack[];

__attribute__((used, section(".boot"))) static void (*const vectors[16])(void) = {
    (void (*)(void))_estack, reset, nmi_handler, hard_fault_handler, [15] = systick_handler,
};
