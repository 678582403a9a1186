#include "filter.h"

#include "system.h"

/* The kernel's headers for these need not be installed beside musl's. */
struct instruction {
    uint16_t code;
    uint8_t if_true, if_false;
    uint32_t constant;
};
struct program {
    unsigned short length;
    const struct instruction *instructions;
};
union call {
    struct {
        int32_t number;
        uint32_t architecture;
        uint64_t pc, arguments[6];
    };
    uint32_t words[16];
};
enum { LOAD_A, LOAD_X, STORE_A, STORE_X, ARITHMETIC, JUMP, RETURN, TRANSFER };
enum { FROM_X = 8, FROM_A = 0x10, FROM_CALL = 0x20, FROM_MEMORY = 0x60, FROM_LENGTH = 0x80 };
enum { ACTION_LOG = 0x7ffc, ACTION_ALLOW = 0x7fff };

/* As in AUDIT_ARCH_*: the ELF machine, and bits for 64-bit and little-endian. */
#if defined __x86_64__
#define ARCHITECTURE 0xc000003eu
#elif defined __i386__
#define ARCHITECTURE 0x40000003u
#elif defined __aarch64__
#define ARCHITECTURE 0xc00000b7u
#elif defined __arm__
#define ARCHITECTURE 0x40000028u
#elif defined __riscv
#define ARCHITECTURE 0xc00000f3u
#else
#define ARCHITECTURE 0u
#endif

enum { ROOM = 1 << 15 }; /* the instructions that the kernel allows one thread */

static struct {
    struct instruction *kept; /* each filter follows one whose constant is its length, which is written last */
    unsigned used;
    bool is_strict;
} filters;

void __aegis_make_room_for_filters(void) {
    if (!LOAD(filters.kept)) PUBLISH(filters.kept, map_table((ROOM + 1) * sizeof *filters.kept));
}

void __aegis_keep_filter(const void *given) {
    const struct program *program = given;
    if (!program) return STORE(filters.is_strict, true);
    if (!ACQUIRE(filters.kept) || LOAD(filters.used) >= ROOM) return;
    unsigned first = __atomic_fetch_add(&filters.used, program->length + 1u, __ATOMIC_RELAXED);
    if (first + program->length >= ROOM) return;
    for (unsigned i = 0; i < program->length; i++) filters.kept[first + 1 + i] = program->instructions[i];
    PUBLISH(filters.kept[first].constant, program->length);
}

static uint32_t calculate(unsigned operation, uint32_t a, uint32_t b) {
    switch (operation) {
    case 0: return a + b;
    case 1: return a - b;
    case 2: return a * b;
    case 3: return a / b;
    case 4: return a | b;
    case 5: return a & b;
    case 6: return a << b % 32;
    case 7: return a >> b % 32;
    case 8: return -a;
    default: return a ^ b;
    }
}

/* The kernel has checked that every jump leads forward, every path returns and every index is in range. */
static uint32_t run(const struct instruction *at, const union call *call) {
    for (uint32_t registers[2] = {0, 0}, memory[16];; at++) {
        unsigned class = at->code % 8, operation = at->code >> 4, mode = at->code & 0xe0;
        uint32_t a = registers[0], k = at->constant, b = at->code & FROM_X ? registers[1] : k;
        switch (class) {
        case LOAD_A: case LOAD_X:
            registers[class] = mode == FROM_CALL ? call->words[k / 4 % 16] : mode == FROM_MEMORY ? memory[k % 16] : mode == FROM_LENGTH ? sizeof *call : k;
            break;
        case STORE_A: case STORE_X: memory[k % 16] = registers[class - STORE_A]; break;
        case ARITHMETIC:
            if (operation == 3 && b == 0) return 0;
            registers[0] = calculate(operation, a, b);
            break;
        case JUMP:
            if (operation == 0) at += k;
            else at += (operation == 1 ? a == b : operation == 2 ? a > b : operation == 3 ? a >= b : (a & b) != 0) ? at->if_true : at->if_false;
            break;
        case RETURN: return at->code & FROM_A ? a : k;
        case TRANSFER: registers[!mode] = registers[!!mode]; break;
        }
    }
}

bool __aegis_allows(long number, const word *arguments) {
    const struct instruction *filter = ACQUIRE(filters.kept);
    if (LOAD(filters.is_strict) || (filter && !ARCHITECTURE)) return number == SYS_write || number == SYS_read;
    if (!filter) return true;
    union call call;
    call.number = (int32_t)number, call.architecture = ARCHITECTURE, call.pc = (word)__aegis_allows;
    for (unsigned i = 0; i < COUNT(call.arguments); i++) call.arguments[i] = arguments[i];
    for (unsigned length; (length = ACQUIRE(filter->constant)); filter += 1 + length) {
        uint32_t action = run(filter + 1, &call) >> 16;
        if (action != ACTION_ALLOW && action != ACTION_LOG) return false;
    }
    return true;
}
