#include "firmware.h"

static volatile uint32_t ticks;
static uint32_t history[4];
static uint32_t *volatile recent = history;

/* Runs in the timer's interrupt, and like any other code looks up the bounds of a stored pointer. */
void tick(void) {
    uint32_t now = ticks + 1;
    recent[now % 4] = now;
    ticks = now;
}

void print(const char *text) {
    while (*text) uart_put(*text++);
}

#if __has_include(<aegis.h>)
#include <aegis.h>
void aegis_print(const char *text) { print(text); }
void aegis_abort(void) { board_exit(1); }
#endif

int main(void) {
    board_start();
    while (ticks < 3) continue;
    print("ready\n");
    while (serve_packet()) continue;
    return 0;
}
