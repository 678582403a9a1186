/* Checks the strings that a printf format reads and the counts that it stores. */
#include "format.h"

enum { MAX_POSITION = 4096 }; /* glibc's NL_ARGMAX */
enum kind { INT, LONG_LONG, DOUBLE, LONG_DOUBLE, ADDRESS, NOTHING, UNKNOWN };

/* Arguments are numbered from 1; 0 means none. */
typedef struct {
    aegis_word value_at, width_at, precision_at;
    aegis_word width, precision; /* precision is ALL if absent */
    uint32_t letter;
    enum kind kind;
    modifier modifier;
    bool localised, decorated;
} conversion;

typedef struct {
    cursor at;
    aegis_word taken;   /* arguments used in sequence */
    aegis_word literal; /* characters outside conversions */
    bool positional;
} parser;

static aegis_word number_argument(parser *p, aegis_word position) {
    p->positional |= position != 0;
    return position ? position : ++p->taken;
}

#ifdef __GLIBC__
#include <printf.h>

/* Programs register conversions under letters that were free when they were written. glibc knows
 * whether such a letter still takes what it does by default: one argument of a type, or with -1 none. */
static bool is_redefined(uint32_t letter, int usual) {
    int types[2] = {-1, -1};
    return parse_printf_format((char[]){'%', (char)letter, 0}, 2, types) != (usual >= 0) || types[0] != usual;
}
#endif

static enum kind kind_of(const conversion *c) {
#ifdef __GLIBC__
    switch (c->letter) {
    case 'b': case 'B': if (is_redefined(c->letter, PA_INT)) return UNKNOWN; break;
    case 'C': if (is_redefined(c->letter, PA_WCHAR)) return UNKNOWN; break;
    case 'S': if (is_redefined(c->letter, PA_WSTRING)) return UNKNOWN; break;
    case 'm': if (is_redefined(c->letter, -1)) return UNKNOWN; break;
    }
#endif
    switch (c->letter) {
    CASE_INTEGER: case 'B': return c->modifier.integer > sizeof(int) ? LONG_LONG : INT;
    CASE_REAL: return c->modifier.longs == 2 ? LONG_DOUBLE : DOUBLE;
    case 'c': case 'C': return INT;
    case 's': case 'S': case 'p': case 'n': return ADDRESS;
    case '%': case 'm': return NOTHING;
    default: return UNKNOWN;
    }
}

static void take_flags(cursor *at, conversion *c) {
    for (;; skip(at)) {
        switch (peek(at)) {
        case '\'': case 'I': c->localised = true; break;
        case '#': case '+': case ' ': c->decorated = true; break;
        case '-': case '0': break;
        default: return;
        }
    }
}

/* Returns false at the end of the format. */
static bool next_conversion(parser *p, conversion *c) {
    cursor *at = &p->at;
    for (; !take(at, '%'); skip(at), p->literal++)
        if (!peek(at)) return false;
    *c = (conversion){.precision = ALL};
    aegis_word position = take_position(at);
    take_flags(at, c);
    if (take(at, '*')) c->width_at = number_argument(p, take_position(at));
    else c->width = take_number(at);
    if (take(at, '.')) {
        if (take(at, '*')) c->precision_at = number_argument(p, take_position(at));
        else c->precision = take_number(at);
    }
    c->modifier = take_modifier(at);
    c->letter = peek(at);
    if (c->letter) skip(at);
    c->kind = kind_of(c);
    if (c->kind < NOTHING) c->value_at = number_argument(p, position);
    return true;
}

static long long fetch(va_list *list, enum kind kind) {
    switch (kind) {
    case LONG_LONG: return va_arg(*list, long long);
    case ADDRESS: return (aegis_word)va_arg(*list, void *);
    case DOUBLE: (void)va_arg(*list, double); return 0;
    case LONG_DOUBLE: (void)va_arg(*list, long double); return 0;
    default: return va_arg(*list, int);
    }
}

/* In narrow output the precision of %ls counts bytes, of which a character makes up to four. */
static aegis_word wide_characters_in(aegis_span s, aegis_word bytes) {
    aegis_word i = 0, count = units_left(s, WIDE);
    for (aegis_word made = 0; made < bytes; i++) {
        uint32_t c = i < count ? char_at(s.address, i, WIDE) : 0;
        if (!c) return i + 1;
        made += 1 + (c >= 0x80) + (c >= 0x800) + (c >= 0x10000);
    }
    return i;
}

/* Returns the length of the string if asked to measure it, or else ALL. */
static aegis_word check_string(const arguments *a, const conversion *c, aegis_word address, aegis_word unit,
                               bool measure) {
    if (!address) return sizeof "(null)" - 1;
    aegis_span s = argument_span(a, c->value_at - 1, address);
    bool wide = c->letter == 'S' || c->modifier.longs;
    if (measure && !wide) return length_of(a->site, s, c->precision, NARROW);
    aegis_word limit = wide && unit == NARROW && c->precision != ALL ? wide_characters_in(s, c->precision) : c->precision;
    __aegis_libc_string(a->site, WORDS(s), limit, wide ? WIDE : NARROW);
    return ALL;
}

