#include "sink.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "../base/system.h"

enum { ATOMIC_WRITE = 4096 /* PIPE_BUF */, TERMINAL_WRITE = 128, MOST_TRIES = 64, HELD_FROM = 200, USER_ERROR = 11 /* syslog's priority */ };

/* The start of the kernel's struct stat, or stat64. Its first two members tell files apart. */
struct status {
    uint64_t device, inode;
#if defined __x86_64__
    uint64_t links;
#endif
    uint32_t mode, rest[64];
};

struct file_id {
    uint64_t device, inode, birth; /* the last is 0 if it is not known */
    unsigned type; /* 0 if there is no file */
};

struct channel {
    long descriptor;
    unsigned type;
    bool takes_messages; /* each write is one, and is never partial */
};

static struct {
    struct file_id given[2], held_file;
    struct channel held;
    long error;
    bool knows_stderr, is_mid_line;
} sink;

/* A file system may give a new file the number of one that has just been removed. Asking for the time of change as well
 * makes a recent kernel stamp the next file more finely than by its tick. */
static uint64_t birth_of(long descriptor) {
#ifdef SYS_statx
    enum { CHANGE = 0x80, BIRTH = 0x800, CACHED = 0x4000 };
    struct {
        uint32_t mask, before[19];
        uint64_t seconds;
        uint32_t nanoseconds, after[41];
    } status;
    if (!failed(IF_ALLOWED(statx, descriptor, "", AT_EMPTY_PATH | CACHED, CHANGE | BIRTH, &status)) && status.mask & BIRTH)
        return status.seconds << 30 | status.nanoseconds;
#endif
    return (void)descriptor, 0;
}

static long identify(long descriptor, struct file_id *id) {
    struct status status;
    status.inode = 0;
#ifdef SYS_fstat64
    long result = IF_ALLOWED(fstat64, descriptor, &status);
    if (result == -EPERM) result = IF_ALLOWED(fstatat64, descriptor, "", &status, AT_EMPTY_PATH);
#else
    long result = IF_ALLOWED(fstat, descriptor, &status);
    if (result == -EPERM) result = IF_ALLOWED(newfstatat, descriptor, "", &status, AT_EMPTY_PATH);
#endif
    /* A file of no type, such as an eventfd, is nothing to write to. */
    *id = failed(result) ? (struct file_id){0, 0, 0, 0} : (struct file_id){status.device, status.inode, 0, status.mode & S_IFMT};
    if (id->type == S_IFREG) id->birth = birth_of(descriptor);
    return result;
}

static bool is_refusal(long result) { return failed(result) && result != -EBADF; }

static bool same_file(const struct file_id *a, const struct file_id *b) {
    bool is_reborn = a->birth && b->birth && a->birth != b->birth;
    return a->type && a->type == b->type && a->device == b->device && a->inode == b->inode && !is_reborn;
}

void __aegis_accept_stderr(bool in_child) {
    sink.knows_stderr = !is_refusal(identify(STDERR_FILENO, &sink.given[in_child]));
    if (!in_child) sink.given[1].type = 0;
}

/* What a process is started with stays open across exec. */
void __aegis_doubt_stderr(void) {
    if (IF_ALLOWED(fcntl, STDERR_FILENO, F_GETFD) == FD_CLOEXEC) sink.given[0].type = 0;
}

/* Where a sandbox does not let us ask, the last answer stands. */
static bool find_stderr(struct channel *channel) {
    struct file_id now;
    bool is_refused = is_refusal(identify(STDERR_FILENO, &now));
    *channel = (struct channel){STDERR_FILENO, is_refused ? sink.given[0].type : now.type, false};
    if (!sink.knows_stderr) return true;
    return is_refused ? channel->type : same_file(&now, &sink.given[0]) || same_file(&now, &sink.given[1]);
}

static const char *socket_path(void) {
    return *__aegis_options.socket ? __aegis_options.socket : __aegis_options.destination == TO_SYSLOG ? "/dev/log" : "/run/systemd/journal/socket";
}

static long connect_as(int type) {
    struct sockaddr_un address;
    address.sun_family = AF_UNIX;
    word length = 0;
    for (const char *path = socket_path(); (address.sun_path[length] = path[length]);) length++;
    long descriptor = IF_ALLOWED(socket, AF_UNIX, type | SOCK_CLOEXEC | SOCK_NONBLOCK);
    long result = failed(descriptor) ? 0 : IF_ALLOWED(connect, descriptor, &address, offsetof(struct sockaddr_un, sun_path) + length + 1);
    if (failed(result)) IF_ALLOWED(close, descriptor);
    return failed(result) ? result : descriptor;
}

