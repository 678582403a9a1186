/* What reports need to learn while the process starts, forks, changes its standard error and enters a sandbox. */
#include <sys/auxv.h>

#include "../base/system.h"
#include "../map/records.h"
#include "log.h"
#include "report.h"
#include "symbols.h"
#include "tally.h"

extern char **__environ;

static bool has_defaults;

/* glibc sets its variable only after the program's first initialiser. */
static const char *from_environment(char **argv) {
    static const char name[] = "AEGIS_OPTIONS=";
    char **at = __environ;
    if (!at && argv)
        for (at = argv; *at++;) continue;
    for (; at && *at && !getauxval(AT_SECURE); at++)
        if (begins_with(*at, name)) return *at + sizeof name - 1;
    return "";
}

static void configure(const char *defaults, char **argv, bool complain) {
    const char *given = from_environment(argv);
    struct bad_option bad;
    struct turn turn;
    has_defaults = *defaults;
    if ((!*defaults && !*given) || !__aegis_begin_turn(&turn, UNRATIONED)) return;
    __aegis_set_options(defaults, &bad);
    unsigned bad_count = __aegis_set_options(given, &bad);
    turn.text.is_json = __aegis_options.is_json;
    if (bad_count && complain) {
        __aegis_begin_warning(&turn.text);
        __aegis_print_bad_option(&turn.text, &bad, bad_count);
        __aegis_end_warning(&turn.text);
        __aegis_send_to_stderr(&turn);
    }
    __aegis_test_sink();
    __aegis_end_turn(&turn);
}

void __aegis_restart_reports(void) {
    __aegis_restart_log();
    __aegis_forget_counts();
}

void __aegis_start_reports(char **argv) {
    __aegis_accept_stderr(false);
    __aegis_note_program();
    __aegis_restart_log();
    configure(__aegis_default_options, argv, true);
    pthread_atfork(NULL, NULL, __aegis_restart_reports);
}

void __aegis_offer_defaults(const char *defaults) {
    if (*defaults && !has_defaults) configure(defaults, NULL, false);
}

void __aegis_hear(enum news news, const void *detail) {
    struct turn turn;
    if (news == NEW_STDERR) return __aegis_accept_stderr(__aegis_is_in_child());
    if (news == NEW_FILTER) return __aegis_keep_filter(detail);
    if (!LOAD(__aegis_records->sandboxed)) __aegis_make_room_for_filters(), __aegis_warm_unwinder();
    if (!__aegis_begin_turn(&turn, UNRATIONED)) return;
    __aegis_hold_sink((long)turn.process);
    __aegis_end_turn(&turn);
}

void __aegis_stop_reports(void) {
    __aegis_write_counts();
    __aegis_release_sink();
}
