/* A daemon that counts names, and its client. They meet at a socket in the working folder.
 *
 *     tallyd start
 *     tallyd add NAME...    tallyd get NAME...    tallyd stop
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "lib/table.h"

enum { MAX_MESSAGE = 256, IDLE_SECONDS = 20 };

static const struct sockaddr_un address = {AF_UNIX, "tallyd.socket"};

static int fail(const char *what) { return perror(what), 1; }

/* A request is the first letter of a command, and then a name. */
static void answer(int client) {
    char request[MAX_MESSAGE];
    ssize_t size = recv(client, request, sizeof request, 0);
    if (size < 1) return;
    if (*request == 's') {
        unlink(address.sun_path);
        exit(0); /* which is also what ends the client's wait */
    }
    size_t length = (size_t)size - 1;
    char *name = malloc(length);
    if (!name) return;
    memcpy(name, request + 1, length);
    const char *reply = "ok";
    if (*request == 'g') reply = table_describe(name, length);
    else if (!table_add(name, length)) reply = "out of memory";
    send(client, reply, strlen(reply), MSG_NOSIGNAL);
    free(name);
}

static int start(void) {
    int server = socket(AF_UNIX, SOCK_SEQPACKET, 0), null = open("/dev/null", O_RDWR);
    unlink(address.sun_path);
    if (null < 0 || bind(server, (const struct sockaddr *)&address, sizeof address) || listen(server, 8)) return fail(address.sun_path);
    pid_t child = fork();
    if (child) return child < 0 ? fail("fork") : 0;
    setsid();
    for (int fd = 0; fd < 3; fd++) dup2(null, fd);
    for (;;) {
        alarm(IDLE_SECONDS); /* so that a forgotten one ends */
        int client = accept(server, NULL, NULL);
        if (client < 0) return 1;
        answer(client);
        close(client);
    }
}

static int ask(char command, const char *name) {
    char message[MAX_MESSAGE];
    int server = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    snprintf(message, sizeof message, "%c%s", command, name);
    if (connect(server, (const struct sockaddr *)&address, sizeof address) || send(server, message, strlen(message), MSG_NOSIGNAL) < 0)
        return fail(address.sun_path);
    ssize_t size = recv(server, message, sizeof message, 0);
    close(server);
    if (command != 's' && size <= 0) return fputs("the daemon has gone\n", stderr), 1;
    if (command == 'g') printf("%.*s\n", (int)size, message);
    return 0;
}

int main(int argc, char **argv) {
    if (argc == 2 && !strcmp(argv[1], "start")) return start();
    if (argc == 2 && !strcmp(argv[1], "stop")) return ask('s', "");
    if (argc < 3 || (strcmp(argv[1], "add") && strcmp(argv[1], "get"))) return fputs("usage: tallyd start | add NAME... | get NAME... | stop\n", stderr), 2;
    for (int i = 2; i < argc; i++)
        if (ask(*argv[1], argv[i])) return 1;
    return 0;
}
