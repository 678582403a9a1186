#include "report.h"

#include <errno.h>
#include <stdlib.h>

#include "formats.h"
#include "tally.h"

static aegis_handler handler;
static word handler_return; /* a return address that is on the stack while the handler runs */
static bool has_been_spared; /* a handler has let the program survive what the policy would have ended */

THREAD_LOCAL struct freeing __aegis_pending_free;

aegis_handler __aegis_swap_handler(aegis_handler next) { return __atomic_exchange_n(&handler, next, __ATOMIC_ACQ_REL); }

NOINLINE bool __aegis_already_logged(const aegis_site *site) {
    struct trace trace;
    if (!__aegis_is_known_place(site)) return false;
    int saved_errno = errno;
    __aegis_take_trace(&trace, CALLER, __aegis_options.backtrace);
    bool is_counted = __aegis_count_again(site, &trace);
    errno = saved_errno;
    return is_counted;
}

struct incident {
    struct fault fault;
    struct object object;
    word caller;
    uint64_t id;
    struct trace trace; /* as far as the quick walk goes, which is what tells reports apart */
};

static void take_whole_trace(struct trace *trace, word caller, unsigned most) {
    __aegis_take_trace(trace, caller, most);
    __aegis_complete_trace(trace, caller);
}

static void keep_for_core(const struct text *text) {
    for (word i = 0; i < text->length; i++) __aegis_last_report[i] = text->bytes[i];
    __aegis_last_report[text->length] = '\0';
}

/* Returns whether the report went out. */
static NOINLINE bool tell(struct incident *incident, enum urgency urgency) {
    struct turn turn;
    struct account account;
    struct trace trace;
    if (!__aegis_begin_turn(&turn, urgency)) return false;
    incident->id = __aegis_id_of(incident->fault.site, &incident->trace);
    take_whole_trace(&trace, incident->caller, __aegis_options.backtrace);
    __aegis_draw_up(&account, &incident->fault, incident->object);
    __aegis_print_report(&turn, &account, &trace, incident->id);
    keep_for_core(&turn.text);
    return __aegis_end_turn(&turn);
}

/* on_violation: trap makes no system call, and leaves this much in the core file. */
static void keep_headline(const struct fault *fault) {
    struct text text = {__aegis_last_report, 0, LONGEST_REPORT, false};
    __aegis_print(&text, "aegis: ");
    __aegis_print_headline(&text, fault);
    __aegis_print(&text, "\n");
    __aegis_last_report[text.length] = '\0';
}

static NOINLINE enum aegis_action run_handler(aegis_handler chosen, const struct aegis_violation *violation) {
    STORE(handler_return, CALLER);
    return chosen(violation);
}

static NOINLINE bool is_in_handler(word caller) {
    struct trace trace;
    word mark = LOAD(handler_return);
    take_whole_trace(&trace, caller, mark ? MOST_FRAMES : 0);
    for (unsigned i = 0; i < trace.count; i++)
        if ((trace.pcs[i] | 1) == (mark | 1)) return true;
    return false;
}

/* on_violation: trap walks no stack, and so cannot tell that the handler itself is at fault. */
static NOINLINE enum aegis_action ask_handler(const struct incident *incident, bool is_silent) {
    const struct fault *fault = &incident->fault;
    aegis_handler chosen = ACQUIRE(handler);
    if (!chosen || (!is_silent && is_in_handler(incident->caller))) return AEGIS_DEFAULT;
    struct place place = __aegis_place(fault->site);
    struct aegis_violation violation = {
        fault->kind,        place.file,
        place.function,     place.line,
        fault->write,       (const void *)fault->address,
        fault->length,      (const void *)fault->bounds.base,
        fault->bounds.size,
    };
    return run_handler(chosen, &violation);
}

/* Returns whether the violation is the first of its place and stack. */
static bool log_once(struct incident *incident, bool *is_told) {
    struct verdict verdict = __aegis_count(incident->fault.site, &incident->trace);
    if (!verdict.is_due) return verdict.is_new;
    *is_told = tell(incident, verdict.is_new_place ? NEW_PLACE : FURTHER_STACK);
    __aegis_settle(verdict.tally, incident->id, *is_told);
    return verdict.is_new;
}

NOINLINE void __aegis_report(const struct fault *given) {
    int saved_errno = errno;
    struct incident incident;
    incident.fault = *given, incident.caller = CALLER, incident.id = 0;
    incident.object = __aegis_examine(&incident.fault);
    unsigned flags = __aegis_access(given->site).flags;
    bool survivable = incident.fault.kind < AEGIS_HEAP_CORRUPTION, is_logged = flags & AEGIS_SITE_LOG && survivable;
    bool is_silent = flags & AEGIS_SITE_TRAP, is_told = false, is_new = true;
    if (is_silent) {
        keep_headline(&incident.fault);
    } else {
        /* _Fork and clone run no handlers. */
        if (__aegis_is_in_child()) __aegis_restart_reports();
        __aegis_take_trace(&incident.trace, incident.caller, __aegis_options.backtrace);
        if (is_logged) is_new = log_once(&incident, &is_told);
        else is_told = tell(&incident, survivable && LOAD(has_been_spared) ? NEW_PLACE : LAST_WORDS);
    }

    errno = saved_errno;
    enum aegis_action action = is_new ? ask_handler(&incident, is_silent) : AEGIS_DEFAULT;
    if (action == AEGIS_DEFAULT) action = is_silent ? AEGIS_TRAP : is_logged ? AEGIS_CONTINUE : AEGIS_ABORT;
    if (action == AEGIS_CONTINUE && survivable) {
        if (!is_logged) STORE(has_been_spared, true);
        if (!is_logged && !is_silent && !is_told) __aegis_settle(NULL, 0, false);
        return (void)(errno = saved_errno);
    }
    if (!is_silent && !is_told && (is_logged || LOAD(has_been_spared))) tell(&incident, LAST_WORDS);
    if (!is_silent) __aegis_write_counts();
    if (action == AEGIS_TRAP) __builtin_trap();
    abort();
}
