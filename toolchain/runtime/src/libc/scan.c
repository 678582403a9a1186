/* Checks for scanf and gets, where the input decides how much is stored. If every target is large
 * enough for any input, the call goes ahead. Otherwise the format is run one directive at a time
 * with each field cut to its target: as a rehearsal on a string, and in place of the call on a
 * stream, which can be read only once. */
#include <errno.h>
#include <stdio.h>
#include <wchar.h>
#ifdef __GLIBC__
#include <pthread.h>
#endif

#include "format.h"

/* Firmware may lack these. It needs them only if it calls their like itself, and then the link asks for them. */
#if !__STDC_HOSTED__
#pragma weak fwscanf
#pragma weak swscanf
#ifdef __PICOLIBC__
#pragma weak stdin
#endif
#endif

enum { MAX_FORMAT = 4096, PIECE_EXTRA = 40 };

typedef struct {
    cursor literal, start; /* of the text before the conversion, and of its % */
    cursor type, set, end; /* of its modifier, its letter, and what follows it */
    uint32_t letter;       /* 0 at the end of the format */
    aegis_word position;   /* of its argument, from 1; 0 if it stores nothing */
    aegis_word width;      /* ALL if absent */
    aegis_word size;       /* of the value, or of one character; 0 if the conversion is unknown */
    bool allocates, field; /* a field is terminated text in the caller's buffer */
} directive;

typedef struct {
    arguments *arguments;
    cursor at;
    aegis_word taken, longest; /* arguments used in sequence; the most characters that a field can have */
    FILE *stream;              /* or else input is a string, and nothing is stored */
    aegis_word input, consumed;
    int assigned;
    bool ended;   /* a step met the end of the input */
    cursor piece; /* the format of the next step */
    aegis_word piece_length;
} scanner;

static aegis_word target_size(const directive *d, modifier m) {
    switch (d->letter) {
    CASE_INTEGER: case 'n': return m.integer;
    CASE_REAL: return m.longs == 2 ? sizeof(long double) : m.longs ? sizeof(double) : sizeof(float);
    case 'p': return sizeof(void *);
    case 's': case 'c': case '[': return d->allocates ? sizeof(void *) : m.longs ? WIDE : NARROW;
    case 'S': case 'C': return d->allocates ? sizeof(void *) : WIDE;
    case '%': return 1;
    default: return 0;
    }
}

static bool take_set(cursor *at) {
    take(at, '^');
    take(at, ']');
    while (peek(at) && peek(at) != ']') skip(at);
    return take(at, ']');
}

static directive next_directive(scanner *s) {
    cursor *at = &s->at;
    directive d = {.literal = *at};
    while (peek(at) && peek(at) != '%') skip(at);
    d.start = *at;
    if (!take(at, '%')) return d;
    aegis_word position = take_position(at);
    bool suppressed = false;
    for (; peek(at) == '*' || peek(at) == '\'' || peek(at) == 'I'; skip(at)) suppressed |= peek(at) == '*';
    d.width = take_number(at);
    if (!d.width) d.width = ALL;
    d.type = *at;
    d.allocates = take(at, 'm');
    modifier m = take_modifier(at);
    d.set = *at;
    d.letter = peek(at) ? peek(at) : '?';
    if (peek(at)) skip(at);
    d.size = d.letter == '[' && !take_set(at) ? 0 : target_size(&d, m);
    /* %as allocates or reads a float, depending on the C standard in force. */
    if (d.letter == 'a' && (lower(peek(at)) == 's' || peek(at) == '[')) d.size = 0;
    d.field = !d.allocates && (lower(d.letter) == 's' || d.letter == '[');
    d.end = *at;
    if (!suppressed && d.letter != '%') d.position = position ? position : ++s->taken;
    return d;
}

static aegis_span target_of(scanner *s, const directive *d) {
    arguments *a = s->arguments;
    if (a->count >= 0 && d->position > (aegis_word)a->count) return (aegis_span){0, 0, 0};
    va_list list;
    va_copy(list, a->list);
    void *address = 0;
    for (aegis_word i = 0; i < d->position; i++) address = va_arg(list, void *);
    va_end(list);
    return argument_span(a, d->position - 1, (aegis_word)address);
}

