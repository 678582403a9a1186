/* A packet is a letter, a number, a colon and perhaps a payload. Every handler trusts the number.
 *
 *   g, s, h   echo that many bytes through a global, the stack or the heap
 *   r         clear the UART's register of that number
 *   q         quit */
#include "firmware.h"

enum { CAPACITY = 16 };

static char global_buffer[CAPACITY];

/* The buffer reaches receive only through memory, so its bounds have to be looked up. */
static struct {
    char *volatile buffer;
    size_t length;
} packet;

static size_t read_number(void) {
    size_t number = 0;
    for (char c; (c = uart_get()) != ':';) number = number * 10 + (size_t)(c - '0');
    return number;
}

static void echo(char *buffer) {
    packet.buffer = buffer;
    for (size_t i = 0; i < packet.length; i++) packet.buffer[i] = uart_get();
    print("echo ");
    for (size_t i = 0; i < packet.length; i++) uart_put(packet.buffer[i]);
    print("\n");
    packet.buffer = NULL;
}

int serve_packet(void) {
    char stack_buffer[CAPACITY], *block, command = uart_get();
    if (command == 'q') return 0;
    if (command <= ' ') return 1;
    packet.length = read_number();
    switch (command) {
    case 'g': echo(global_buffer); break;
    case 's': echo(stack_buffer); break;
    case 'h':
        if ((block = malloc(CAPACITY))) echo(block);
        free(block);
        break;
    case 'r':
        uart_set_register(packet.length, 0);
        print("cleared\n");
        break;
    }
    return 1;
}
