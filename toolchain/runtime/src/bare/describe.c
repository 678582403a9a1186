/* The report in words, for files that are not compact. */
#include "bare.h"

static const char *after(const char *string) {
    while (*string++) continue;
    return string;
}

/* Doubles a decimal number once for each bit, since there may be no way to divide. */
static void print_decimal(word number) {
    char digits[3 * sizeof number + 1], *end = digits + sizeof digits - 1, *first = end - 1;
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

static void print_bytes(word count) {
    print_decimal(count);
    aegis_print(count == 1 ? " byte" : " bytes");
}

/* What holds the last byte of the bounds, since the first may be shared with a neighbour. */
static const char *storage_of(word base, word size) {
    word last = base + size - (size > 0), saved = __aegis_lock();
    bool frame = __aegis_frame_in(last, last), block = *__aegis_link_to(last, last);
    aegis_unlock(saved);
    const struct entry *window = __aegis_search(base, WINDOWS), *global = __aegis_search(last, OBJECTS);
    if (frame) return "stack object";
    if (block) return "heap object";
    if (window && window->start == base && window->size_and_flag / 2 == size) return window->size_and_flag & 1 ? "read-only window" : "window";
    if (global && (global->start == base || last < stack_pointer())) return "global object";
    return base >= stack_pointer() ? "stack object" : "object";
}

static void print_object(word address, word base, word size, const char *name) {
    const struct entry *window = __aegis_search(base, WINDOWS);
    if (size == 0 && window && window->start == base) size = window->size_and_flag / 2;
    if (size == 0 && base == 0) {
        aegis_print("  the pointer is null plus ");
        return print_decimal(address);
    }
    if (size == 0 && __aegis_find(base, AEGIS_CAST) == base && !*name) {
        aegis_print("  the address 0x");
        __aegis_print_hex(address);
        return aegis_print(" is in no known object and no window of physical_memory");
    }
    /* A pointer between two globals may reach both. The overflow is of the second. */
    const struct entry *second = __aegis_search(base + size - 1, OBJECTS);
    if (second && second->start > base && address >= second->start && second->start + second->size_and_flag / 2 == base + size)
        base = second->start, size = second->size_and_flag / 2;
    word offset = address - base;
    bool before = (intptr_t)offset < 0, past = !before && offset >= size && size > 0;
    aegis_print("  the pointer is ");
    print_bytes(before ? -offset : past ? offset - size : offset);
    aegis_print(before ? " before a " : past ? " past the end of a " : " into a ");
    print_decimal(size);
    aegis_print("-byte ");
    aegis_print(storage_of(base, size));
    if (!*name) return;
    aegis_print(" `");
    aegis_print(name);
    aegis_print("`");
}

/* detail is the library function, or for AEGIS_UNDEFINED the number of the fault. */
void __aegis_describe(struct aegis_violation *v, const aegis_site *site, const char *detail) {
    v->file = (const char *)site + (int32_t)site->text;
    v->function = after(v->file);
    v->line = site->line;
    if (site->flags & AEGIS_SITE_TRAP) return;
    if (v->kind == AEGIS_UNDEFINED) {
        word fault = (word)detail;
        aegis_print(fault == AEGIS_FAULT_UNREACHABLE ? "aegis: unreachable code reached"
                    : fault == AEGIS_FAULT_STACK     ? "aegis: stack allocation too large"
                                                     : "aegis: invalid arithmetic");
    } else {
        aegis_print(v->is_write ? "aegis: out-of-bounds write of " : "aegis: out-of-bounds read of ");
        print_bytes(v->length);
    }
    aegis_print(" at ");
    aegis_print(v->file);
    aegis_print(":");
    print_decimal(v->line);
    aegis_print(" in ");
    aegis_print(v->function);
    aegis_print("\n");
    if (v->kind == AEGIS_UNDEFINED) return;
    if (detail) {
        aegis_print("  in a call of ");
        aegis_print(detail);
        aegis_print("\n");
    }
    aegis_bounds bounds = {(word)v->object, v->object_size};
    const char *name = __aegis_name_of ? __aegis_name_of(bounds.base, bounds.size) : 0;
    if (!name && __aegis_pool_name) name = __aegis_pool_name((word)v->address, &bounds);
    print_object((word)v->address, bounds.base, bounds.size, after(v->function));
    aegis_print("\n");
    if (!name) return;
    aegis_print("  the bound is ");
    aegis_print(name);
    aegis_print("\n");
}
