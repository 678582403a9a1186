/* The log: one writer at a time, the limits on its rate and on waiting, and its lines other than reports. */
#ifndef AEGIS_LOG_H
#define AEGIS_LOG_H

#include "sink.h"

#pragma GCC visibility push(hidden)

enum urgency {
    COUNT_NOTE,   /* waits for no other writer, and has a ration of its own */
    FURTHER_STACK, /* leaves a quarter of the ration to new places */
    NEW_PLACE,
    UNRATIONED,
    LAST_WORDS /* the process is about to end, so this waits longer, and then goes ahead anyway */
};

/* A turn to write, during which signals wait. */
struct turn {
    struct text text;
    enum urgency urgency;
    word process, seconds, milliseconds; /* each is 0 if a sandbox hides it */
    uint64_t signals;
    bool has_blocked;
};

/* Returns false if nothing may be written now. Otherwise the turn must be ended, which returns whether the text went out. */
bool __aegis_begin_turn(struct turn *turn, enum urgency urgency);
bool __aegis_end_turn(struct turn *turn);

/* Seconds since 1970, or 0. */
word __aegis_now(void);
/* The process and the time, as members of an object or as parts of a line. */
void __aegis_print_moment(struct turn *turn);
void __aegis_print_id(struct text *text, uint64_t id);

/* These enclose the message of a warning. */
void __aegis_begin_warning(struct text *text);
void __aegis_end_warning(struct text *text);
void __aegis_warn(const char *problem, const char *consequence);
/* Says once, on standard error, that the destination is of no use. */
void __aegis_warn_of_sink(struct turn *turn);
bool __aegis_send_to_stderr(struct turn *turn);

/* For a debugger, and for whoever searches a core file. */
enum { LONGEST_REPORT = 32 << 10 };
extern char __aegis_last_report[LONGEST_REPORT + 1];

/* Makes the log this process's, at its start and after fork. */
void __aegis_restart_log(void);
/* Whether the running process is another than that, as after vfork or clone. */
bool __aegis_is_in_child(void);

#pragma GCC visibility pop

#endif
