/* The board: its FPU, its UART as newlib's console, and a way out of the emulator. */
#include <stdint.h>
#include <unistd.h>

#define CPACR (*(volatile uint32_t *)0xe000ed88)
#define UART ((volatile struct { uint32_t data, state, control; } *)0x40004000)
enum { TX_FULL = 1, RX_FULL = 2, TX_AND_RX = 3 };

void SystemInit(void) {
    CPACR |= 0xf << 20;
    UART->control = TX_AND_RX;
    (void)UART->data; /* QEMU offers input only once this has been read */
}

__attribute__((used)) int _write(int file, const void *bytes, size_t length) {
    for (size_t i = 0; i < length; i++) {
        while (UART->state & TX_FULL) continue;
        UART->data = ((const char *)bytes)[i];
    }
    return length;
}

__attribute__((used)) int _read(int file, void *bytes, size_t length) {
    while (!(UART->state & RX_FULL)) continue;
    *(char *)bytes = UART->data;
    return 1;
}

__attribute__((used)) void _exit(int status) {
    uint32_t request[] = {0x20026, status};
    for (;;) __asm__ volatile("movs r0, 0x20\nmov r1, %0\nbkpt 0xab" : : "r"(request) : "r0", "r1", "memory");
}

void Fault_Handler(void) { _exit(70); }
