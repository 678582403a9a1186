/* The record layer. It allocates the buffer that heartbeat.c reads. */
#include "connection.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct connection *connection_accept(void) {
    struct connection *c = calloc(1, sizeof *c);
    if (!c || !(c->buffer = calloc(1, BUFFER_SIZE)))
        exit(EXIT_FAILURE);
    return c;
}

/* What an earlier, longer record left in the buffer stays there. */
void connection_receive(struct connection *c, const void *wire, size_t size) {
    if (size > BUFFER_SIZE)
        exit(EXIT_FAILURE);
    c->record = (struct record){memcpy(c->buffer, wire, size), size};
}

void connection_send(const unsigned char *bytes, size_t size) {
    fputs("reply: ", stdout);
    for (size_t i = 0; i < size; i++)
        putchar(isprint(bytes[i]) ? bytes[i] : '.');
    putchar('\n');
}
