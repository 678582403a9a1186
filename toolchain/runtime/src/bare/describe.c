/* The report in words, for files that are not compact. */
#include "bare.h"

static const char *after(const char *string) {
    while (*string++) continue;
    return string;
}

/* A report must fit in the stack that a look-up needs. So functions are kept apart, and read the violation again after a call. */
#define APART static __attribute__((noinline))

/* Long division, since there may be no other way to divide. */
APART const char *decimal(word number) {
    static char digits[3 * sizeof number + 1];
    char *first = digits + sizeof digits - 1;
    *first = 0;
    do {
        word rest = 0;
        for (unsigned bit = WORD_BITS; bit > 0; bit--) {
            rest = 2 * rest + (number >> (WORD_BITS - 1)), number *= 2;
            if (rest >= 10) rest -= 10, number++;
        }
        *--first = (char)('0' + rest);
    } while (number);
    return first;
}

APART void print_bytes(word count) {
    aegis_print(decimal(count));
    aegis_print(count == 1 ? " byte" : " bytes");
}

static const char *storage, *bound; /* the kind of the violation's object, and what narrowed it; either may be null */

/* The first byte of the bounds may be shared with a neighbour. */
INLINE word last_byte(void) { return (word)violation.object + violation.object_size - (violation.object_size > 0); }

APART const char *fixed_storage(void) {
    word base = (word)violation.object, size = violation.object_size, last = last_byte();
    if (size == 0 && !*after(violation.function) && has_windows() && !__aegis_search(base, SECTIONS)) return 0;
    const struct entry *window = __aegis_search(base, WINDOWS);
    if (window && window->start == base && window->size_and_flag / 2 == size) return window->size_and_flag & 1 ? "read-only window" : "window";
    const struct entry *global = __aegis_search(last, OBJECTS);
    if (global && (global->start == base || last < stack_pointer())) return "global object";
    return base >= stack_pointer() ? "stack object" : "object";
}

void __aegis_find_storage(void) {
    word last = last_byte();
    storage = frame_in(last, last) ? "stack object" : __aegis_block_in(last, last) ? "heap object" : 0;
}

/* Returns whether there is an object, whose kind is to follow. */
APART bool print_position(void) {
    if (!violation.object && !violation.object_size) {
        aegis_print("  the pointer is null plus ");
        aegis_print(decimal((word)violation.address));
        return false;
    }
    if (!storage) {
        aegis_print("  the address 0x");
        aegis_print(__aegis_hex((word)violation.address, 0));
        aegis_print(" is in no known object and no window of physical_memory");
        return false;
    }
    aegis_print("  the pointer is ");
    word size = violation.object_size, offset = (word)violation.address - (word)violation.object;
    const char *where = " into a ";
    if ((intptr_t)offset < 0) where = " before a ", offset = -offset;
    else if (offset >= size && size > 0) where = " past the end of a ", offset -= size;
    print_bytes(offset);
    aegis_print(where);
    aegis_print(decimal(violation.object_size));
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
        aegis_print(violation.is_write ? "aegis: out-of-bounds write of " : "aegis: out-of-bounds read of ");
        print_bytes(violation.length);
    } else if (violation.kind == AEGIS_UNDEFINED) {
        aegis_print(fault == AEGIS_FAULT_UNREACHABLE ? "aegis: unreachable code reached"
                    : fault == AEGIS_FAULT_STACK     ? "aegis: stack allocation too large"
                                                     : "aegis: invalid arithmetic");
    } else {
        print_hex(violation.kind == AEGIS_DOUBLE_FREE ? "aegis: double free of 0x" : "aegis: invalid free of 0x", (word)violation.address, 0);
    }
}

APART void print_place(void) {
    if (!*violation.file) return print_hex(" at 0x", (word)violation.caller, '\n');
    aegis_print(" at ");
    aegis_print(violation.file);
    aegis_print(":");
    aegis_print(decimal(violation.line));
    print_line(" in ", violation.function);
}

/* Ends the line that print_position began. */
APART void print_object(bool is_object) {
    if (is_object) {
        aegis_print(storage);
        if (*after(violation.function)) aegis_print(" `"), aegis_print(after(violation.function)), aegis_print("`");
    }
    aegis_print("\n");
    if (bound) print_line("  the bound is ", bound);
}

APART void locate(const aegis_site *site) {
    if (!site && (word)violation.caller - freeing_at <= CALL_BYTES) site = freeing_site;
    if (!site) return;
    violation.site = (word)&site->delta;
    violation.file = (const char *)site + (int32_t)site->text;
    violation.line = site->line;
    violation.function = after(violation.file);
}

/* detail is the library function, or for AEGIS_UNDEFINED the number of the fault. */
void __aegis_describe(const aegis_site *site, const char *detail, unsigned flags) {
    locate(site);
    bound = violation.object ? name_bound() : 0;
    if (flags & AEGIS_SITE_TRAP) return;
    print_fault((word)detail);
    print_place();
    if (violation.kind != AEGIS_OUT_OF_BOUNDS) return;
    if (detail) print_line("  in a call of ", detail);
    if (!storage) storage = fixed_storage();
    print_object(print_position());
}
