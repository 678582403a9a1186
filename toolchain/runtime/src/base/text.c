#include "text.h"

#include <stdarg.h>

static void put(struct text *text, char c) {
    if (text->length < text->room) text->bytes[text->length++] = c;
}

static void put_number(struct text *text, word number, unsigned radix, int width) {
    if (number >= radix || width > 1) put_number(text, number / radix, radix, width - 1);
    put(text, "0123456789abcdef"[number % radix]);
}

/* Returns the length of the character that the bytes begin with, or 0 if they are not UTF-8. */
static unsigned decode(const unsigned char *bytes, word most, uint32_t *code) {
    unsigned length = *bytes < 0x80 ? 1 : *bytes < 0xc2 ? 0 : *bytes < 0xe0 ? 2 : *bytes < 0xf0 ? 3 : *bytes < 0xf5 ? 4 : 0;
    *code = length == 1 ? *bytes : *bytes & 0x7fu >> length;
    for (unsigned i = 1; i < length; i++) {
        if (i >= most || bytes[i] >> 6 != 2) return 0;
        *code = *code << 6 | (bytes[i] & 0x3f);
    }
    bool is_overlong = (length == 3 && *code < 0x800) || (length == 4 && *code < 0x10000);
    return is_overlong || *code - 0xd800 < 0x800 || *code > 0x10ffff ? 0 : length;
}

/* Controls, line separators, and those that turn the direction of writing. */
static bool steers(uint32_t code) { return code < ' ' || code - 0x7f <= 0x20 || code - 0x2028 < 7 || code - 0x2066 < 4; }

/* A name cannot add a line to the report, end a string or steer the terminal. */
static void put_name(struct text *text, const char *name, word most) {
    for (const unsigned char *at = (const unsigned char *)name; most && *at && !is_nearly_full(text);) {
        uint32_t code;
        unsigned length = decode(at, most, &code);
        bool is_escaped = !length || steers(code) || (*at == '\\' && !text->is_json && at[1] == 'x');
        if (text->is_json && is_escaped) __aegis_print(text, "\\u%4x", (word)(length ? code : 0xfffd));
        else if (text->is_json && (*at == '"' || *at == '\\')) put(text, '\\');
        for (unsigned left = length ? length : 1; left; left--, most--, at++) {
            if (!is_escaped) put(text, (char)*at);
            else if (!text->is_json) __aegis_print(text, "\\x%2x", (word)*at);
        }
    }
}

static void put_place(struct text *text, const struct place *place) {
    __aegis_print(text, place->line ? "%s:%u" : "%s", place->file, (word)place->line);
    if (*place->function) __aegis_print(text, " in %s", place->function);
}

void __aegis_print(struct text *text, const char *format, ...) {
    va_list values;
    va_start(values, format);
    for (; *format; format++) {
        if (*format != '%') {
            put(text, *format);
        } else if (*++format == 's' || *format == 'n') {
            const char *name = va_arg(values, const char *);
            put_name(text, name, *format == 'n' ? va_arg(values, word) : ~(word)0);
        } else if (*format == 'p') {
            put_place(text, va_arg(values, const struct place *));
        } else {
            int width = *format <= '9' ? *format++ - '0' : 0;
            put_number(text, va_arg(values, word), *format == 'x' ? 16 : 10, width);
        }
    }
    va_end(values);
}
