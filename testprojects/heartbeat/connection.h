#ifndef CONNECTION_H
#define CONNECTION_H

#include <stddef.h>

/* A record is one byte of type, two of payload length, and the payload. */
enum { HEARTBEAT_REQUEST = 1, HEADER_SIZE = 3 };

struct connection {
    unsigned char *record; /* the last one received */
    size_t record_size;
    char *session_key;
};

struct connection *connection_accept(const unsigned char *wire, size_t size);
void connection_send(const unsigned char *bytes, size_t size);

/* Echoes the payload of a heartbeat request. Returns 0, or -1 if the record is something else. */
int heartbeat_reply(struct connection *c);

#endif
