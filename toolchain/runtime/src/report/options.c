#include "options.h"

#include "../base/system.h"

enum { HIGHEST_RATE = 1000000 };

static char path[LONGEST_PATH + 1], socket_path[LONGEST_SOCKET + 1];
struct options __aegis_options = {.backtrace = 32, .rate_limit = 100, .path = path, .socket = socket_path};

struct span {
    const char *at;
    word length;
};

static bool spells(struct span span, const char *name) {
    for (word i = 0; i < span.length; i++)
        if (span.at[i] != name[i]) return false;
    return !name[span.length];
}

static bool set_number(unsigned *to, struct span value, unsigned most) {
    unsigned number = 0;
    for (word i = 0; i < value.length; i++)
        if (value.at[i] < '0' || value.at[i] > '9' || (number = number * 10 + (unsigned)(value.at[i] - '0')) > most) return false;
    return *to = number, true;
}

/* A daemon leaves its first folder, so a relative path is resolved now. */
static bool set_path(char *to, struct span value, word longest) {
    char folder[LONGEST_PATH + 1];
    long size = *value.at == '/' ? 0 : IF_ALLOWED(getcwd, folder, sizeof folder);
    word before = size > 0 && *folder == '/' && (word)size + value.length <= longest ? (word)size : 0;
    if (value.length > longest) return false;
    for (word i = 0; i < before; i++) *to++ = folder[i] ? folder[i] : '/';
    for (word i = 0; i < value.length; i++) *to++ = value.at[i];
    return *to = '\0', true;
}

static bool set_log_path(struct span value) {
    static const char names[][8] = {[TO_STDERR] = "stderr", [TO_SYSLOG] = "syslog", [TO_JOURNAL] = "journal"};
    enum destination destination = 0;
    while (destination < TO_FILE && !spells(value, names[destination])) destination++;
    /* ASAN_OPTIONS knows that name, but standard output is the program's data. */
    if (spells(value, "stdout") || (destination == TO_FILE && !set_path(path, value, LONGEST_PATH))) return false;
    return __aegis_options.destination = destination, true;
}

static bool set_format(struct span value) {
    if (!spells(value, "text") && !spells(value, "json")) return false;
    return __aegis_options.is_json = *value.at == 'j', true;
}

static bool set_log_socket(struct span value) { return set_path(socket_path, value, LONGEST_SOCKET); }
static bool set_backtrace(struct span value) { return set_number(&__aegis_options.backtrace, value, MOST_FRAMES); }
static bool set_allocation_backtrace(struct span value) { return set_number(&__aegis_options.allocation_backtrace, value, MOST_ALLOCATION_FRAMES); }
static bool set_rate_limit(struct span value) { return set_number(&__aegis_options.rate_limit, value, HIGHEST_RATE); }

/* policy/reports.go has the same options, and a test compares the two. */
static const struct option {
    const char *name, *wanted;
    bool (*set)(struct span value);
} table[] = {
    {"log_path", "stderr, syslog, journal or a path of at most 1023 bytes", set_log_path},
    {"log_socket", "a path of at most 107 bytes", set_log_socket},
    {"format", "text or json", set_format},
    {"backtrace", "a number from 0 to 64", set_backtrace},
    {"allocation_backtrace", "a number from 0 to 16", set_allocation_backtrace},
    {"rate_limit", "a number from 0 to 1000000", set_rate_limit},
};

static bool separates(char c) { return c == ':' || c == ',' || c == ' ' || c == '\t' || c == '\n' || c == '\r'; }

static struct span take_until(const char **at, char end, bool or_separator) {
    const char *start = *at;
    while (**at && **at != end && !(or_separator && separates(**at))) ++*at;
    return (struct span){start, (word)(*at - start)};
}

/* It is empty if it is missing, or if its quotes do not enclose all of it. */
static struct span take_value(const char **at) {
    if (**at != '=') return (struct span){*at, 0};
    char quote = *++*at;
    if (quote != '"' && quote != '\'') return take_until(at, '\0', true);
    ++*at;
    struct span value = take_until(at, quote, false);
    if (!**at || (++*at, take_until(at, '\0', true).length)) value.length = 0;
    return value;
}

unsigned __aegis_set_options(const char *at, struct bad_option *first) {
    unsigned bad = 0;
    for (;;) {
        while (separates(*at)) at++;
        if (!*at) return bad;
        struct span name = take_until(&at, '=', true), value = take_value(&at);
        const struct option *option = table;
        while (option < table + COUNT(table) && !spells(name, option->name)) option++;
        bool is_known = option < table + COUNT(table);
        if (is_known && value.length && option->set(value)) continue;
        if (bad++ == 0) *first = (struct bad_option){name.at, is_known ? option->wanted : NULL, (word)(at - name.at)};
    }
}

void __aegis_print_bad_option(struct text *text, const struct bad_option *bad, unsigned count) {
    enum { SHOWN = 80 };
    __aegis_print(text, "AEGIS_OPTIONS: `%n%s` is ignored; ", bad->text, bad->length < SHOWN ? bad->length : SHOWN, bad->length > SHOWN ? "..." : "");
    if (bad->wanted) __aegis_print(text, "its value must be %s", bad->wanted);
    for (unsigned i = 0; !bad->wanted && i < COUNT(table); i++) __aegis_print(text, i ? ", %s" : "the options are %s", table[i].name);
    if (count > 1) __aegis_print(text, " (and %u more %s bad)", (word)count - 1, count > 2 ? "are" : "is");
}
