/* Describes a violation and decides what happens next. Everything here is async-signal-safe. */
#ifndef AEGIS_REPORT_H
#define AEGIS_REPORT_H

#include "../map/records.h"
#include "fault.h"

#pragma GCC visibility push(hidden)

/* Returns only if the program is to carry on. */
void __aegis_report(const struct fault *fault);
/* Whether a failed check in log mode is one more of those that have been reported, and has now been counted.
 * The function that asks must be the one that calls __aegis_report. */
bool __aegis_already_logged(const aegis_site *site);
aegis_handler __aegis_swap_handler(aegis_handler next);

/* start.c */
void __aegis_start_reports(char **argv);
void __aegis_restart_reports(void);
void __aegis_stop_reports(void);
/* Takes a library's report_options, unless the process has some already. */
void __aegis_offer_defaults(const char *defaults);
void __aegis_hear(enum news news, const void *detail);

/* See __aegis_freeing. */
struct freeing {
    const aegis_site *site;
    word address;
};
extern THREAD_LOCAL struct freeing __aegis_pending_free;

/* The site of the protected call that is freeing this block, or null. */
static inline const aegis_site *take_freeing_site(word block) {
    bool pending = __aegis_pending_free.address == block;
    __aegis_pending_free.address = 0;
    return pending ? __aegis_pending_free.site : NULL;
}

#pragma GCC visibility pop

#endif
