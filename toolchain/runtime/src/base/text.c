#include "text.h"

#include <stdarg.h>

void __aegis_flush(struct text *text) {
    for (word done = 0; done < text->length;) {
        long written = SYSTEM(write, STDERR_FILENO, text->bytes + done, text->length - done);
        if (written > 0) done += (word)written;
        else if (written != -EINTR) break;
    }
    text->length = 0;
}

static void put(struct text *text, char c) {
    if (text->length == sizeof text->bytes) __aegis_flush(text);
    text->bytes[text->length++] = c;
}

static void put_number(struct text *text, word number, unsigned radix) {
    if (number >= radix) put_number(text, number / radix, radix);
    put(text, "0123456789abcdef"[number % radix]);
}

/* A name cannot add a line to the report or steer the terminal. */
static void put_name(struct text *text, const char *name) {
    for (; *name; name++) put(text, (unsigned char)*name < ' ' ? '?' : *name);
}

static void put_place(struct text *text, const struct place *place) {
    put_name(text, place->file);
    if (place->line) __aegis_print(text, ":%u", (word)place->line);
    if (*place->function) __aegis_print(text, " in %s", place->function);
}

void __aegis_print(struct text *text, const char *format, ...) {
    va_list values;
    va_start(values, format);
    for (; *format; format++) {
        if (*format != '%') put(text, *format);
        else if (*++format == 's') put_name(text, va_arg(values, const char *));
        else if (*format == 'p') put_place(text, va_arg(values, const struct place *));
        else put_number(text, va_arg(values, word), *format == 'x' ? 16 : 10);
    }
    va_end(values);
}
