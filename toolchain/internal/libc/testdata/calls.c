/* Each CASE runs twice in a child: with over == 0 it uses its objects to the last byte and must
 * finish; with over == 1 it goes one character further and must be stopped at its line.
 * With -DINDIRECT, F calls through a function pointer. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>
#include <wchar.h>

char *gets(char *);

#ifdef INDIRECT
#define F(name) (*(__typeof__(&name) volatile[]){&name})
#else
#define F(name) name
#endif

static volatile int over;
static volatile size_t n;  /* 8, or 9 when over */
static volatile long sink;
static int failures, pair[2];
static FILE *in, *out;
/* Of 8 characters each: d is empty, s is full of digits and lacks its terminator when over, raw
 * always lacks it. text has n characters with its terminator; big is large. */
static char *volatile d, *volatile s, *volatile raw, *volatile text, *volatile big;
static wchar_t *volatile wd, *volatile ws, *volatile wraw, *volatile wtext, *volatile wbig;

static void feed_stdin(const char *input) {
    int ends[2];
    sink = pipe(ends) + write(ends[1], input, strlen(input)) + close(ends[1]) + dup2(ends[0], 0);
}

static void prepare(int excess) {
    over = excess, n = 8 + excess;
    d = calloc(8, 1), s = malloc(8), raw = malloc(8), text = calloc(16, 1), big = calloc(99, 1);
    wd = calloc(8, 4), ws = malloc(32), wraw = malloc(32), wtext = calloc(16, 4), wbig = calloc(99, 4);
    for (int i = 0; i < 8; i++) {
        raw[i] = wraw[i] = '1' + i;
        s[i] = ws[i] = text[i] = wtext[i] = i < 7 + excess ? '1' + i : 0;
    }
    feed_stdin(text);
    in = stdin;
    out = fopen("/dev/null", "w");
    dup2(fileno(out), 1);
    socketpair(AF_UNIX, SOCK_DGRAM, 0, pair);
    send(pair[1], "0123456789", 10, 0);
}

/* Returns true in the child. */
static int run(int excess, int line) {
    int ends[2], status;
    char report[4000] = "", place[40];
    sink = pipe(ends);
    if (!fork()) {
        dup2(ends[1], 2);
        prepare(excess);
        return 1;
    }
    close(ends[1]);
    wait(&status);
    sink = read(ends[0], report, sizeof report - 1);
    close(ends[0]);
    sprintf(place, "calls.c:%d ", line);
    if (excess ? WTERMSIG(status) != SIGABRT || !strstr(report, place) : status || *report)
        failures++, dprintf(1, "line %d, over %d: status %#x %.300s\n", line, excess, status, report);
    return 0;
}

/* LAST is for a case that ends in a helper, whose line is the one reported. */
#define LAST(line, ...)                        \
    for (int excess = 0; excess < 2; excess++) \
        if (run(excess, line)) {               \
            sink = (long)({ __VA_ARGS__; });   \
            _exit(0);                          \
        }
#define CASE(...) LAST(__LINE__, __VA_ARGS__)
#define REQUIRE(condition) ((condition) ? 0 : (_exit(3), 0))

static int order(const void *a, const void *b) { return *(const char *)a - *(const char *)b; }

static void memory(void) {
    CASE(F(memcpy)(d, big, n))
    CASE(F(memmove)(big, raw, n))
    CASE(F(mempcpy)(d, big, n))
    CASE(F(memset)(d, 1, n))
    CASE(F(explicit_bzero)(d, n), 0)
    CASE(F(bcopy)(big, d, n), 0)
    CASE(F(memcmp)(raw, big, n))
    CASE(F(memcmp)(big, raw, n) == 0)
    CASE(F(memchr)(raw, '8' + over, 50))
    CASE(F(rawmemchr)(raw, '8' + over))
    CASE(F(memrchr)(raw, 'x', n))
    CASE(F(memmem)(raw, n, "x", 1))
    CASE(F(memccpy)(d, "123456789", '8' + over, 50))
    CASE(F(qsort)(raw, n, 1, order), 0)
    CASE(F(fwrite)(raw, over ? SIZE_MAX / 2 + 2 : 4, 2, out))
}

