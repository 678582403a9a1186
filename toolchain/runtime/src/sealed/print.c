/* Output for sealed code. The C library never sees a module's format: each conversion is rebuilt
 * from known parts, and its argument is read through a handle. */
#include <limits.h>
#include <stdarg.h>

#include "sealed.h"

struct printer {
    aegis_where site;
    FILE *out;
    handle format, arguments;
    word count; /* of the bytes so far */
    bool failed;
};

struct conversion {
    char flags[8];
    int width, precision; /* a negative precision is none */
    word size;            /* of an integer; 0 for int */
    bool wide;            /* l or L was given */
    bool extended;        /* L or ll was given */
};

/* Arguments lie one after another, each in a whole number of words. */
static handle next_place(struct printer *p, word size, word alignment) {
    handle place = aegis_moved(p->arguments, -aegis_offset(p->arguments) & (alignment - 1));
    p->arguments = aegis_moved(place, (size + sizeof(word) - 1) & -sizeof(word));
    return place;
}

#define NEXT(p, type)                                                                                      \
    ({                                                                                                     \
        type next;                                                                                         \
        memcpy(&next, aegis_readable((p)->site, next_place(p, sizeof next, _Alignof(type)), sizeof next), sizeof next); \
        next;                                                                                              \
    })

static handle next_handle(struct printer *p) { return aegis_load_handle(p->site, next_place(p, sizeof(word), sizeof(word))); }

static char peek_format(const struct printer *p) { return *aegis_readable(p->site, p->format, 1); }

static bool accept(struct printer *p, char c) {
    if (peek_format(p) != c) return false;
    p->format.at++;
    return true;
}

static int read_number(struct printer *p) {
    if (accept(p, '*')) return NEXT(p, int);
    int n = 0;
    for (char c; (c = peek_format(p)) >= '0' && c <= '9'; p->format.at++) n = n < INT_MAX / 10 ? n * 10 + c - '0' : INT_MAX;
    return n;
}

static struct conversion read_conversion(struct printer *p) {
    struct conversion c = {.precision = -1};
    for (char flag; (flag = peek_format(p)) && strchr("-+ #0'", flag); p->format.at++)
        if (!strchr(c.flags, flag)) c.flags[strlen(c.flags)] = flag;
    c.width = read_number(p);
    if (accept(p, '.')) c.precision = read_number(p);
    if (accept(p, 'h')) c.size = accept(p, 'h') ? 1 : 2;
    else if ((c.wide = accept(p, 'l'))) c.size = (c.extended = accept(p, 'l')) ? 8 : sizeof(long);
    else if ((c.extended = accept(p, 'L')) || accept(p, 'j') || accept(p, 'q')) c.size = 8;
    else if (accept(p, 'z') || accept(p, 't')) c.size = sizeof(word);
    return c;
}

/* Prints the width, precision and value that follow. */
static void emit(struct printer *p, const struct conversion *c, const char *length, int letter, ...) {
    char format[24];
    snprintf(format, sizeof format, "%%%s*.*%s%c", c->flags, length, letter);
    va_list values;
    va_start(values, letter);
    int count = vfprintf(p->out, format, values);
    va_end(values);
    if (count < 0) p->failed = true;
    else p->count += (word)count;
}

static void convert(struct printer *p) {
    struct conversion c = read_conversion(p);
    char letter = peek_format(p);
    p->format.at++;
    if (letter && strchr("diouxX", letter)) {
        if (c.size == 8) emit(p, &c, "ll", letter, c.width, c.precision, NEXT(p, long long));
        else emit(p, &c, c.size == 1 ? "hh" : c.size == 2 ? "h" : "", letter, c.width, c.precision, NEXT(p, int));
    } else if (letter && strchr("aAeEfFgG", letter)) {
        if (c.extended) emit(p, &c, "L", letter, c.width, c.precision, NEXT(p, long double));
        else emit(p, &c, "", letter, c.width, c.precision, NEXT(p, double));
    } else if (letter == 'c') {
        emit(p, &c, c.wide ? "l" : "", letter, c.width, -1, NEXT(p, int));
    } else if (letter == 'p') {
        emit(p, &c, "", letter, c.width, c.precision, NEXT(p, void *));
    } else if (letter == 's' && !c.wide) {
        handle s = next_handle(p);
        word length = s.at ? __aegis_sealed_strnlen(p->site, s, c.precision < 0 ? INT_MAX : (word)c.precision) : 0;
        emit(p, &c, "", letter, c.width, s.at ? (int)length : c.precision, s.at);
    } else if (letter == 'n') {
        uint64_t count = p->count;
        put_bytes(p->site, next_handle(p), &count, c.size ? c.size : sizeof(int));
    } else if (letter == '%') {
        emit(p, &c, "", 'c', 0, -1, '%');
    } else {
        __aegis_sealed_stop(p->site, "a conversion that the sealed printf does not have");
    }
}