/* The most that the directive stores. */
static aegis_word bytes_needed(const scanner *s, const directive *d) {
    if (d->field) {
        aegis_word length = least(d->width, s->longest);
        return length == ALL ? ALL : aegis_libc_times(length + 1, d->size);
    }
    bool counted = lower(d->letter) == 'c' && !d->allocates && d->width != ALL;
    return counted ? aegis_libc_times(least(d->width, s->longest), d->size) : d->size;
}

/* Whether some target may be too small, in a format that can be run in steps. */
static bool needs_steps(scanner s) {
    bool risky = false;
    for (directive d; (d = next_directive(&s)).letter;) {
        if (!d.size || d.position > MAX_FORMAT) return false;
        if (!d.position || risky) continue;
        aegis_span target = target_of(&s, &d);
        risky = !unbounded(target) && bytes_needed(&s, &d) > units_left(target, NARROW);
    }
    return risky;
}

static void put(scanner *s, uint32_t c) {
    if (s->piece.unit == NARROW) ((char *)s->piece.address)[s->piece_length++] = c;
    else ((wchar_t *)s->piece.address)[s->piece_length++] = c;
}

static void put_text(scanner *s, const char *text) {
    while (*text) put(s, *text++);
}

static void put_between(scanner *s, cursor from, cursor to) {
    for (; from.address < to.address; skip(&from)) put(s, peek(&from));
}

static void put_width(scanner *s, aegis_word width) {
    if (width >= INT32_MAX) return;
    if (width >= 10) put_width(s, width / 10);
    put(s, '0' + width % 10);
}

/* Runs the piece, which stores to target unless that is null. Returns the characters read, or -1. */
static int step(scanner *s, void *target) {
    put_text(s, "%n");
    put(s, 0);
    s->piece_length = 0;
    int read = -1, result;
    void *format = (void *)s->piece.address, *first = target ? target : &read;
    void *input = (void *)(s->input + s->consumed * s->piece.unit);
    if (s->piece.unit == NARROW)
        result = s->stream ? fscanf(s->stream, format, first, &read) : sscanf(input, format, first, &read);
    else
        result = s->stream ? fwscanf(s->stream, format, first, &read) : swscanf(input, format, first, &read);
    s->ended = result == EOF;
    if (read > 0) s->consumed += read;
    return read;
}

static int convert(scanner *s, const directive *d, aegis_word width, void *target) {
    if (!s->stream) target = 0;
    put_text(s, target || d->letter == '%' ? "%" : "%*");
    for (cursor flag = d->start; flag.address < d->type.address; skip(&flag))
        if (peek(&flag) == '\'' || peek(&flag) == 'I') put(s, peek(&flag));
    put_width(s, width);
    put_between(s, d->type, d->end);
    return step(s, target);
}

/* Reads and drops what is left of a field. Returns the number of characters, or -1 for none. */
static int rest_of_field(scanner *s, const directive *d, aegis_word width) {
    put_text(s, "%*");
    put_width(s, width);
    if (d->letter == '[') put_between(s, d->set, d->end);
    else put_text(s, "[^ \t\n\v\f\r]");
    return step(s, 0);
}

static bool scan_field(scanner *s, const directive *d, aegis_span target) {
    const aegis_site *site = s->arguments->site;
    if (bytes_needed(s, d) > units_left(target, NARROW)) target = refreshed(site, target, d->size);
    aegis_word space = units_left(target, d->size), fits = space ? space - 1 : 0;
    if (d->letter != '[') {
        put(s, ' ');
        step(s, 0);
    }
    int read = fits ? convert(s, d, least(fits, d->width), (void *)target.address) : 0;
    if (read < 0 || (aegis_word)read < fits || d->width <= fits) return read > 0;
    int more = rest_of_field(s, d, d->width - fits);
    if (more > 0) writes(site, target, (fits + more + 1) * d->size);
    return read > 0 || more > 0;
}

static void store_count(aegis_word address, aegis_word size, aegis_word count) {
    switch (size) {
    case 1: *(int8_t *)address = count; break;
    case 2: *(int16_t *)address = count; break;
    case 4: *(int32_t *)address = count; break;
    default: *(int64_t *)address = count;
    }
}