static void strings(void) {
    CASE(F(strlen)(s))
    CASE(F(strlen)(text - over))
    CASE(F(strnlen)(raw, n))
    CASE(F(strdup)(s))
    CASE(F(strndup)(raw, n))
    CASE(F(strcpy)(d, text))
    CASE(F(strcpy)(big, s))
    CASE(F(stpcpy)(d, text))
    CASE(F(strncpy)(d, "a", n))
    CASE(F(strncpy)(big, s, 50))
    CASE(F(strcat)(strcpy(d, "ab"), text + 2))
    CASE(F(strncat)(d, raw, 7 + over))
    CASE(F(strncat)(d, text, 50))
    CASE(F(strcmp)(raw, over ? "12345678" : "1234567x"))
    CASE(F(strncmp)("123456789", raw, n))
    CASE(F(strncasecmp)(s, "123456789", 50))
    CASE(F(strcoll)("a", s))
    CASE(F(strxfrm)(d, text, 50))
    CASE(F(strchr)(raw, '8' + over))
    CASE(F(strrchr)(s, '1'))
    CASE(F(strspn)(raw, text))
    CASE(F(strcspn)(raw, over ? "xy" : "x8"))
    CASE(F(strpbrk)("abc", s))
    CASE(F(strstr)(raw, over ? "789" : "678"))
    CASE(F(strtok)(s, ","))
    CASE(char *rest; raw[3] = ','; raw[7] = over ? '8' : ','; F(strtok_r)(raw, ",", &rest), F(strtok_r)(0, ",", &rest))
    CASE(wchar_t *rest; F(wcstok)(wraw, over ? L"1" : L"18", &rest))
    CASE(char *rest = s; F(strsep)(&rest, ",;"))
    CASE(raw[7] = over ? '0' : ' '; F(strtol)(raw, 0, 10))
    CASE(F(strtoumax)(s, 0, 0))
    CASE(F(strtod)(s, 0))
    CASE(F(atoi)(s))
    CASE(F(strftime)(d, 50, text, &(struct tm){0}))
    CASE(F(strftime)(d + 7 + over, 50, big, &(struct tm){0}))
    CASE(F(realpath)("/", d + 6 + over))
}

static void wide_strings(void) {
    CASE(F(wmemcpy)(wd, wbig, n))
    CASE(F(wmemset)(wd, 1, n))
    CASE(F(wmemchr)(wraw, '8' + over, 50))
    CASE(F(wcslen)(ws))
    CASE(F(wcscpy)(wd, wtext))
    CASE(F(wcsncpy)(wd, L"a", n))
    CASE(F(wcsncat)(wd, wtext, 50))
    CASE(F(wcsncmp)(wraw, L"123456789", n))
    CASE(F(wcschr)(wraw, '8' + over))
    CASE(F(wcsspn)(wraw, wtext))
    CASE(F(wcsstr)(ws, L"x"))
    CASE(F(wcstol)(ws, 0, 10))
    CASE(F(mbstowcs)(wd, text, 50))
    CASE(F(wcstombs)(d, wtext, 50))
    CASE(const char *from = text; F(mbsrtowcs)(wd, &from, 50, 0))
}

