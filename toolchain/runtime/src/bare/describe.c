/* The report in words, for files that are not compact. */
#include "bare.h"

static const char *after(const char *string) {
    while (*string++) continue;
    return string;
}

/* Doubles a decimal number once for each bit, since there may be no way to divide. */
static void print_decimal(word number) {
    static char digits[3 * sizeof number + 1];
    char *end = digits + sizeof digits - 1, *first = end - 1;
    *end = 0;
    *first = '0';
    for (unsigned bit = WORD_BITS; bit-- > 0;) {
        unsigned carry = number >> bit & 1;
        for (char *digit = end; digit-- > first;) {
            unsigned doubled = 2 * (unsigned)(*digit - '0') + carry;
            carry = doubled > 9;
            *digit = (char)('0' + (carry ? doubled - 10 : doubled));
        }
        if (carry) *--first = '1';
    }
    aegis_print(first);
}

static void print_bytes(const char *before, word count) {
    aegis_print(before);
    print_decimal(count);
    aegis_print(count == 1 ? " byte" : " bytes");
}

#define APART static __attribute__((noinline)) /* so that their frames do not add up */

/* What holds the last byte of the bounds, since the first may be shared with a neighbour. */
APART const char *storage_of(word base, word size) {
    word last = base + size - (size > 0);
    if (__aegis_frame_in(last, last)) return "stack object";
    if (__aegis_block_in(last, last)) return "heap object";
    const struct entry *window = __aegis_search(base, WINDOWS);
    if (window && window->start == base && window->size_and_flag / 2 == size) return window->size_and_flag & 1 ? "read-only window" : "window";
    const struct entry *global = __aegis_search(last, OBJECTS);
    if (global && (global->start == base || last < stack_pointer())) return "global object";
    return base >= stack_pointer() ? "stack object" : "object";
}

/* Returns whether there is an object, whose kind is to follow. */
APART bool print_position(void) {
    word address = (word)violation.address, base = (word)violation.object, size = violation.object_size, offset = address - base;
    if (size == 0 && base == 0) {
        aegis_print("  the pointer is null plus ");
        print_decimal(address);
        return false;
    }
    if (size == 0 && !*after(violation.function) && has_windows() && !__aegis_search(base, SECTIONS) && !__aegis_block_in(base, base) &&
        !__aegis_frame_in(base, base)) {
        __aegis_print_hex("  the address 0x", address);
        aegis_print(" is in no known object and no window of physical_memory");
        return false;
    }
    bool before = (intptr_t)offset < 0, past = !before && offset >= size && size > 0;
    print_bytes("  the pointer is ", before ? -offset : past ? offset - size : offset);
    aegis_print(before ? " before a " : past ? " past the end of a " : " into a ");
    print_decimal(size);
    aegis_print("-byte ");
    return true;
}

static void print_line(const char *before, const char *text) {
    aegis_print(before);
    aegis_print(text);
    aegis_print("\n");
}

/* The last direct call of free or realloc in a protected file. */
static const aegis_site *freeing_site;
static word freeing_at;

void __aegis_freeing(const aegis_site *site, word address) {
    (void)address;
    freeing_site = site, freeing_at = (word)__builtin_return_address(0);
}

enum { CALL_BYTES = 24 }; /* at most, from there to the end of that call */

/* Returns the member, field or pool that the bounds come from, or null. Of two neighbouring pieces it keeps the one at fault. */
APART const char *name_bound(void) {
    aegis_bounds bounds = {(word)violation.object, violation.object_size};
    const char *name = __aegis_name_of ? __aegis_name_of(bounds.base, bounds.size) : 0;
    if (!name && __aegis_pool_name) name = __aegis_pool_name((word)violation.address, &bounds);
    violation.object = (const void *)bounds.base, violation.object_size = bounds.size;
    return name;
}

APART void print_fault(word fault) {
    if (violation.kind == AEGIS_OUT_OF_BOUNDS) {
        print_bytes(violation.is_write ? "aegis: out-of-bounds write of " : "aegis: out-of-bounds read of ", violation.length);
    } else if (violation.kind == AEGIS_UNDEFINED) {
        aegis_print(fault == AEGIS_FAULT_UNREACHABLE ? "aegis: unreachable code reached"
                    : fault == AEGIS_FAULT_STACK     ? "aegis: stack allocation too large"
                                                     : "aegis: invalid arithmetic");
    } else {
        __aegis_print_hex(violation.kind == AEGIS_DOUBLE_FREE ? "aegis: double free of 0x" : "aegis: invalid free of 0x", (word)violation.address);
    }
}

/* detail is the library function, or for AEGIS_UNDEFINED the number of the fault. */
void __aegis_describe(const aegis_site *site, const char *detail, unsigned flags) {
    if (!site && (word)violation.caller - freeing_at <= CALL_BYTES) site = freeing_site;
    if (site) {
        violation.site = (word)&site->delta;
        violation.file = (const char *)site + (int32_t)site->text;
        violation.function = after(violation.file);
        violation.line = site->line;
    }
    const char *bound = violation.object ? name_bound() : 0;
    if (flags & AEGIS_SITE_TRAP) return;
    print_fault((word)detail);
    if (!site) {
        __aegis_print_hex(" at 0x", (word)violation.caller);
        return aegis_print("\n");
    }
    aegis_print(" at ");
    aegis_print(violation.file);
    aegis_print(":");
    print_decimal(violation.line);
    print_line(" in ", violation.function);
    if (violation.kind != AEGIS_OUT_OF_BOUNDS) return;
    if (detail) print_line("  in a call of ", detail);
    const char *name = "";
    if (print_position()) {
        aegis_print(storage_of((word)violation.object, violation.object_size));
        name = after(violation.function);
    }
    if (*name) aegis_print(" `"), aegis_print(name), aegis_print("`");
    aegis_print("\n");
    if (bound) print_line("  the bound is ", bound);
}
