/* The bug of Heartbleed: the payload's length comes from the peer, and nothing compares it with
 * the size of the record. */
#include "connection.h"

#include <stdlib.h>
#include <string.h>

int heartbeat_reply(struct connection *c) {
    const unsigned char *p = c->record.data;
    if (c->record.length < HEADER_SIZE || p[0] != HEARTBEAT_REQUEST)
        return -1;
    size_t length = (size_t)p[1] << 8 | p[2];
    unsigned char *reply = malloc(length + 1);
    if (!reply)
        return -1;
    memcpy(reply, p + HEADER_SIZE, length); /* STOP */
    connection_send(reply, length);
    free(reply);
    return 0;
}