static int print(aegis_where site, FILE *out, handle format, handle arguments) {
    struct printer p = {site, out, format, arguments, 0, false};
    for (;;) {
        const char *text = p.format.at;
        while (peek_format(&p) && *p.format.at != '%') p.format.at++;
        word length = (word)(p.format.at - text);
        p.failed |= fwrite(text, 1, length, out) != length;
        p.count += length;
        if (!accept(&p, '%')) return p.failed || p.count > INT_MAX ? -1 : (int)p.count;
        convert(&p);
    }
}

/* Sealed va_start puts every argument in the part that the ABI keeps on the stack. */
#if defined(__x86_64__)
#define ARGUMENTS_IN(list) aegis_load_handle(site, aegis_moved(list, 8))
#elif defined(__aarch64__)
#define ARGUMENTS_IN(list) aegis_load_handle(site, list)
#else
#define ARGUMENTS_IN(list) (list)
#endif

LIBRARY(int, snprintf, handle to, word room, handle format, handle rest) {
    char *text = NULL;
    size_t length = 0;
    FILE *out = open_memstream(&text, &length);
    if (!out) return -1;
    int count = print(site, out, format, rest);
    if (fclose(out) != 0 || !text) count = -1;
    if (count >= 0 && room > 0) {
        text[length = length < room ? length : room - 1] = 0;
        put_bytes(site, to, text, length + 1);
    }
    free(text);
    return count;
}

LIBRARY(int, sprintf, handle to, handle format, handle rest) { return __aegis_sealed_snprintf(site, to, ~(word)0, format, rest); }
LIBRARY(int, printf, handle format, handle rest) { return print(site, stdout, format, rest); }
LIBRARY(int, fprintf, handle out, handle format, handle rest) { return print(site, __aegis_sealed_stream(site, out), format, rest); }
LIBRARY(int, vprintf, handle format, handle list) { return print(site, stdout, format, ARGUMENTS_IN(list)); }
LIBRARY(int, vfprintf, handle out, handle format, handle list) { return __aegis_sealed_fprintf(site, out, format, ARGUMENTS_IN(list)); }
LIBRARY(int, vsprintf, handle to, handle format, handle list) { return __aegis_sealed_sprintf(site, to, format, ARGUMENTS_IN(list)); }

LIBRARY(int, vsnprintf, handle to, word room, handle format, handle list) {
    return __aegis_sealed_snprintf(site, to, room, format, ARGUMENTS_IN(list));
}

LIBRARY(int, puts, handle s) { return puts(text_of(site, s)); }
LIBRARY(int, fputs, handle s, handle out) { return fputs(text_of(site, s), __aegis_sealed_stream(site, out)); }
LIBRARY(int, fputc, int c, handle out) { return fputc(c, __aegis_sealed_stream(site, out)); }
LIBRARY(int, putc, int c, handle out) { return __aegis_sealed_fputc(site, c, out); }
LIBRARY(int, fflush, handle out) { return fflush(out.at ? __aegis_sealed_stream(site, out) : NULL); }

LIBRARY(word, fwrite, handle data, word each, word count, handle out) {
    word bytes;
    if (__builtin_mul_overflow(each, count, &bytes)) bytes = ~(word)0;
    return fwrite(readable(site, data, bytes), each, count, __aegis_sealed_stream(site, out));
}
