/* Takes finished text to where the options send it, with no harm to the program. Its callers take turns. */
#ifndef AEGIS_SINK_H
#define AEGIS_SINK_H

#include "options.h"

#pragma GCC visibility push(hidden)

/* How long a reader may still be waited for, laid out as the kernel's timespec. Waiting uses it up. */
struct patience {
    long seconds, nanoseconds;
};

struct delivery {
    long process;
    const char *program; /* its name for the system's log */
    struct patience *patience;
};

/* The bytes before a text that its delivery may write to. */
enum { HEADROOM = 512 };

/* Both may spoil the text, and return whether all of it went out. The caller has blocked the signals that a write can raise. */
bool __aegis_deliver(struct text *text, const struct delivery *delivery);
bool __aegis_deliver_to_stderr(struct text *text, const struct delivery *delivery);

/* The error that has kept reports from their destination, or 0. */
long __aegis_sink_error(void);
/* Finds such an error early, where that leaves nothing behind. */
void __aegis_test_sink(void);
void __aegis_print_sink(struct text *text);

/* The file that descriptor 2 has now is meant as standard error: the process began with it, or has put it there.
 * A child of vfork shares our memory but not our descriptors, so it has a record of its own. */
void __aegis_accept_stderr(bool in_child);
/* For a process that has run for a while, and may have lost the descriptor to another use. */
void __aegis_doubt_stderr(void);

/* Opens the destination for good, before a sandbox forbids that. */
void __aegis_hold_sink(long process);
void __aegis_release_sink(void);

#pragma GCC visibility pop

#endif
