/* The record layer. It allocates the buffer that heartbeat.c reads. */
#include "connection.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct connection *connection_accept(const unsigned char *wire, size_t size) {
    struct connection *c = malloc(sizeof *c);
    if (!c || !(c->record = malloc(size)) || !(c->session_key = strdup("SECRET-KEY-7f3a91c2")))
        exit(EXIT_FAILURE);
    memcpy(c->record, wire, size);
    c->record_size = size;
    return c;
}

void connection_send(const unsigned char *bytes, size_t size) {
    fputs("reply: ", stdout);
    for (size_t i = 0; i < size; i++)
        putchar(isprint(bytes[i]) ? bytes[i] : '.');
    putchar('\n');
}