/* The name can be foreseen, so a symbolic link that somebody has put there is not followed. */
static long open_log(long process) {
    static char name[LONGEST_PATH + 24];
    struct text text = {name, 0, sizeof name - 1, false};
    for (const char *at = __aegis_options.path; *at; at++) name[text.length++] = *at;
    __aegis_print(&text, ".%u", (word)process);
    name[text.length] = '\0';
    return IF_ALLOWED(openat, AT_FDCWD, name, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_LARGEFILE, 0640);
}

/* No descriptor stays open between reports, so the program can close them all, and a log can be rotated. */
static struct channel open_destination(long process) {
    if (__aegis_options.destination == TO_FILE) return (struct channel){open_log(process), S_IFREG, false};
    long descriptor = connect_as(SOCK_DGRAM);
    if (descriptor == -EPROTOTYPE && __aegis_options.destination == TO_SYSLOG) return (struct channel){connect_as(SOCK_STREAM), S_IFSOCK, false};
    return (struct channel){descriptor, S_IFSOCK, true};
}

static bool is_held(void) {
    struct file_id now;
    return sink.held_file.type && (is_refusal(identify(sink.held.descriptor, &now)) || same_file(&now, &sink.held_file));
}

void __aegis_release_sink(void) {
    if (is_held()) IF_ALLOWED(close, sink.held.descriptor);
    sink.held_file.type = 0;
}

void __aegis_hold_sink(long process) {
    struct channel channel;
    if (!find_stderr(&channel)) sink.given[0].type = 0;
    if (__aegis_options.destination == TO_STDERR || is_held()) return;
    channel = open_destination(process);
    if (failed(channel.descriptor)) return;
    /* Out of the way of a program that counts on the next number. */
    long moved = IF_ALLOWED(fcntl, channel.descriptor, F_DUPFD_CLOEXEC, HELD_FROM);
    if (!failed(moved)) IF_ALLOWED(close, channel.descriptor), channel.descriptor = moved;
    sink.held = channel;
    identify(channel.descriptor, &sink.held_file);
}

/* Where we may not ask, the write has to find out. */
static bool has_room(const struct channel *channel, struct patience *patience) {
    struct pollfd wanted = {(int)channel->descriptor, POLLOUT, 0};
    long ready = IF_ALLOWED(ppoll, &wanted, 1, patience);
#ifdef SYS_poll
    if (ready == -EPERM && (ready = IF_ALLOWED(poll, &wanted, 1, patience->seconds * 1000 + patience->nanoseconds / 1000000)) == 0)
        *patience = (struct patience){0, 0};
#endif
    return failed(ready) || (ready && wanted.revents == POLLOUT);
}

/* The kernel sends these to the thread along with the error. */
static void discard_signal(int number) {
    uint64_t set = (uint64_t)1 << (number - 1);
    IF_ALLOWED(rt_sigtimedwait, &set, NULL, (&(struct patience){0, 0}), sizeof set);
}

/* Another writer may have taken the room that we were told of. Not every kernel knows this flag for every file. */
static long write_at_once(const struct channel *channel, const char *bytes, word length) {
#ifdef SYS_pwritev2
    enum { NO_WAIT = 8 };
    const word part[] = {(word)bytes, length};
    long written = channel->type == S_IFIFO ? IF_ALLOWED(pwritev2, channel->descriptor, part, 1, -1, -1, NO_WAIT) : -ENOSYS;
    if (!failed(written) || written == -EAGAIN || written == -EPIPE) return written;
#endif
    return IF_ALLOWED(write, channel->descriptor, bytes, length);
}

/* The descriptor's flags are the program's, so a write is kept to what will fit without waiting. Returns how much went out. */
static word send_all(const struct channel *channel, const char *bytes, word length, struct patience *patience) {
    word most = channel->type == S_IFREG || channel->takes_messages ? length : channel->type == S_IFCHR ? TERMINAL_WRITE : ATOMIC_WRITE, done = 0;
    uint64_t pending = 0;
    IF_ALLOWED(rt_sigpending, &pending, sizeof pending);
    for (unsigned tries = 0; done < length && tries < MOST_TRIES && (channel->type == S_IFREG || has_room(channel, patience));) {
        long written = write_at_once(channel, bytes + done, length - done < most ? length - done : most);
        int raised = written == -EPIPE ? SIGPIPE : written == -EFBIG ? SIGXFSZ : 0;
        if (raised && !(pending >> (raised - 1) & 1)) discard_signal(raised);
        if (written > 0) done += (word)written;
        else tries = written == -EINTR || written == -EAGAIN ? tries + 1 : MOST_TRIES;
    }
    return done;
}

/* A line that was cut off is ended first, so that it does not spoil the next. */
static bool send_lines(const struct channel *channel, struct text *text, struct patience *patience) {
    char *bytes = text->bytes - sink.is_mid_line;
    word length = text->length + sink.is_mid_line;
    text->bytes[-1] = '\n';
    word done = send_all(channel, bytes, length, patience);
    if (done) sink.is_mid_line = bytes[done - 1] != '\n';
    return done == length;
}

