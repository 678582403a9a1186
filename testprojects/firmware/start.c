/* Protected like the rest, although it runs before there is any initialised RAM. */
#include "firmware.h"

extern uint32_t _sidata[], _sdata[], _edata[], _sbss[], _ebss[];

int main(void);

void start(void) {
    const uint32_t *from = _sidata;
    for (volatile uint32_t *to = _sdata; to < _edata;) *to++ = *from++;
    for (volatile uint32_t *to = _sbss; to < _ebss;) *to++ = 0;
    board_exit(main());
}
