#include "log.h"

#include "../base/system.h"
#include "symbols.h"

enum { MINUTE = 60, USUAL_WAIT = 250 /* ms */, LAST_WAIT = 3000, MILLISECOND = 1000000 };

char __aegis_last_report[LONGEST_REPORT + 1];

static struct {
    int is_taken;
    bool is_stuck; /* somebody has waited for this writer in vain */
    bool has_warned, has_minute;
    long process;
    /* Of the minute that is running. */
    word began;
    unsigned reports, notes;
    struct patience patience;
    char bytes[HEADROOM + LONGEST_REPORT];
} book;

static long own_process(void) {
    long process = IF_ALLOWED(getpid, 0);
    return failed(process) ? 0 : process;
}

void __aegis_restart_log(void) {
    book.process = own_process();
    book.is_stuck = book.has_minute = false;
    PUBLISH(book.is_taken, 0);
}

bool __aegis_is_in_child(void) {
    long process = own_process();
    return process && book.process && process != book.process;
}

static struct patience read_clock(void) {
    struct patience now = {0, 0};
    IF_ALLOWED(clock_gettime, CLOCK_REALTIME, &now);
    return now;
}

word __aegis_now(void) { return (word)read_clock().seconds; }

static struct patience milliseconds(long count) { return (struct patience){count / 1000, count % 1000 * MILLISECOND}; }

static void sleep_a_millisecond(void) {
    struct patience delay = milliseconds(1);
    if (failed(IF_ALLOWED(ppoll, NULL, 0, &delay)))
        for (volatile unsigned i = 0; i < MILLISECOND / 4; i++) continue;
}

static bool take_turn(enum urgency urgency) {
    unsigned wait = urgency == LAST_WORDS ? LAST_WAIT : urgency == COUNT_NOTE || LOAD(book.is_stuck) ? 0 : USUAL_WAIT;
    for (; !SWAP(book.is_taken, 0, 1); wait--) {
        if (wait == 1) STORE(book.is_stuck, true);
        if (wait == 0) return urgency == LAST_WORDS;
        sleep_a_millisecond();
    }
    return true;
}

static void unblock_signals(const struct turn *turn) {
    if (turn->has_blocked) IF_ALLOWED(rt_sigprocmask, SIG_SETMASK, &turn->signals, NULL, sizeof turn->signals);
}

static void give_up_turn(const struct turn *turn) {
    STORE(book.is_stuck, false);
    PUBLISH(book.is_taken, 0);
    unblock_signals(turn);
}

static bool take_ration(enum urgency urgency, word now) {
    unsigned limit = __aegis_options.rate_limit;
    if (!book.has_minute || now - book.began >= MINUTE)
        book.has_minute = true, book.began = now, book.reports = book.notes = 0, book.patience = milliseconds(USUAL_WAIT);
    if (urgency >= UNRATIONED || limit == 0) return true;
    unsigned *used = urgency == COUNT_NOTE ? &book.notes : &book.reports;
    return *used < limit - (urgency == FURTHER_STACK ? limit / 4 : 0) && ++*used;
}

bool __aegis_begin_turn(struct turn *turn, enum urgency urgency) {
    const uint64_t blocked = ASYNCHRONOUS_SIGNALS;
    turn->has_blocked = ALLOWS(rt_sigprocmask, SIG_SETMASK, &turn->signals, NULL, sizeof blocked) &&
                        !failed(IF_ALLOWED(rt_sigprocmask, SIG_BLOCK, &blocked, &turn->signals, sizeof blocked));
    if (!take_turn(urgency)) return unblock_signals(turn), false;
    struct patience now = read_clock();
    if (!take_ration(urgency, (word)now.seconds)) return give_up_turn(turn), false;
    long process = own_process();
    turn->text = (struct text){book.bytes + HEADROOM, 0, LONGEST_REPORT, __aegis_options.is_json};
    turn->urgency = urgency, turn->process = (word)(process ? process : book.process);
    turn->seconds = (word)now.seconds, turn->milliseconds = (word)now.nanoseconds / MILLISECOND;
    return true;
}

