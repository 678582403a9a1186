#ifndef FIRMWARE_H
#define FIRMWARE_H

#include <stddef.h>
#include <stdint.h>

/* What each board provides. */
void board_start(void);
_Noreturn void board_exit(int status);
void uart_put(char c);
char uart_get(void);
void uart_set_register(size_t index, uint32_t value);

_Noreturn void start(void);
void tick(void);
void print(const char *text);
int serve_packet(void);

void *malloc(size_t size);
void free(void *block);

#endif
