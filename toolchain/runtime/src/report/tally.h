/* Counts the violations that a program survives, by place and call stack. It takes no lock. */
#ifndef AEGIS_TALLY_H
#define AEGIS_TALLY_H

#include "trace.h"

#pragma GCC visibility push(hidden)

struct tally;

/* What is to be done about a violation that has been counted. */
struct verdict {
    struct tally *tally; /* null if there is no room for one */
    bool is_new, is_new_place;
    bool is_due; /* its report has yet to go out, and the caller must try */
};

struct verdict __aegis_count(const aegis_site *site, const struct trace *trace);
/* Ends such a try. A violation that nothing tells of is counted as dropped. */
void __aegis_settle(struct tally *tally, uint64_t id, bool is_written);

/* Whether a place has been seen. Only then is a trace worth taking before the second look. */
bool __aegis_is_known_place(const aegis_site *site);
/* Counts a failed check there, unless it needs a closer look, and returns whether it did. */
bool __aegis_count_again(const aegis_site *site, const struct trace *trace);

/* Writes the counts that have changed. */
void __aegis_write_counts(void);
void __aegis_forget_counts(void);

#pragma GCC visibility pop

#endif
