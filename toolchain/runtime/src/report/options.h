/* What the policy and AEGIS_OPTIONS say about reports. docs/reports.md describes each option. */
#ifndef AEGIS_OPTIONS_H
#define AEGIS_OPTIONS_H

#include "../base/text.h"

#pragma GCC visibility push(hidden)

enum { MOST_FRAMES = 64, MOST_ALLOCATION_FRAMES = 16, LONGEST_PATH = 1023, LONGEST_SOCKET = 107 };
enum destination { TO_STDERR, TO_SYSLOG, TO_JOURNAL, TO_FILE };

struct options {
    enum destination destination;
    bool is_json;
    unsigned backtrace, allocation_backtrace, rate_limit;
    char *path, *socket; /* the second is empty for the system's own */
};
extern struct options __aegis_options;

/* The policy's report_options, which the link defines. */
extern const char __aegis_default_options[];

/* A setting that was ignored. */
struct bad_option {
    const char *text, *wanted; /* the second is null if the name is unknown */
    word length;
};

/* Applies the good settings of a list. Returns how many are bad, and the first of those. */
unsigned __aegis_set_options(const char *list, struct bad_option *first);
void __aegis_print_bad_option(struct text *text, const struct bad_option *bad, unsigned count);

#pragma GCC visibility pop

#endif