/* No less than the length of an integer in decimal or hexadecimal. */
static aegis_word integer_length(const conversion *c, long long value) {
    if (c->localised || c->modifier.integer < sizeof(int)) return ALL;
    bool negative = value < 0 && (c->letter == 'd' || c->letter == 'i');
    unsigned long long rest = negative ? -(unsigned long long)value : (unsigned long long)value;
    if (!negative && c->kind == INT) rest = (unsigned)rest;
    aegis_word digits = 1;
    for (unsigned long long power = 10; digits < 20 && rest >= power; power *= 10) digits++;
    if (c->precision != ALL && c->precision > digits) digits = c->precision;
    return digits + (c->decorated ? 2 : negative);
}

/* Returns a bound on the length of the conversion before padding, or ALL. */
static aegis_word check_value(const arguments *a, const conversion *c, long long value, aegis_word unit, bool measure) {
    switch (c->letter) {
    case 's': case 'S': return check_string(a, c, value, unit, measure);
    case 'n': writes(a->site, argument_span(a, c->value_at - 1, value), c->modifier.integer); return 0;
    case 'd': case 'i': case 'u': case 'x': case 'X': return measure ? integer_length(c, value) : ALL;
    case 'c': case '%': return c->modifier.longs ? ALL : 1;
    default: return ALL;
    }
}

static aegis_word sum(aegis_word a, aegis_word b) { return a + b < a ? ALL : a + b; }

/* Takes the arguments from values or, if that is null, in sequence. Without values it returns at
 * the first positional conversion. An unknown conversion, which the program may have registered,
 * hides the types of the rest. */
static aegis_word walk(arguments *a, parser *p, const long long *values, bool measure) {
    va_list list;
    va_copy(list, a->list);
    aegis_word total = 0;
    for (conversion c; next_conversion(p, &c);) {
        if (c.kind == UNKNOWN || (p->positional && !values) || (p->taken && is_missing(a, p->taken - 1))) {
            total = ALL;
            break;
        }
        if (c.width_at) {
            int width = values ? values[c.width_at] : fetch(&list, INT);
            c.width = width < 0 ? -(unsigned)width : (unsigned)width;
        }
        if (c.precision_at) {
            int precision = values ? values[c.precision_at] : fetch(&list, INT);
            c.precision = precision < 0 ? ALL : (aegis_word)precision;
        }
        long long value = !c.value_at ? 0 : values ? values[c.value_at] : fetch(&list, c.kind);
        aegis_word length = check_value(a, &c, value, p->at.unit, measure);
        total = sum(total, length > c.width ? length : c.width);
    }
    va_end(list);
    return sum(total, p->literal);
}

/* The highest argument number before any unknown conversion. */
static aegis_word last_position(cursor format) {
    parser p = {.at = format};
    aegis_word last = 0;
    for (conversion c; next_conversion(&p, &c) && c.kind != UNKNOWN;) {
        if (c.value_at > last) last = c.value_at;
        if (c.width_at > last) last = c.width_at;
        if (c.precision_at > last) last = c.precision_at;
    }
    return last;
}

static __attribute__((noinline)) aegis_word walk_by_position(arguments *a, cursor format, bool measure) {
    aegis_word last = last_position(format);
    if (!last || is_missing(a, last - 1) || last > MAX_POSITION) return ALL;
    long long values[last + 1]; /* first each argument's kind, then its value */
    for (aegis_word i = 0; i <= last; i++) values[i] = INT;
    parser p = {.at = format};
    for (conversion c; next_conversion(&p, &c);) {
        if (c.kind == UNKNOWN) return ALL;
        values[c.value_at] = c.kind;
    }
    va_list list;
    va_copy(list, a->list);
    for (aegis_word i = 1; i <= last; i++) values[i] = fetch(&list, values[i]);
    va_end(list);
    return walk(a, &(parser){.at = format}, values, measure);
}

aegis_word __aegis_libc_walk(arguments *a, aegis_span format, aegis_word unit, bool measure) {
    __aegis_libc_string(a->site, WORDS(format), ALL, unit);
    cursor start = {format.address, unit};
    parser p = {.at = start};
    aegis_word length = walk(a, &p, 0, measure);
    return p.positional ? walk_by_position(a, start, measure) : length;
}

void __aegis_libc_print(const aegis_site *site, POINTER(format), aegis_word unit, ARGUMENTS) {
    OPEN_ARGUMENTS(a);
    __aegis_libc_walk(&a, SPAN(format), unit, false);
    va_end(a.list);
}