#define FORWARD(name, type, call)                                        \
    enum { name##_line = __LINE__ };                                     \
    static int name(const type *format, ...) {                           \
        va_list list;                                                    \
        va_start(list, format);                                          \
        return call;                                                     \
    }
FORWARD(print_list, char, F(vfprintf)(out, format, list))
FORWARD(print_list_into, char, F(vsnprintf)(d, 50, format, list))
FORWARD(print_wide_list, wchar_t, F(vswprintf)(wd, 50, format, list))
FORWARD(scan_list, char, F(vsscanf)(text, format, list))
FORWARD(scan_input_list, char, F(vscanf)(format, list))

static void formats(void) {
    CASE(F(printf)(s))
    CASE(F(printf)("%s\n", s))
    CASE(F(printf)("%d %Lf %lld %f %s %s", 1, 2.0L, 3LL, 4.0, (char *)0, s))
    CASE(F(printf)("%*.*s|", 3, (int)n, raw))
    CASE(F(printf)("%.*s|", over ? -1 : 8, raw))
    CASE(F(printf)("%.8s|", raw + over))
    CASE(F(printf)("%3$.*2$s %1$f", 1.0, (int)n, raw))
    CASE(F(printf)("ab%hn", (short *)(d + 6 + over)))
    CASE(F(printf)("%.*ls", (int)n, wraw))
    CASE(F(printf)(over ? "%d %d" : "%d", 1))
    CASE(char local[8]; memcpy(local, s, 8); F(printf)("[%s]", local))
    CASE(F(fprintf)(out, "%s", s))
    CASE(F(dprintf)(1, "%s", s))
    CASE(char *made; F(asprintf)(&made, "%s", s))
    CASE(F(sprintf)(d, "%s", text))
    CASE(F(sprintf)(d, "%.*f", 5 + over, 0.5))
    CASE(F(snprintf)(d, n, "%s-%s", text, text))
    CASE(F(wprintf)(L"%ls", ws))
    CASE(F(fwprintf)(out, L"%s", s))
    CASE(F(swprintf)(wd, n, L"%ls", wtext))
    LAST(print_list_line, print_list("%f %s", 1.0, s))
    CASE(F(sscanf)(s, "%d", &(int){0}))
    CASE(F(sscanf)(text, "%s", d))
    CASE(F(sscanf)(text, "%2$c%1$9[0-9]", d + 1, big))
    CASE(F(sscanf)(text, "%lf", (double *)(d + over)))
    CASE(F(swscanf)(wtext, L"%ls", wd))
    CASE(int used; REQUIRE(F(scanf)("%s%n", d, &used) == 1 && used == 7 && !strcmp(d, text)))
    CASE(REQUIRE(F(fscanf)(in, "%1d%[0-9] %s", &(int){0}, d + 1, big) == 2))
    CASE(REQUIRE(F(wscanf)(L"%ls", wd) == 1 && !wcscmp(wd, wtext)))
    LAST(scan_list_line, scan_list("%s", d))
    LAST(scan_input_list_line, scan_input_list("%s", d))
    LAST(print_list_into_line, print_list_into("%d%s", 1, text + 1))
    LAST(print_wide_list_line, print_wide_list(L"%ls", wtext))
}

static void input_and_output(void) {
    CASE(F(fread)(d, 1, n, in))
    CASE(F(fwrite_unlocked)(raw, n, 1, out))
    CASE(F(fgets)(d, -1, in), F(fgets)(d, n, in))
    CASE(F(fgetws)(wd, n, in))
    CASE(REQUIRE(gets(d) == d && !strcmp(d, text)))
    CASE(char *line = d; size_t capacity = n; F(getline)(&line, &capacity, in))
    CASE(F(fputs)(s, out))
    CASE(F(read)(0, 0, 5), F(read)(0, d, n))
    CASE(F(write)(1, raw, n))
    CASE(F(pread)(0, d, n, 0))
    CASE(F(readv)(0, (struct iovec[]){{big, 1}, {d, n}}, 2))
    CASE(F(writev)(1, (struct iovec[]){{big, 1}, {raw, 8}}, 2 + over))
    CASE(F(recv)(pair[0], d, n, 0))
    CASE(F(send)(pair[0], raw, n, 0))
    CASE(F(recvfrom)(pair[0], big, 9, 0, (struct sockaddr *)d, &(socklen_t){n}))
    CASE(F(recvmsg)(pair[0], &(struct msghdr){.msg_iov = &(struct iovec){d, n}, .msg_iovlen = 1}, 0))
    CASE(F(recvmsg)(pair[0], &(struct msghdr){.msg_control = d, .msg_controllen = n}, 0))
    CASE(F(sendmmsg)(pair[0], &(struct mmsghdr){{.msg_iov = &(struct iovec){raw, n}, .msg_iovlen = 1}}, 1, 0))
    CASE(F(getsockopt)(pair[0], SOL_SOCKET, SO_TYPE, d, &(socklen_t){n}))
    CASE(F(poll)((struct pollfd *)d, 1 + over, 0))
    CASE(F(getrandom)(d, n, 0))
    CASE(F(arc4random_buf)(d, n), 0)
    CASE(F(getcwd)(0, 0), F(getcwd)(d, n))
    CASE(F(readlink)("/", d, n))
    CASE(F(getxattr)("/", "user.none", d, n))
    CASE(F(access)(s, F_OK))
}

static void results(void) {
    CASE(char local[8] = "a,b"; strchr(local, ',')[6 + over])
    CASE(char local[8]; stpcpy(local, text + 4)[4])
    CASE(REQUIRE(!strchr(text, 'x')), (over ? strchr(text, 'x') : text)[1])
    CASE(char local[8] = "12 ", *end; strtol(local, &end, 10); end[5 + over])
    CASE(((volatile char *)&errno)[3 + over])
    CASE(REQUIRE(isdigit(*text)), ((volatile char *)__ctype_b_loc())[sizeof(void *) - 1 + over])
    CASE(((volatile char *)calloc(n - over, 2))[15 + over])
    CASE(((volatile char *)realloc(big, 8))[7 + over])
    CASE(((volatile char *)aligned_alloc(8, 8))[7 + over])
}

int main(void) {
    memory();
    strings();
    wide_strings();
    formats();
    input_and_output();
    results();
    return failures > 0;
}
