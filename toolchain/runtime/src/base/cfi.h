/* Reads DWARF call frame information, as far as stepping from a frame to its caller needs. */
#ifndef AEGIS_CFI_H
#define AEGIS_CFI_H

#include "base.h"

#pragma GCC visibility push(hidden)

/* The numbers that DWARF gives the stack pointer and the frame pointer, and how to read those and the program counter. */
#if defined __x86_64__ && defined __LP64__
enum { DWARF_SP = 7, DWARF_FP = 6 };
#define READ_REGISTERS "lea 0(%%rip), %0; mov %%rsp, %1; mov %%rbp, %2"
#elif defined __i386__
enum { DWARF_SP = 4, DWARF_FP = 5 };
#define READ_REGISTERS "call 1f; 1: pop %0; mov %%esp, %1; mov %%ebp, %2"
#elif defined __aarch64__
enum { DWARF_SP = 31, DWARF_FP = 29 };
#define READ_REGISTERS "adr %0, .+4; mov %1, sp; mov %2, x29"
#elif defined __riscv
enum { DWARF_SP = 2, DWARF_FP = 8 };
#define READ_REGISTERS "auipc %0, 0; mv %1, sp; mv %2, s0"
#else /* 32-bit ARM describes its frames in another way */
enum { DWARF_SP = -1, DWARF_FP = -2 };
#endif

/* How the canonical frame address, which is the caller's stack pointer, is found. */
enum cfa_rule { CFA_UNKNOWN, CFA_FROM_SP, CFA_FROM_FP, CFA_STORED_AT_FP };

struct frame_rule {
    int32_t cfa_offset;
    int32_t return_address, frame_pointer; /* their slots, from the CFA; the second is 0 if it is not saved */
    uint8_t cfa;
    uint8_t saved_below, saved_above; /* how many registers adjoin the return address */
    bool is_entry : 1;                /* pc is the first instruction of a function */
    bool is_outermost : 1;            /* it has no return address */
};

/* Finds the rule at an instruction, given an image's .eh_frame_hdr. Returns false if no function covers it. */
bool __aegis_read_frame_rule(word header, word pc, struct frame_rule *rule);

#pragma GCC visibility pop

#endif
