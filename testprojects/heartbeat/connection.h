#ifndef CONNECTION_H
#define CONNECTION_H

#include <stddef.h>

/* A record is one byte of type, two of payload length, and the payload. */
enum { HEARTBEAT_REQUEST = 1, HEADER_SIZE = 3, BUFFER_SIZE = 17 * 1024 };

/* The last record received. It lies in the connection's buffer, which is far larger. */
struct record {
    unsigned char *data;
    size_t length;
};

struct connection {
    unsigned char *buffer;
    struct record record;
};

struct connection *connection_accept(void);
void connection_receive(struct connection *c, const void *wire, size_t size);
void connection_send(const unsigned char *bytes, size_t size);

/* Echoes the payload of a heartbeat request. Returns 0, or -1 if the record is something else. */
int heartbeat_reply(struct connection *c);

#endif
