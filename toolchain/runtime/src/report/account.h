/* What is known about a violation's object, and the sentences that say it. */
#ifndef AEGIS_ACCOUNT_H
#define AEGIS_ACCOUNT_H

#include "../base/text.h"
#include "fault.h"
#include "symbols.h"

#pragma GCC visibility push(hidden)

struct account {
    const struct fault *fault;
    aegis_bounds bounds, whole; /* the second is the object's, of which the first may be a part */
    enum storage storage;       /* STACK for a local that lives in the heap, and HEAP for a freed block */
    bool is_dead, is_part, is_literal;
    struct definition_site definition;
    const char *bound;          /* the rule that narrowed it, or null */
    const void *freed_at;       /* a site, or null */
    word freed_by;              /* or else a return address in unchecked code, or 0 */
};

/* Finds the object, and with that the true kind of the fault. */
struct object __aegis_examine(struct fault *fault);
void __aegis_draw_up(struct account *account, const struct fault *fault, struct object object);

/* Neither ends its line. */
void __aegis_print_headline(struct text *text, const struct fault *fault);
void __aegis_print_object(struct text *text, const struct account *account);

#pragma GCC visibility pop

#endif
