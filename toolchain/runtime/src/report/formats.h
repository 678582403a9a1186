/* A report as text and as JSON. docs/reports.md fixes both. */
#ifndef AEGIS_FORMATS_H
#define AEGIS_FORMATS_H

#include "account.h"
#include "log.h"
#include "trace.h"

#pragma GCC visibility push(hidden)

/* It is made from what is the same in every run of one build. */
uint64_t __aegis_id_of(const aegis_site *site, const struct trace *trace);
void __aegis_print_report(struct turn *turn, const struct account *account, const struct trace *trace, uint64_t id);

#pragma GCC visibility pop

#endif
