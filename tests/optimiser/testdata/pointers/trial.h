// What the driver, the real steps and the model share. A trial is one generated function on one input.
#include <stddef.h>

enum { BLOCKS = 4, BLOCK_SIZE = 48, STRIDE = 64, SLOTS = 4, MAX_MOVES = 16 };

typedef void trial(unsigned input);
extern trial *const real_trials[], *const model_trials[];

extern char *blocks[BLOCKS], *slots[SLOTS], *moves[MAX_MOVES]; // moves holds each result of realloc
extern int freed[BLOCKS], move_count;
extern volatile int reached; // the line of the last access, which a report lacks if clang has merged two
extern _Atomic int request, answered; // another thread frees block request - 1

// Bit n of the input, and a block that it chooses.
#define BIT(n) (input >> (n) & 1)
#define CHOSEN(n) (input >> (n) & (BLOCKS - 1))