static bool scan_conversion(scanner *s, const directive *d) {
    if (!d->position) return d->letter == 'n' || convert(s, d, d->width, 0) >= 0;
    aegis_span target = target_of(s, d);
    if (d->field) return scan_field(s, d, target);
    /* A rehearsal knows whether anything will be stored; a stream must be checked first. */
    if (!s->stream && d->letter != 'n' && convert(s, d, d->width, 0) < 0) return false;
    writes(s->arguments->site, target, bytes_needed(s, d));
    if (!s->stream) return true;
    if (d->letter != 'n') return convert(s, d, d->width, (void *)target.address) >= 0;
    store_count(target.address, d->size, s->consumed);
    return true;
}

/* Returns what scanf would. */
static int scan_in_steps(scanner *s, aegis_word format_length) {
    wchar_t piece[(format_length + PIECE_EXTRA) * s->at.unit / sizeof(wchar_t) + 1];
    s->piece = (cursor){(aegis_word)piece, s->at.unit};
    for (;;) {
        directive d = next_directive(s);
        put_between(s, d.literal, d.start);
        if (s->piece_length && step(s, 0) < 0) break;
        if (!d.letter) return s->assigned;
        if (!scan_conversion(s, &d)) break;
        s->assigned += d.position && d.letter != 'n';
    }
    return s->ended && !s->assigned ? EOF : s->assigned;
}

void __aegis_libc_scan_string(const aegis_site *site, POINTER(s), POINTER(format), aegis_word unit, ARGUMENTS) {
    OPEN_ARGUMENTS(a);
    aegis_word length = length_of(site, SPAN(format), ALL, unit);
    scanner s = {.arguments = &a, .at = {format_address, unit}, .input = s_address, .longest = ALL};
    __aegis_libc_string(site, WORDS(SPAN(s)), ALL, unit);
    if (length <= MAX_FORMAT && needs_steps(s)) {
        int saved = errno;
        s.longest = length_of(site, SPAN(s), ALL, unit);
        if (needs_steps(s)) scan_in_steps(&s, length);
        errno = saved;
    }
    va_end(a.list);
}

#ifdef __GLIBC__
#pragma weak __pthread_register_cancel
#pragma weak __pthread_unregister_cancel

static void unlock(void *stream) { funlockfile(stream); }

/* The steps hold the stream's lock as one call would, and release it if the thread is cancelled. */
static int scan_locked(scanner *s, aegis_word format_length) {
    if (!__pthread_register_cancel) return scan_in_steps(s, format_length); /* an older glibc without its threads */
    volatile int result;
    flockfile(s->stream);
    pthread_cleanup_push(unlock, s->stream);
    result = scan_in_steps(s, format_length);
    pthread_cleanup_pop(1);
    return result;
}
#else
#define scan_locked scan_in_steps
#endif

/* stream is 0 for standard input. */
aegis_word __aegis_libc_scan_stream(const aegis_site *site, aegis_word stream, POINTER(format), aegis_word unit,
                                    ARGUMENTS) {
    OPEN_ARGUMENTS(a);
    aegis_word length = length_of(site, SPAN(format), ALL, unit), result = AEGIS_LIBC_PROCEED;
    scanner s = {.arguments = &a, .at = {format_address, unit}, .stream = stream ? (FILE *)stream : stdin, .longest = ALL};
    if (length <= MAX_FORMAT && needs_steps(s)) result = scan_locked(&s, length);
    va_end(a.list);
    return result;
}

aegis_word __aegis_libc_gets(const aegis_site *site, POINTER(d)) {
    if (unbounded(SPAN(d))) return AEGIS_LIBC_PROCEED;
    int c = getchar();
    if (c == EOF) return 0;
    for (aegis_word i = 0;; i++, c = getchar()) {
        bool last = c == EOF || c == '\n';
        writes(site, SPAN(d), i + 1);
        ((char *)d_address)[i] = last ? 0 : c;
        if (last) return c == EOF && !feof(stdin) ? 0 : d_address;
    }
}