/* The header goes over the bytes before the message, which have been sent already or are headroom. */
static bool send_message(const struct channel *channel, char *message, word length, const struct delivery *delivery) {
    enum { LONGEST_NAME = 48 };
    char bytes[HEADROOM];
    /* The name is short, so the room need only seem to hold the reserve. */
    struct text header = {bytes, 0, sizeof bytes + TEXT_RESERVE, false};
    if (__aegis_options.destination == TO_SYSLOG) {
        __aegis_print(&header, "<%u>%n[%u]: ", (word)USER_ERROR, delivery->program, (word)LONGEST_NAME, (word)delivery->process);
        length -= channel->takes_messages;
    } else {
        __aegis_print(&header, "PRIORITY=%u\nSYSLOG_IDENTIFIER=%n\nMESSAGE\n", (word)USER_ERROR % 8, delivery->program, (word)LONGEST_NAME);
        for (unsigned i = 0; i < 8; i++) bytes[header.length++] = (char)((uint64_t)(length - 1) >> 8 * i);
    }
    for (; header.length; length++) *--message = bytes[--header.length];
    return send_all(channel, message, length, delivery->patience) == length;
}

/* Syslog has a message for each line, and the journal one for all. */
static bool send_to(const struct channel *channel, struct text *text, const struct delivery *delivery) {
    if (__aegis_options.destination == TO_FILE) return send_lines(channel, text, delivery->patience);
    for (word start = 0, end = 1; end <= text->length; end++) {
        if (end < text->length && (text->bytes[end - 1] != '\n' || __aegis_options.destination == TO_JOURNAL)) continue;
        if (!send_message(channel, text->bytes + start, end - start, delivery)) return false;
        start = end;
    }
    return true;
}

/* A sandbox may let us open what it does not let us write to. */
static bool may_use(const struct channel *channel) { return !failed(channel->descriptor) && ALLOWS(write, channel->descriptor); }

/* A terminal claims to have room for any write if it has some, so we open it again with flags of our own.
 * That must not let a privileged program write where its caller could only read. */
static long reopen_terminal(void) {
    long flags = IF_ALLOWED(fcntl, STDERR_FILENO, F_GETFL), mode = flags & (O_WRONLY | O_RDWR);
    if (failed(flags) || (mode != O_WRONLY && mode != O_RDWR) || !ALLOWS(close, HELD_FROM)) return -EPERM;
    return IF_ALLOWED(openat, AT_FDCWD, "/proc/thread-self/fd/2", O_WRONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

bool __aegis_deliver_to_stderr(struct text *text, const struct delivery *delivery) {
    struct channel channel;
    if (!find_stderr(&channel)) return false;
    struct channel own = {channel.type == S_IFCHR ? reopen_terminal() : -ENOTTY, S_IFCHR, false};
    bool sent = send_lines(may_use(&own) ? &own : &channel, text, delivery->patience);
    if (!failed(own.descriptor)) IF_ALLOWED(close, own.descriptor);
    return sent;
}

bool __aegis_deliver(struct text *text, const struct delivery *delivery) {
    if (__aegis_options.destination == TO_STDERR) return __aegis_deliver_to_stderr(text, delivery);
    struct channel opened = ALLOWS(close, HELD_FROM) ? open_destination(delivery->process) : (struct channel){-EPERM, 0, false};
    const struct channel *channel = may_use(&opened) ? &opened : is_held() && may_use(&sink.held) ? &sink.held : NULL;
    bool sent = channel && send_to(channel, text, delivery);
    if (!failed(opened.descriptor)) IF_ALLOWED(close, opened.descriptor);
    if (channel) return sent;
    sink.error = failed(opened.descriptor) ? -opened.descriptor : EPERM;
    return __aegis_deliver_to_stderr(text, delivery);
}

long __aegis_sink_error(void) { return sink.error; }

void __aegis_test_sink(void) {
    char *end = NULL;
    for (char *at = __aegis_options.path; *at; at++)
        if (*at == '/') end = at + 1;
    if (__aegis_options.destination != TO_FILE || !end) return;
    char first = *end;
    *end = '\0';
    /* This asks on behalf of the real user, so only a folder that is not there is sure to fail. */
    long result = IF_ALLOWED(faccessat, AT_FDCWD, __aegis_options.path, W_OK | X_OK);
    *end = first;
    if (result == -ENOENT || result == -ENOTDIR || result == -EROFS) sink.error = -result;
}

void __aegis_print_sink(struct text *text) {
    if (__aegis_options.destination == TO_FILE) __aegis_print(text, "%s.PID", __aegis_options.path);
    else __aegis_print(text, "%s", socket_path());
}