static bool send_by(struct turn *turn, bool (*deliver)(struct text *text, const struct delivery *delivery)) {
    struct patience last = milliseconds(LAST_WAIT);
    struct delivery delivery = {(long)turn->process, __aegis_program_name(), turn->urgency == LAST_WORDS ? &last : &book.patience};
    bool sent = turn->text.length && deliver(&turn->text, &delivery);
    turn->text.length = 0;
    return sent;
}

bool __aegis_send_to_stderr(struct turn *turn) { return send_by(turn, __aegis_deliver_to_stderr); }

bool __aegis_end_turn(struct turn *turn) {
    bool sent = send_by(turn, __aegis_deliver);
    __aegis_warn_of_sink(turn);
    give_up_turn(turn);
    return sent;
}

/* Years are counted from March, which puts a leap day last. 1970 began on this day of the 400 years from 1600 on. */
static void print_time(struct text *text, word seconds, word milliseconds) {
    enum { DAY = 86400, FIRST_DAY = 135080, ERA = 146097 };
    word day = seconds / DAY + FIRST_DAY, year = 1600 + day / ERA * 400;
    day %= ERA;
    word years = (day - day / 1460 + day / 36524 - day / (ERA - 1)) / 365;
    day -= 365 * years + years / 4 - years / 100;
    word month = (5 * day + 2) / 153;
    __aegis_print(text, "%u-%2u-%2uT%2u:%2u:%2u.%3uZ", year + years + (month >= 10), (month + 2) % 12 + 1, day - (153 * month + 2) / 5 + 1,
                  seconds % DAY / 3600, seconds % 3600 / 60, seconds % 60, milliseconds);
}

void __aegis_print_moment(struct turn *turn) {
    struct text *text = &turn->text;
    if (turn->process) __aegis_print(text, text->is_json ? ",\"pid\":%u" : ", process %u", turn->process);
    if (!turn->seconds) return;
    __aegis_print(text, text->is_json ? ",\"time\":\"" : ", ");
    print_time(text, turn->seconds, turn->milliseconds);
    if (text->is_json) __aegis_print(text, "\"");
}

void __aegis_print_id(struct text *text, uint64_t id) {
    __aegis_print(text, text->is_json ? ",\"id\":\"%8x%8x\"" : "report %8x%8x", (word)(id >> 32), (word)(uint32_t)id);
}

void __aegis_begin_warning(struct text *text) { __aegis_print(text, text->is_json ? "{\"aegis\":1,\"type\":\"warning\",\"message\":\"" : "aegis: warning: "); }
void __aegis_end_warning(struct text *text) { __aegis_print(text, text->is_json ? "\"}\n" : "\n"); }

void __aegis_warn(const char *problem, const char *consequence) {
    struct turn turn;
    if (!__aegis_begin_turn(&turn, UNRATIONED)) return;
    __aegis_begin_warning(&turn.text);
    __aegis_print(&turn.text, "%s, so %s", problem, consequence);
    __aegis_end_warning(&turn.text);
    __aegis_end_turn(&turn);
}

void __aegis_warn_of_sink(struct turn *turn) {
    long error = __aegis_sink_error();
    if (!error || book.has_warned) return;
    book.has_warned = true;
    const char *reason = error == ENOENT || error == ENOTDIR ? "no such file or folder" : error == EACCES || error == EPERM || error == EROFS ? "permission denied" :
                         error == ELOOP ? "it is a symbolic link" : error == ECONNREFUSED ? "nobody listens" : NULL;
    __aegis_begin_warning(&turn->text);
    __aegis_print(&turn->text, "cannot write to ");
    __aegis_print_sink(&turn->text);
    if (reason) __aegis_print(&turn->text, " (%s)", reason);
    else __aegis_print(&turn->text, " (error %u)", (word)error);
    __aegis_print(&turn->text, "; while that lasts, reports go to standard error");
    __aegis_end_warning(&turn->text);
    __aegis_send_to_stderr(turn);
}
